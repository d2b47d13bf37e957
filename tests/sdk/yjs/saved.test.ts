// Rules S1 to S3 of docs/protocol.md, for a bound Y.Doc.

import type { Room } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { beforeAll, describe, expect, test, vi } from "vitest";
import * as Y from "yjs";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { stored, syncedStock } from "../../support/stock-provider.ts";
import { newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { advance, eventually, type Relay, startRelay } from "../harness/index.ts";

const ROOM_BYTES = 100_000;
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ limits: { room_bytes: ROOM_BYTES, update_bytes: ROOM_BYTES } });
});

function bind(room: Room, doc = new Y.Doc()) {
  const told: string[] = [];
  const { destroy } = bindYDoc(room, doc, { onError: (error) => told.push(error.code) });
  defer(() => doc.destroy());
  return { doc, told, destroy, text: doc.getText("body") };
}

/** A user whose access can be changed, in a room with a bound Y.Doc. */
async function editor(access: "read" | "write", { name = newRoomName(), doc = new Y.Doc() } = {}) {
  const client = clientFor(relay, "ada", { token: () => relay.token({ sub: "ada", rooms: { "*": access } }) });
  const room = await client.join(name);
  async function give(next: typeof access): Promise<void> {
    access = next;
    client.disconnect();
    client.connect();
    await until(room.access, (now) => now === next);
  }
  return { client, room, name, give, ...bind(room, doc) };
}

function docWith(text: string): Y.Doc {
  const doc = new Y.Doc();
  doc.getText("body").insert(0, text);
  return doc;
}

/** A Y.Doc with all that the relay has. */
async function atRelay(name: string): Promise<Y.Doc> {
  const doc = new Y.Doc();
  Y.applyUpdate(doc, (await clientFor(relay, "witness").join(name)).encode());
  return doc;
}

function silenced(level: "warn" | "error") {
  const spy = vi.spyOn(console, level).mockImplementation(() => {});
  defer(() => spy.mockRestore());
  return spy;
}

const report = ({ saved, error }: Room) => [saved.get(), error.get()?.code];
const storedText = async (name: string) => (await atRelay(name)).getText("body").toString();
const nested = (depth: number): unknown => (depth === 0 ? 0 : [nested(depth - 1)]);

async function expectHeldBack(room: Room, code: string): Promise<void> {
  expect(report(room)).toEqual(["memory", code]);
  await expect(room.flush()).rejects.toMatchObject({ code });
  await expect(room.leave()).rejects.toMatchObject({ code: "unsaved" });
}

/** Waits without `flush`, which would itself make the binding try again. */
async function expectToArrive({ room, name }: { room: Room; name: string }, text: string): Promise<void> {
  const witness = await clientFor(relay, "witness").join(name);
  await until(witness.rootText("body"), (body) => body === text);
  await eventually(() => expect(report(room)).toEqual(["relay", undefined]));
}

describe("access", () => {
  test("a reader's draft is reported, and arrives with the later typing once she may write", async () => {
    const ada = await editor("read", { doc: docWith("draft ") });
    await expectHeldBack(ada.room, "read_only");
    await expect(ada.client.close()).rejects.toMatchObject({ code: "unsaved" });
    await advance(60_000);
    expect(ada.told).toEqual(["read_only"]);

    await ada.give("write");
    ada.text.insert(6, "and more");
    await ada.room.flush();
    expect([await storedText(ada.name), ...report(ada.room)]).toEqual(["draft and more", "relay", undefined]);
  });

  test("typing goes on while access falls and rises, and all of it arrives with no further key", async () => {
    const ada = await editor("write");
    ada.text.insert(0, "one ");
    await ada.give("read");
    ada.text.insert(4, "two ");
    ada.text.insert(8, "three");
    await expectHeldBack(ada.room, "read_only");
    expect(ada.told).toEqual(["read_only", "read_only"]);
    await ada.give("write");
    await expectToArrive(ada, "one two three");
  });

  test("a `flush` from the listener that hears of `write` waits for the held work", async () => {
    const ada = await editor("read", { doc: docWith("draft") });
    let flushed: Promise<number> | undefined;
    ada.room.access.subscribe((access) => {
      if (access === "write") flushed = ada.room.flush();
    });
    await ada.give("write");
    expect(await flushed).toBe(1);
  });

  test.each(["before", "after"])("a deletion alone counts, when it is made %s binding", async (when) => {
    const writer = await editor("write", { doc: docWith("keep this") });
    await writer.room.flush();
    const doc = await atRelay(writer.name);
    if (when === "before") doc.getText("body").delete(4, 5);
    const ada = await editor("read", { name: writer.name, doc });
    if (when === "after") ada.text.delete(4, 5);
    await expectHeldBack(ada.room, "read_only");
    await ada.give("write");
    await expectToArrive(ada, "keep");
  });

  test("a reader whose Y.Doc holds only what the room has is saved, and may leave", async () => {
    const writer = await editor("write", { doc: docWith("some text") });
    writer.text.delete(0, 5);
    await writer.room.flush();
    const ada = await editor("read", { name: writer.name, doc: await atRelay(writer.name) });
    const twice = bind(ada.room, ada.doc);
    writer.text.insert(0, "more ");
    await eventually(() => expect(ada.text.toString()).toBe("more text"));
    expect([...report(ada.room), ada.told, twice.told]).toEqual(["relay", undefined, [], []]);
    await ada.room.leave();
  });

  test("format marks that Yjs would tidy away are not a reader's edits", async () => {
    const writer = await editor("write", { doc: docWith("words") });
    await writer.room.flush();
    const ada = await editor("read", { name: writer.name });
    const copies = [await atRelay(writer.name), await atRelay(writer.name)];
    writer.destroy();
    for (const copy of copies) {
      copy.getText("body").format(0, 5, { bold: true });
      bind(writer.room, copy).destroy();
    }
    const revision = await writer.room.flush();
    await until(ada.room.revision, (now) => now === revision);
    expect(ada.text.toDelta()).toEqual([{ insert: "words", attributes: { bold: true } }]);
    expect([...report(ada.room), ada.told]).toEqual(["relay", undefined, []]);
  });

  test("a reader's work is saved once it has reached the room by another way", async () => {
    const ada = await editor("read", { doc: docWith("by post") });
    const grace = await syncedStock(relay, ada.name, "grace");
    Y.applyUpdate(grace.doc, Y.encodeStateAsUpdate(ada.doc));
    await expectToArrive(ada, "by post");
  });

  test("a Y.Doc that is bound offline, or while the room is joining, is sent", async () => {
    const ada = await editor("write");
    ada.client.disconnect();
    bind(ada.room, docWith("a"));
    ada.client.connect();
    await until(ada.room.status, (status) => status !== "disconnected");
    bind(ada.room, docWith("a"));
    expect(ada.room.saved.get()).toBe("memory");
    await expectToArrive(ada, "aa");
  });
});

describe("content", () => {
  test("half of a surrogate pair becomes U+FFFD wherever it is, and typing goes on", async () => {
    const half = "\ud83d";
    const before = new Y.Doc();
    before.getText("before").insertEmbed(0, { alt: `\\${half}😀` });
    const ada = await editor("write", { doc: before });
    ada.text.insert(0, "link", { link: { title: half } });
    ada.text.insert(4, half, { [half]: { [half]: "\ude00" } });
    ada.text.insert(5, "!", {});
    ada.doc.getMap("data").set(half, { [half]: [half] });
    const element = new Y.XmlElement("p");
    ada.doc.getXmlFragment("xml").insert(0, [element]);
    element.setAttribute(half, half);
    await ada.room.flush();

    const copy = await atRelay(ada.name);
    expect(copy.getText("body").toDelta()).toEqual([
      { insert: "link", attributes: { link: { title: "�" } } },
      { insert: "�", attributes: { "�": { "�": "�" } } },
      { insert: "!" },
    ]);
    expect(copy.getText("before").toDelta()).toEqual([{ insert: { alt: "\\�😀" } }]);
    expect(copy.getMap("data").toJSON()).toEqual({ "�": { "�": ["�"] } });
    expect(copy.getXmlFragment("xml").toString()).toBe('<p �="�"></p>');
    expect([...report(ada.room), ada.told]).toEqual(["relay", undefined, []]);
  });

  test.each([
    ["a value that is nested too deeply", () => nested(200)],
    ["a type that the room does not know", () => new Y.XmlHook("hook")],
  ])("%s holds back the later typing, which arrives when it is deleted", async (_, make) => {
    const ada = await editor("write");
    new Y.UndoManager(ada.doc.getMap("data"));
    ada.doc.getMap("data").set("bad", make());
    ada.text.insert(0, "later");
    await expectHeldBack(ada.room, "invalid");
    await advance(60_000);
    ada.doc.getMap("data").delete("bad");
    await expectToArrive(ada, "later");
  });

  test("an embed that Yjs cannot encode is reported, and `flush` resolves as soon as it is deleted", async () => {
    const ada = await editor("write");
    expect(() => ada.text.insertEmbed(0, { size: 1n })).toThrow(TypeError);
    ada.text.insert(1, "later");
    await expect(ada.room.flush()).rejects.toMatchObject({ code: "invalid" });
    await expectHeldBack(ada.room, "invalid");
    ada.text.delete(0, 1);
    await ada.room.flush();
    expect(await storedText(ada.name)).toBe("later");
  });

  function nestedMaps(): Y.Map<unknown> {
    let map = new Y.Map();
    for (let depth = 0; depth < 120; depth++) map = new Y.Map([["in", map]]);
    return map;
  }

  test.each([
    ["is larger than any room", () => "x".repeat(2 * ROOM_BYTES)],
    ["does not fit in the room", () => "x".repeat(0.6 * ROOM_BYTES)],
    ["nests maps too deeply", nestedMaps],
  ])("an edit that %s is reported, and the later typing arrives when it is deleted", async (_, make) => {
    const ada = await editor("write");
    const data = ada.doc.getMap("data");
    data.set("ballast", "x".repeat(0.6 * ROOM_BYTES));
    await ada.room.flush();
    new Y.UndoManager(data);
    data.set("bad", make());
    ada.text.insert(0, "later");
    await expect(ada.room.flush()).rejects.toMatchObject({ code: "too_large" });
    ada.text.insert(5, " still");
    await advance(10_000);
    await expectHeldBack(ada.room, "too_large");
    data.delete("bad");
    await expectToArrive(ada, "later still");
    expect(Object.keys((await stored(relay, ada.name)).doc)).toEqual(["ballast"]);
  });

  test.each(["insertion", "deletion"])(
    "another provider's %s is sent, though what it depends on comes later from the room",
    async (kind) => {
      const ada = await editor("write");
      const source = docWith("first");
      const first = Y.encodeStateAsUpdate(source);
      source.once("update", (update) => Y.applyUpdate(ada.doc, update, "another provider"));
      if (kind === "insertion") source.getText("body").insert(5, " second");
      else source.getText("body").delete(0, 1);
      expect(ada.text.toString()).toBe("");

      const grace = await editor("write", { name: ada.name });
      Y.applyUpdate(grace.doc, first);
      await expectToArrive(ada, source.getText("body").toString());
    },
  );

  test("a Y.Doc that keeps deleted content is warned that snapshots do not travel", async () => {
    const warn = silenced("warn");
    await editor("write");
    expect(warn).not.toHaveBeenCalled();
    await editor("write", { doc: new Y.Doc({ gc: false }) });
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/Y\.snapshot.*room\.history/)]]);
  });
});

describe("listeners that throw", () => {
  function throwOnce(doc: Y.Doc, event: "update" | "updateV2" | "beforeTransaction" | "afterTransactionCleanup") {
    doc.once(event, () => {
      throw new Error("a listener's fault");
    });
  }

  const events = ["update", "updateV2", "beforeTransaction", "afterTransactionCleanup"] as const;

  test.each(events)("typing arrives after one of `%s` has, and observers hear of others again", async (event) => {
    const doc = new Y.Doc();
    const ada = await editor("write");
    ada.destroy();
    // The binding's own first transaction is let through, so that this listener comes before the binding's.
    let isArmed = false;
    doc.on(event, () => {
      if (!isArmed) return;
      isArmed = false;
      throw new Error("a listener's fault");
    });
    const { text } = bind(ada.room, doc);
    isArmed = true;
    expect(() => text.insert(0, "a")).toThrow("fault");
    text.insert(text.length, "bc");
    text.delete(text.length - 1, 1);
    await expectToArrive(ada, text.toString());

    const observer = vi.fn();
    text.observe(observer);
    ada.room.rootText("body").insert(0, "!");
    expect(observer).toHaveBeenCalledOnce();
  });

  test.each(["flush", "leave", "destroy"])("`%s` in the same turn does not miss the typing", async (call) => {
    const ada = await editor("write");
    throwOnce(ada.doc, "update");
    expect(() => ada.text.insert(0, "a")).toThrow("fault");
    ada.text.insert(1, "b");
    if (call === "destroy") ada.destroy();
    await (call === "leave" ? ada.room.leave() : ada.room.flush());
    expect((await stored(relay, ada.name)).texts.body).toBe("ab");
  });

  test("a Y.Doc that had stopped emitting before it was bound is sent", async () => {
    const doc = new Y.Doc();
    throwOnce(doc, "update");
    expect(() => doc.getText("body").insert(0, "a")).toThrow("fault");
    const ada = await editor("write", { doc });
    ada.text.insert(1, "b");
    await expectToArrive(ada, "ab");
  });

  test("one that throws at the room's content is logged, and edits still go both ways", async () => {
    const logged = silenced("error");
    const grace = await editor("write", { doc: docWith("a") });
    await grace.room.flush();
    const doc = new Y.Doc();
    doc.getText("body").observe(({ transaction }) => {
      if (!transaction.local) throw new Error("an observer's fault");
    });
    const ada = await editor("write", { name: grace.name, doc });
    throwOnce(doc, "update");
    grace.text.insert(1, "b");
    await eventually(() => expect(ada.text.toString()).toBe("ab"));
    ada.text.insert(2, "c");
    await expectToArrive(ada, "abc");
    expect(logged).toHaveBeenCalledTimes(2);
  });

  test("what an observer writes on seeing the room's content is sent", async () => {
    const grace = await editor("write", { doc: docWith("a") });
    await grace.room.flush();
    const doc = new Y.Doc();
    const text = doc.getText("body");
    text.observe(() => text.length === 1 && text.insert(1, "b"));
    await expectToArrive(await editor("write", { name: grace.name, doc }), "ab");
  });

  test("an `onError` that throws is logged, and stops nothing", async () => {
    const logged = silenced("error");
    const ada = await editor("read");
    const doc = new Y.Doc();
    bindYDoc(ada.room, doc, {
      onError: (error) => {
        throw error;
      },
    });
    doc.getText("body").insert(0, "a");
    doc.getText("body").insert(1, "b");
    expect(logged).toHaveBeenCalledTimes(2);
    await ada.give("write");
    await expectToArrive(ada, "ab");
  });
});

test("what is typed after the engine has trapped is not called saved", async () => {
  silenced("error");
  const ada = await editor("write");
  // The engine reads the clock once it has borrowed its core.
  const now = vi.spyOn(Date, "now").mockImplementationOnce(() => {
    throw new WebAssembly.RuntimeError("unreachable");
  });
  expect(() => ada.room.rootText("body")).toThrow("failed");
  now.mockRestore();
  ada.text.insert(0, "typed");
  await expectHeldBack(ada.room, "corrupt");
});

describe("several bindings, and their end", () => {
  test("held work reaches the room's other Y.Doc, and `saved` waits for every binding", async () => {
    const ada = await editor("read", { doc: docWith("draft") });
    const other = bind(ada.room);
    other.doc.getMap("data").set("bad", nested(200));
    await ada.give("write");
    await eventually(() => expect(other.text.toString()).toBe("draft"));
    await expectHeldBack(ada.room, "invalid");
    other.destroy();
    await expectToArrive(ada, "draft");
  });

  test("a Y.Doc that is bound to two rooms is answered for by each", async () => {
    const open = await editor("write");
    const closed = await editor("read", { doc: open.doc });
    open.text.insert(0, "typed");
    open.room.rootText("body").insert(5, " twice");
    await expectToArrive(open, "typed twice");
    await expectHeldBack(closed.room, "read_only");
    await closed.give("write");
    await expectToArrive(closed, "typed twice");
  });

  test("what the room has taken is sent after the binding has ended", async () => {
    const ada = await editor("write");
    ada.client.disconnect();
    ada.text.insert(0, "taken");
    ada.destroy();
    expect([ada.room.saved.get(), ada.told]).toEqual(["memory", []]);
    ada.client.connect();
    await expectToArrive(ada, "taken");
  });

  test("ending a binding with held work says `unsaved`, and binding again sends it", async () => {
    const ada = await editor("read", { doc: docWith("draft") });
    const flushed = ada.room.flush();
    ada.destroy();
    await expect(flushed).rejects.toMatchObject({ code: "read_only" });
    expect([...report(ada.room), ada.told]).toEqual(["relay", undefined, ["read_only", "unsaved"]]);
    await ada.give("write");
    bind(ada.room, ada.doc);
    await expectToArrive(ada, "draft");
  });

  test("the handle with held work does not leave unforced, though the room has another", async () => {
    const ada = await editor("read", { doc: docWith("draft") });
    await (await ada.client.join(ada.name)).leave();
    const other = await ada.client.join(ada.name);
    await expectHeldBack(ada.room, "read_only");
    await ada.room.leave({ force: true });
    expect([...report(other), ada.told]).toEqual(["relay", undefined, ["read_only", "unsaved"]]);
  });
});
