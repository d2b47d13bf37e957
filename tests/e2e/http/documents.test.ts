import type { PatchOperation } from "coroom/server";
import { beforeAll, describe, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { READABLE_JSON, SAVED_DOCUMENT, UNREADABLE_JSON } from "../../support/json-encodings.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { appearanceOf, richDocument } from "../../support/rich-document.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay({ flags: ["--max-room-size", "1MiB", "--max-update-size", "256KiB"] });
});

/** A room that does not exist yet. */
function newRoom(name = unused("board/")) {
  return { name, room: backendFor(relay).room(name) };
}

describe("PUT", () => {
  test("fills a room that a peer is waiting in, with text() where it is asked for", async () => {
    const { name, room } = newRoom();
    const peer = await clientFor(relay).join(name);
    const doc = { title: "Plan", notes: { a: { body: "one" }, b: { body: "two" } } };

    expect(await room.create(doc, { text: ["/notes/*/body"] })).toBe(1);

    await expect.poll(() => peer.doc.get()).toEqual(doc);
    peer.text(["notes", "b", "body"]).insert(3, "!");
    expect(() => peer.text("title").insert(0, "!")).toThrow(expect.objectContaining({ code: "invalid" }));
    await peer.flush();
    expect(await room.get()).toMatchObject({ revision: 2, doc: { notes: { b: { body: "two!" } } } });
  });

  test("has one winner among many at once, and the rest get 409", async () => {
    const { room } = newRoom();

    const outcomes = await Promise.all(
      Array.from({ length: 8 }, (_, index) => room.create({ [index]: true }).catch((error) => error.cause.status)),
    );

    expect(outcomes.toSorted()).toEqual([1, 409, 409, 409, 409, 409, 409, 409]);
    expect((await room.get()).doc).toEqual({ [outcomes.indexOf(1)]: true });
  });

  test("keeps awkward keys, numbers and room ids as they are", async () => {
    const { name, room } = newRoom(unused("cms.page/docs/a b?c#d%20é😀"));
    const json = '{"":null,"__proto__":{"a":1},"a/b~c":[0,-1.5,9007199254740991,1e+300]}';

    await room.create(JSON.parse(json));

    expect(JSON.stringify((await room.get()).doc)).toBe(json);
    expect((await clientFor(relay).join(name)).doc.get()).toMatchObject({ "a/b~c": [0, -1.5, 2 ** 53 - 1, 1e300] });
  });

  test("refuses a document that is too large or too deep, and makes no room", async () => {
    const { room } = newRoom();
    const nested = (levels: number): object => JSON.parse(`${'{"a":'.repeat(levels)}{}${"}".repeat(levels)}`);

    await expect(room.create({ big: "x".repeat(1 << 20) })).rejects.toMatchObject({ code: "too_large" });
    await expect(room.create({ ...nested(101) })).rejects.toMatchObject({ code: "too_large" });

    await expect(room.get()).rejects.toMatchObject({ code: "not_found" });
    await room.create({ ...nested(100) });
    expect((await room.get()).doc).toEqual(nested(100));
  });

  const put = async (name: string, body: BodyInit): Promise<Response> =>
    relay.fetch(`/v1/rooms/${name}/doc`, { method: "PUT", body, token: await relay.token() });

  test.each(READABLE_JSON)("reads JSON saved as %s", async (_, bytes) => {
    const { name, room } = newRoom();

    expect((await put(name, bytes)).status).toBe(201);
    expect((await room.get()).doc).toEqual(SAVED_DOCUMENT);
  });

  test.each(UNREADABLE_JSON)("names the cause for JSON %s, and makes no room", async (_, bytes, cause) => {
    const { name, room } = newRoom();

    expect(await (await put(name, bytes)).json()).toMatchObject({ status: 400, detail: expect.stringMatching(cause) });
    await expect(room.get()).rejects.toMatchObject({ code: "not_found" });
  });
});

describe("PATCH", () => {
  const start = { list: ["a", "b", "c"], map: { x: 1, "a/b": 2 } };

  test.each<[string, PatchOperation[], object]>([
    ["adds a key", [{ op: "add", path: "/new", value: { deep: [1] } }], { new: { deep: [1] } }],
    [
      "inserts and appends",
      [
        { op: "add", path: "/list/1", value: "x" },
        { op: "add", path: "/list/-", value: "z" },
      ],
      { list: ["a", "x", "b", "c", "z"] },
    ],
    [
      "removes",
      [
        { op: "remove", path: "/list/0" },
        { op: "remove", path: "/map/a~1b" },
      ],
      { list: ["b", "c"], map: { x: 1 } },
    ],
    ["replaces an item", [{ op: "replace", path: "/list/2", value: null }], { list: ["a", "b", null] }],
    ["moves within an array", [{ op: "move", from: "/list/0", path: "/list/2" }], { list: ["b", "c", "a"] }],
    [
      "copies",
      [
        { op: "copy", from: "/map", path: "/twin" },
        { op: "replace", path: "/twin/x", value: 5 },
      ],
      { twin: { x: 5, "a/b": 2 } },
    ],
    [
      "tests before it writes",
      [
        { op: "test", path: "/list", value: ["a", "b", "c"] },
        { op: "add", path: "/ok", value: true },
      ],
      { ok: true },
    ],
    [
      "replaces the whole document",
      [{ op: "replace", path: "", value: { only: 1 } }],
      { only: 1, list: undefined, map: undefined },
    ],
  ])("%s, live for a peer", async (_, operations, changed) => {
    const { name, room } = newRoom();
    await room.create(start);
    const peer = await clientFor(relay).join(name);

    expect(await room.patch(operations)).toBe(2);

    await until(peer.revision, (revision) => revision === 2);
    expect(peer.doc.get()).toEqual({ ...start, ...changed });
  });

  test.each<[string, PatchOperation]>([
    ["a failed test", { op: "test", path: "/map/x", value: 2 }],
    ["a missing parent", { op: "add", path: "/nowhere/x", value: 1 }],
    ["a missing key", { op: "replace", path: "/map/y", value: 1 }],
    ["an index past the end", { op: "add", path: "/list/4", value: 1 }],
    ["a move into itself", { op: "move", from: "/map", path: "/map/inner" }],
    ["a document that is not an object", { op: "replace", path: "", value: [] }],
  ])("changes nothing after %s, and says which step failed", async (_, misfit) => {
    const { room } = newRoom();
    await room.create(start);

    const attempt = room.patch([{ op: "add", path: "/first", value: 1 }, misfit]);

    await expect(attempt).rejects.toMatchObject({
      message: expect.stringContaining("operation 1"),
      cause: { status: 409 },
    });
    expect(await room.get()).toEqual({ revision: 1, doc: start, texts: {} });
  });

  test("with If-Match, lets exactly one of several writers through", async () => {
    const { name, room } = newRoom();
    const ifMatch = await room.create({ owner: null });

    const outcomes = await Promise.all(
      [0, 1, 2, 3].map((value) =>
        room.patch([{ op: "replace", path: "/owner", value }], { ifMatch }).catch((error) => error.cause.status),
      ),
    );

    expect(outcomes.toSorted()).toEqual([2, 412, 412, 412]);
    const response = await relay.fetch(`/v1/rooms/${name}/doc`, { token: await relay.token() });
    expect(response.headers.get("etag")).toBe('"2"');
    expect(await response.json()).toMatchObject({ doc: { owner: outcomes.indexOf(2) } });
  });

  test("merges with what an offline peer typed and pushed", async () => {
    const { name, room } = newRoom();
    await room.create({ title: "The draft plan", steps: ["a"] }, { text: ["/title"] });
    const traveller = clientFor(relay);
    const peer = await traveller.join<{ title: string; steps: string[] }, object>(name);
    traveller.disconnect();
    peer.text("title").insert(14, " for May");
    peer.change((doc) => doc.steps.push("z"));

    await room.patch([
      { op: "replace", path: "/title", value: "The final plan" },
      { op: "add", path: "/steps/0", value: "first" },
    ]);
    traveller.connect();
    await peer.flush();

    expect((await room.get()).doc).toEqual({ title: "The final plan for May", steps: ["first", "a", "z"] });
  });

  test("stops a patch that doubles the document again and again", async () => {
    const { room } = newRoom();
    await room.create({ a: { seed: "x".repeat(1000) } });

    const doubling = Array.from(
      { length: 40 },
      (_, index): PatchOperation => ({ op: "copy", from: "/a", path: `/a/${index}` }),
    );

    await expect(room.patch(doubling)).rejects.toMatchObject({ code: "too_large" });
    expect((await room.get()).revision).toBe(1);
  });
});

describe("Yjs state", () => {
  test("goes in live for a peer, and comes out whole, now and from the past", async () => {
    const { name, room } = newRoom();
    const peer = await clientFor(relay).join(name);
    const doc = richDocument();
    const first = { revision: await room.applyUpdate(Y.encodeStateAsUpdate(doc)), appearance: appearanceOf(doc) };
    await expect.poll(() => peer.doc.get()).toEqual({ title: "Minutes 😀" });
    peer.text("title").insert(0, "Final ");
    await peer.flush();

    expect(appearanceOf(await room.encode())).toEqual(appearanceOf(peer.encode()));
    expect(appearanceOf(await room.encode({ revision: first.revision }))).toEqual(first.appearance);
  });

  test("reads as JSON with bytes in base64, and only the texts among its other roots", async () => {
    const { room } = newRoom();
    const doc = richDocument();
    doc.getMap("data").set("file", Uint8Array.of(1, 2, 3));
    await room.applyUpdate(Y.encodeStateAsUpdate(doc));

    const { doc: json, texts } = await room.get();

    expect(json).toEqual({ title: "Minutes 😀", file: "AQID" });
    expect(texts).toEqual({ prose: expect.stringMatching(/^Plain, bold.? and linked$/) });
  });
});
