// Whatever JavaScript does to a draft or a snapshot either reaches everyone or throws.

import { inspect } from "node:util";
import { type Room, text, type Untyped } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { coded } from "../../support/observing.ts";
import { inStep, twoWriters } from "../../support/together.ts";
import { type Relay, startRelay } from "../harness/index.ts";
import { placesIn } from "./program.ts";

/** `before` is the snapshot that the change starts from. */
type Edit = (doc: Untyped, before: Untyped) => unknown;

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

/** Gives a peer's room after the changes, in which the author's document is the same. */
async function changed(initial: Untyped, ...edits: Edit[]): Promise<Room> {
  const { ada, bob } = await twoWriters(relay, initial);
  const before = ada.doc.get();
  for (const edit of edits) ada.change((doc) => edit(doc, before));
  await inStep(ada, bob);
  expect(ada.doc.get()).toEqual(bob.doc.get());
  return bob;
}

describe("bytes", () => {
  const writes: Record<string, (bytes: Uint8Array) => unknown> = {
    "an index": (bytes) => (bytes[0] = 7),
    fill: (bytes) => bytes.fill(9, 1),
    set: (bytes) => bytes.set([5, 6], 1),
    sort: (bytes) => bytes.sort(),
    "a DataView": (bytes) => new DataView(bytes.buffer).setUint16(0, 513),
  };
  const start = (): Uint8Array => Uint8Array.of(3, 1, 2);

  test.each(Object.entries(writes))("a write by %s is sent, wherever the bytes are", async (_, write) => {
    const expected = start();
    write(expected);
    const room = await changed({ pixels: start(), rows: [[start()]], other: start() }, (doc, before) => {
      const [row] = doc.rows;
      doc.fresh = start();
      doc.borrowed = before.other;
      for (const bytes of [doc.pixels, row[0], doc.fresh, doc.borrowed]) write(bytes);
      row.unshift(0);
      expect(before.other).toEqual(start());
    });
    const written = { pixels: expected, rows: [[0, expected]], fresh: expected, borrowed: expected };
    expect(room.doc.get()).toStrictEqual({ ...written, other: start() });
  });

  test("that are only read make no edit, and a change that throws leaves them alone", async () => {
    const { ada } = await twoWriters(relay, { pixels: start() });
    const before = ada.doc.get();
    ada.change(({ pixels }) => pixels.at(0));
    expect(() => ada.change(({ pixels }) => pixels.fill(0) && JSON.parse("{"))).toThrow(SyntaxError);
    expect(ada.doc.get()).toBe(before);
    expect(before.pixels).toEqual(start());
  });

  test.each([3, 100_000])(
    "a write to %i of them in a snapshot reaches no draft and no later snapshot",
    async (length) => {
      const { ada } = await twoWriters(relay, { image: { pixels: new Uint8Array(length) }, count: 0 });
      const { pixels } = ada.doc.get().image;
      ada.change((doc) => void doc.count++);
      expect(ada.doc.get().image.pixels).toBe(pixels);
      pixels[0] = 7;
      ada.change((doc) => void (doc.count += 1 + (doc.image.pixels[0] ?? 9)));
      expect([ada.doc.get().count, ada.doc.get().image.pixels[0]]).toEqual([2, 0]);
      ada.change((doc) => void (doc.image.pixels = pixels));
      expect(ada.doc.get().image.pixels[0]).toBe(7);
    },
  );
});

describe("a text", () => {
  const card = (id: number, body: string): Untyped => ({ id, x: 0, body: text(body), label: "plain" });
  const initial = (): Untyped => ({
    title: text("Untitled"),
    cards: { k: card(1, "kay") },
    list: [card(2, "two"), card(3, ""), card(4, "four")],
    lines: [text("one"), text("two")],
  });
  const TEXTS = ["title", "cards.k.body", "list.0.body", "list.1.body", "list.2.body", "lines.0", "lines.1"];

  function textsIn(room: Room): string[] {
    const isText = (path: (string | number)[]): boolean => {
      try {
        return Boolean(room.text(path));
      } catch {
        return false;
      }
    };
    return placesIn(room.doc.get()).flatMap(([path]) => (isText(path) ? [path.join(".")] : []));
  }

  const renamed = (item: Untyped): Untyped => ({ ...item, body: "new" });
  /** Each with the places that have a text afterwards and had none before. `from` is the draft, or a snapshot. */
  const spreads: [string, (doc: Untyped, from: Untyped) => unknown, string[]][] = [
    ["a spread", (doc, from) => (doc.cards.k = { ...from.cards.k, x: 1 }), []],
    ["a spread with a new string", (doc, from) => (doc.cards.k = renamed(from.cards.k)), []],
    ["a spread to another key", (doc, from) => (doc.other = { ...from.cards.k, id: 9, x: 1 }), ["other.body"]],
    ["a spread to a list", (doc, from) => doc.list.push({ ...from.list[1], x: 1 }), ["list.3.body"]],
    ["nested spreads", (doc, from) => (doc.cards = { ...from.cards, k: { ...from.cards.k, x: 1 } }), []],
    ["a spread of the document", (doc, from) => (doc.old = { ...from, cards: 0, list: 0, lines: 0 }), ["old.title"]],
    ["map", (doc, from) => (doc.list = from.list.map((item: Untyped) => ({ ...item, x: 1 }))), []],
    ["map with new strings", (doc, from) => (doc.list = from.list.toReversed().map(renamed)), []],
    ["filter", (doc, from) => (doc.few = from.list.filter(({ id }: Untyped) => id > 3)), ["few.0.body"]],
    ["filter of texts", (doc, from) => (doc.few = from.lines.filter((line: string) => line > "p")), ["few.0"]],
    ["map of texts", (doc, from) => (doc.lines = from.lines.map((line: string) => line.replace("n", "N"))), []],
    [
      "a merge of two",
      (doc, from) => (doc.both = { ...from, cards: 0, list: 0, lines: 0, ...from.cards.k }),
      ["both.body", "both.title"],
    ],
    ["a clone", (doc, from) => (doc.other = JSON.parse(JSON.stringify(from.cards))), ["other.k.body"]],
    [
      "a spread that is then edited",
      (doc, from) => {
        doc.other = { ...from.cards.k };
        doc.other.body += "!";
      },
      ["other.body"],
    ],
  ];

  test.each(spreads)("stays a text through %s, of a draft and of a snapshot", async (_, spread, added) => {
    for (const edit of [(doc) => spread(doc, doc), spread] satisfies Edit[])
      expect(textsIn(await changed(initial(), edit)).sort()).toEqual([...TEXTS, ...added].sort());
  });

  test("stays a text in a spread of a snapshot that is out of date", async () => {
    const room = await changed(
      initial(),
      (doc) => (doc.cards.k.body = "typed since"),
      (doc, before) => (doc.cards.k = { ...before.cards.k, x: 1 }),
    );
    expect(room.text(["cards", "k", "body"]).get()).toBe("kay");
  });

  test("is not made of a string that only happens to be there, and the application's object is left as it is", async () => {
    const own = { inner: {} as Untyped };
    const room = await changed(
      initial(),
      (doc) => {
        JSON.stringify(doc);
        inspect(doc, { depth: 9 });
        doc.heading = doc.title;
        doc.list.push({ id: 5, x: 0, body: "new", label: "plain" });
        doc.own = own;
        doc.own.inner.body = doc.cards.k.body;
      },
      (doc) => (doc.column = { title: "Untitled", width: 3 }),
    );
    expect(textsIn(room).sort()).toEqual([...TEXTS, "own.inner.body"].sort());
    expect(own).toEqual({ inner: { body: "kay" } });
  });
});

describe("searching an array", () => {
  const initial = (): Untyped => ({ list: [{ id: "a" }, { id: "b" }, Uint8Array.of(1), { id: "c" }] });

  test("finds an item from doc.get(), even after it has changed or moved", async () => {
    const room = await changed(
      initial(),
      ({ list }) => (list[1].done = true),
      (doc, { list: [a, b, bytes] }) => {
        expect([doc.list.indexOf(b), doc.list.lastIndexOf(b), doc.list.includes(b)]).toEqual([1, 1, true]);
        expect([doc.list.indexOf(b, 2), doc.list.indexOf({ id: "a" }), doc.list.indexOf(bytes)]).toEqual([-1, -1, 2]);
        doc.list.reverse();
        doc.list = doc.list.filter((item: Untyped) => item.id);
        doc.list.splice(doc.list.indexOf(a), 1);
      },
    );
    expect(room.doc.get().list).toEqual([{ id: "c" }, { id: "b", done: true }]);
  });

  test("finds an object that the change has just put there", async () => {
    const item = { id: "new" };
    const room = await changed(initial(), ({ list }) => {
      list.unshift(item);
      list[list.indexOf(item)].found = true;
    });
    expect(room.doc.get().list[0]).toEqual({ id: "new", found: true });
  });
});

test("console.log shows a draft, an object of 1,001 keys, and bytes", async () => {
  const many = Object.fromEntries(Array.from({ length: 1001 }, (_, nth) => [`key${nth}`, nth]));
  const small = { bytes: Uint8Array.of(1), list: [1, { title: "Plan" }] };
  const { ada } = await twoWriters<Untyped>(relay, { many, small: { ...small, list: [1, { title: text("Plan") }] } });
  expect(inspect(ada.doc.get().many)).toContain("key1000: 1000");
  expect(inspect(ada.doc.get().many)).toContain("key1000: 1000");
  expect(inspect(ada.doc.get().small)).toBe(inspect(small));
  ada.change((doc) => {
    doc.added = [{ title: text("Plan") }];
    expect([inspect(doc.small), inspect(doc.added)]).toEqual([inspect(small), inspect([{ title: "Plan" }])]);
  });
});

test("what a document cannot keep is refused, in a stored value and in a new one", async () => {
  const { ada } = await twoWriters<Untyped>(relay, { object: { a: 1 }, array: [1, 2], bytes: Uint8Array.of(1) });
  const refused: Edit[] = [
    ({ object }) => Object.defineProperty(object, "b", { get: () => 1 }),
    ({ object }) => Object.defineProperty(object, "a", { value: 2, enumerable: false }),
    ({ array }) => Object.defineProperty(array, 0, { writable: false }),
    ({ object }) => Object.freeze(object),
    ({ array }) => Object.seal(array),
    ({ object }) => Object.setPrototypeOf(object, { b: 1 }),
    ({ object }) => (object[Symbol("key")] = 1),
    ({ object }) => (object.b = { [Symbol("key")]: 1 }),
    ({ array }) => (array.name = "x"),
    ({ array }) => (array[-1] = 0),
    ({ array }) => array.push(Object.assign([1], { name: "x" })),
    ({ array }) => delete array[0],
    ({ array }) => array.sort(() => array.pop() && -1),
    ({ object }) => (object.a = undefined),
  ];
  const before = ada.doc.get();
  for (const edit of refused) {
    expect(() => ada.change((doc) => edit(doc, before)), `${edit}`).toThrow(coded("invalid"));
    const inNew = (doc: Untyped): unknown => edit(Object.assign(doc, { object: { a: 1 }, array: [1, 2] }), before);
    expect(() => ada.change(inNew), `${edit}`).toThrow(coded("invalid"));
  }
  expect(() => ada.change(({ array }) => Array.prototype.shift.call(array))).toThrow(coded("invalid", "splice"));
  const transfer = ({ bytes }: Untyped): unknown => structuredClone(bytes, { transfer: [bytes.buffer] });
  expect(() => ada.change(transfer)).toThrow(coded("invalid", "transferred"));
  expect(() =>
    ada.change(function* (doc) {
      yield doc.array.pop();
    }),
  ).toThrow(coded("invalid", "generator"));
  expect(ada.doc.get()).toBe(before);
});

test("a new value cannot be edited through its draft after the change, but can be assigned again", async () => {
  const { ada } = await twoWriters<Untyped>(relay, {});
  let kept: Untyped = {};
  ada.change((doc) => {
    doc.card = { tags: [], title: text("a") };
    kept = doc.card;
  });
  expect(() => (kept.x = 1)).toThrow(coded("invalid", "ended"));
  expect(() => kept.tags.push(1)).toThrow(coded("invalid", "ended"));
  ada.change((doc) => {
    doc.again = kept;
    doc.again.tags.push(1);
  });
  expect(ada.doc.get()).toEqual({ card: { tags: [], title: "a" }, again: { tags: [1], title: "a" } });
});

test("a new array may have holes until the change ends", async () => {
  const room = await changed({}, (doc) => {
    doc.row = [];
    doc.row[1] = "b";
    doc.row[0] = "a";
    doc.row.length = 3;
    doc.row.fill("c", 2);
  });
  expect(room.doc.get().row).toEqual(["a", "b", "c"]);
});
