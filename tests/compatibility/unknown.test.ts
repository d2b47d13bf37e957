// What each end does with something from a later version. The rules of docs/compatibility.md rest on these.

import { beforeAll, describe, expect, test } from "vitest";
import { Cursor } from "../support/bytes.ts";
import { temporaryFolder } from "../support/folders.ts";
import { coded } from "../support/observing.ts";
import type { Relay } from "../support/relay.ts";
import { newRoomName } from "../support/together.ts";
import { until } from "../support/until.ts";
import { meet } from "./board.ts";
import { type Rewrite, startRewriter } from "./rewriter.ts";
import { releases, today } from "./versions.ts";

/** The first bytes of messages. */
const TO_RELAY = { hello: 0, broadcast: 6 };
const TO_CLIENT = { welcome: 0, closed: 2, broadcast: 8 };
/** No version has this many kinds of message, error codes or predecessors. */
const UNKNOWN = 127;

/** Makes one byte of one kind of message unknown. */
function unknownByte(kind: number, index: number): Rewrite {
  return (message) => (message[0] === kind ? Buffer.from(message).fill(UNKNOWN, index, index + 1) : message);
}

describe.each([today, ...releases])("version $name", (version) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await version.startRelay();
  });

  test("the relay refuses a later protocol version with unsupported_protocol, and says which end is older", async () => {
    const via = await startRewriter(relay, { up: unknownByte(TO_RELAY.hello, 1) });
    const joining = version.clientFor(relay, "ada", { via }).join(newRoomName());
    await expect(joining).rejects.toEqual(coded("unsupported_protocol", "upgrade the relay"));
  });

  test("a message that the relay does not know stops all of a client's rooms with invalid", async () => {
    const via = await startRewriter(relay, { up: unknownByte(TO_RELAY.broadcast, 0) });
    const client = version.clientFor(relay, "ada", { via });
    const [room, other] = [await client.join(newRoomName()), await client.join(newRoomName())];
    room.broadcast("news");
    for (const { error } of [room, other]) expect(await until(error, Boolean)).toEqual(coded("invalid"));
  });

  test("a message that the SDK does not know stops all of its rooms with unsupported_protocol", async () => {
    const via = await startRewriter(relay, { down: unknownByte(TO_CLIENT.broadcast, 0) });
    const client = version.clientFor(relay, "ada", { via });
    const [room, other] = [await client.join(newRoomName()), await client.join(newRoomName())];
    (await version.clientFor(relay, "bob").join(room.name)).broadcast("news");
    for (const { error } of [room, other]) expect(await until(error, Boolean)).toEqual(coded("unsupported_protocol"));
  });

  test("so does an error code that the SDK does not know", async () => {
    const via = await startRewriter(relay, { down: unknownByte(TO_CLIENT.closed, 1) });
    const client = version.clientFor(relay, "ada", { via, claims: { rooms: { "board/*": "write" } } });
    const other = await client.join(newRoomName());
    await expect(client.join("vault/1")).rejects.toEqual(coded("unsupported_protocol"));
    expect(await until(other.error, Boolean)).toEqual(coded("unsupported_protocol"));
  });

  test("F3: both ends ignore bytes after the end of a message", async () => {
    const longer: Rewrite = (message) => Buffer.concat([message, Buffer.of(0, 0, 0, 0, UNKNOWN)]);
    const via = await startRewriter(relay, { up: longer, down: longer });
    const { ada, bob } = await meet({ ada: version, bob: version }, relay, via);
    expect(await ada.locks.acquire("title").settled).toBe(true);
    ada.text("title").insert(4, " B");
    await until(bob.doc, (doc) => doc.title === "Plan B");
    expect([ada.error.get(), bob.error.get()]).toEqual([null, null]);
  });

  test("a token with an access level that the relay does not know is unauthenticated", async () => {
    const client = version.clientFor(relay, "ada", { claims: { rooms: { "*": "write", "vault/*": "later" } } });
    await expect(client.join(newRoomName())).rejects.toEqual(coded("unauthenticated"));
  });

  test("an unknown route has the code of a missing room, and an unknown method is invalid", async () => {
    const token = await relay.token();
    const answer = async (method: string, path: string) => {
      const response = await relay.fetch(path, { method, token });
      return [response.status, (await response.json()).code];
    };
    expect(await answer("GET", "/v1/rooms/board/1/later")).toEqual([404, "not_found"]);
    expect(await answer("GET", "/v1/rooms/board/missing/doc")).toEqual([404, "not_found"]);
    expect(await answer("DELETE", "/v1/rooms/board/1/history")).toEqual([405, "invalid"]);
  });

  test("with --static an unknown route has no problem document, which the SDK takes for unreachable", async () => {
    const relay = await version.startRelay({ flags: ["--static", temporaryFolder("static")] });
    const { createServerClient } = await version.import("coroom/server");
    const later: typeof fetch = (_, init) => relay.fetch("/v1/later", init);
    const backend = createServerClient({ url: relay.url, token: await relay.token(), fetch: later });
    await expect(backend.room("board/1").get()).rejects.toEqual(coded("unreachable"));
  });

  test("an unknown query parameter or member of a body is ignored", async () => {
    const [name, token] = [newRoomName(), await relay.token()];
    const send = (method: string, route: string, body: object) =>
      relay.fetch(`/v1/rooms/${name}/${route}`, {
        method,
        token,
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
      });
    expect(await (await send("PUT", "doc?later=1", { title: "Plan" })).json()).toEqual({ revision: 1 });
    expect(await (await send("POST", "versions", { label: "first", later: 1 })).json()).toEqual({ revision: 1 });
  });

  test("the SDK passes on a code that it does not know from an HTTP answer", async () => {
    const { createServerClient } = await version.import("coroom/server");
    const refuse = async () => Response.json({ code: "later", detail: "a new reason" }, { status: 409 });
    const backend = createServerClient({ url: relay.url, fetch: refuse });
    await expect(backend.room("board/1").get()).rejects.toEqual(coded("later", "a new reason"));
  });

  test("any page can read the relay's routes and their parameters from /openapi.json, with no token", async () => {
    const response = await relay.fetch("/openapi.json", { headers: { origin: "https://app.example" } });
    expect(response.headers.get("access-control-allow-origin")).toMatch(/^(\*|https:\/\/app\.example)$/);
    const { parameters } = (await response.json()).paths["/v1/rooms/{kind}/{id}/doc"].put;
    expect(parameters).toContainEqual(expect.objectContaining({ name: "text", in: "query" }));
  });
});

test.each(releases.slice(0, 1))(
  "the Welcome of relay $name ends with its limits, so it announces nothing",
  async (first) => {
    const relay = await first.startRelay();
    let welcome = new Cursor(Buffer.of());
    const down: Rewrite = (message) => {
      if (message[0] === TO_CLIENT.welcome) welcome = new Cursor(message.subarray(1));
      return message;
    };
    await today.clientFor(relay, "ada", { via: await startRewriter(relay, { down }) }).join(newRoomName());

    expect([welcome.sized(), welcome.sized(), welcome.sized()].map(String)).toEqual(["global", "ada", "{}"]);
    const numbers: number[] = [];
    while (!welcome.done) numbers.push(welcome.varint());
    // Whether the token expires, when, and the ten limits.
    expect(numbers).toHaveLength(12);
  },
);
