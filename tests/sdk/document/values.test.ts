import { type Room, text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { type Relay, startRelay } from "../harness/index.ts";

type Anything = Record<string, unknown>;

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

const NUMBERS = [0, 1, -1, 1.5, 0.1, 2 ** 31, -(2 ** 31), 2 ** 53 - 1, 1 - 2 ** 53, 1e308, 5e-324];
const ATOMS = [...NUMBERS, true, false, null, "", "é語😀\u0000", "\ufeffmarked", new Uint8Array([0, 255])];
const KEYS = ["__proto__", "constructor", "toString", "hasOwnProperty", "length", "", "0", "a.b/c", "😀"];

/** Sends what a stock Yjs document holds to the room, and waits until `room` has applied it. */
async function fromYjs(name: string, doc: Y.Doc, room: Pick<Room, "revision">) {
  const [token, before] = [await relay.token(), room.revision.get()];
  const body = new Uint8Array(Y.encodeStateAsUpdate(doc));
  expect((await relay.fetch(`/v1/rooms/${name}/yjs`, { method: "POST", token, body })).status).toBe(200);
  await until(room.revision, (revision) => revision > before);
}

test("atomic values come back as they went in, for a peer and for Yjs", async () => {
  const { ada, bob } = await twoWriters<Anything>(relay, { seeded: ATOMS });
  ada.change((doc) => void Object.assign(doc, { keyed: { ...ATOMS } }));
  await inStep(ada, bob);
  const expected = { seeded: ATOMS, keyed: { ...ATOMS } };
  expect(ada.doc.get()).toEqual(expected);
  expect(bob.doc.get()).toEqual(expected);
  expect(yjsCopy(bob).getMap("data").toJSON()).toEqual(expected);
});

test("keys such as __proto__ are ordinary keys, and touch no prototype", async () => {
  const { ada, bob } = await twoWriters(relay, { parsed: JSON.parse('{"__proto__":{"n":1}}'), set: {} as Anything });
  ada.change(({ set }) => {
    for (const key of KEYS) set[key] = { planted: key };
  });
  await inStep(ada, bob);
  for (const { parsed, set } of [ada.doc.get(), bob.doc.get()]) {
    expect(JSON.stringify(parsed)).toBe('{"__proto__":{"n":1}}');
    expect(new Map(Object.entries(set))).toEqual(new Map(KEYS.map((key) => [key, { planted: key }])));
    expect([set.planted, parsed.n, ({} as Anything).planted]).toEqual([undefined, undefined, undefined]);
  }
  const inYjs = yjsCopy(bob).getMap<Y.Map<unknown>>("data").get("set");
  expect(new Set(inYjs?.keys())).toEqual(new Set(KEYS));

  bob.change(({ set }) => {
    for (const key of KEYS) delete set[key];
  });
  await inStep(ada, bob);
  expect(Object.keys(ada.doc.get().set)).toEqual([]);
});

test("values and keys that Yjs wrote come back as they went in", async () => {
  const { name, ada } = await twoWriters<Anything>(relay, { seeded: true });
  const doc = new Y.Doc();
  doc.getMap("data").set("atoms", Y.Array.from(ATOMS as number[]));
  doc.getMap("data").set("keys", new Y.Map(KEYS.map((key) => [key, key])));
  await fromYjs(name, doc, ada);
  expect(ada.doc.get().atoms).toEqual(ATOMS);
  expect(new Map(Object.entries(ada.doc.get().keys as Anything))).toEqual(new Map(KEYS.map((key) => [key, key])));
});

test("a plain object that Yjs stored as one value can be edited inside", async () => {
  const { name, ada, bob } = await twoWriters<{ seeded: true; plain?: { list: number[] } }>(relay, { seeded: true });
  const doc = new Y.Doc();
  doc.getMap("data").set("plain", { list: [1] });
  await fromYjs(name, doc, ada);
  ada.change((draft) => void draft.plain?.list.push(2));
  await inStep(ada, bob);
  expect([ada.doc.get().plain, bob.doc.get().plain]).toEqual([{ list: [1, 2] }, { list: [1, 2] }]);
});

test("encode gives Yjs a map named data, of maps, arrays and texts", async () => {
  const { ada } = await twoWriters(relay, { object: {}, list: [], title: text("Hi"), label: "plain" });
  ada.rootText("notes").insert(0, "beside");
  const copy = yjsCopy(ada);
  const data = copy.getMap<object>("data");
  const types = ["object", "list", "title", "label"].map((key) => data.get(key)?.constructor);
  expect(types).toEqual([Y.Map, Y.Array, Y.Text, String]);
  expect(data.toJSON()).toEqual(ada.doc.get());
  expect(copy.getText("notes").toString()).toBe("beside");
});

test("bytes are copied, so that changing the array afterwards changes nothing", async () => {
  const { ada } = await twoWriters<Anything>(relay, {});
  const bytes = new Uint8Array([1, 2, 3, 4]);
  ada.change((doc) => void Object.assign(doc, { middle: bytes.subarray(1, 3) }));
  bytes.fill(0);
  expect(ada.doc.get().middle).toEqual(new Uint8Array([2, 3]));
});

test("a value that is not JSON is refused with its path, in a change and in initial", async () => {
  const { ada, bob } = await twoWriters(relay, { shapes: { a: {} as Anything }, count: 0 });
  const unsupported = [Number.NaN, 1 / 0, 1n, () => {}, Symbol(), new Date(), new Map(), /x/, new Float32Array(1)];
  for (const bad of [...unsupported, undefined, new (class Point {})()]) {
    const edit = (): void =>
      ada.change((doc) => {
        doc.count++;
        doc.shapes.a.points = [0, bad];
      });
    expect(edit, String(bad)).toThrow(coded("invalid", /shapes\W+a\W+points\W+1/));
  }
  const initial = { style: { made: new Date() } };
  await expect(clientFor(relay).join(newRoomName(), { initial })).rejects.toEqual(coded("invalid", /style\W+made/));

  ada.change((doc) => void doc.count++);
  await inStep(ada, bob);
  expect(bob.doc.get()).toEqual({ shapes: { a: {} }, count: 1 });
});

test("100 levels of nesting are taken; more, or a value that holds itself, is refused", async () => {
  const { ada, bob } = await twoWriters<Anything>(relay, {});
  const nested = (levels: number): unknown => Array.from({ length: levels }).reduce((inner) => [inner], "core");
  const put = (deep: unknown) => () => ada.change((doc) => void Object.assign(doc, { deep }));
  const loop: Anything = {};
  loop.self = loop;

  expect(put(nested(101))).toThrow(coded("too_large", "nested"));
  expect(put(nested(50_000))).toThrow(expect.objectContaining({ name: "CoroomError" }));
  expect(put(loop)).toThrow(coded("invalid", "deep"));
  put(nested(100))();
  await inStep(ada, bob);
  expect(bob.doc.get()).toEqual({ deep: nested(100) });
});
