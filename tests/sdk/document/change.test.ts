import { CoroomError } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { coded, valuesOf } from "../../support/observing.ts";
import { concurrently, inStep, twoWriters } from "../../support/together.ts";
import { type Relay, startRelay } from "../harness/index.ts";

type Shape = { x: number; y?: number };
type Board = { shapes: Record<string, Shape>; list: Shape[] };

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

const board = (): Board => ({ shapes: { a: { x: 1 }, b: { x: 2 } }, list: [{ x: 3 }, { x: 4 }] });

describe("an object's draft", () => {
  test("shows here at once, reaches the other writer, and is one revision", async () => {
    const { ada, bob } = await twoWriters(relay, board());
    const before = ada.revision.get();
    ada.change((doc) => {
      doc.shapes.c = { x: 5 };
      doc.shapes.c.y = 6;
      delete doc.shapes.a;
    });
    expect(ada.doc.get().shapes).toEqual({ b: { x: 2 }, c: { x: 5, y: 6 } });

    expect(await ada.flush()).toBe(before + 1);
    await inStep(ada, bob);
    expect(bob.doc.get()).toEqual(ada.doc.get());
  });

  test("reads like an ordinary object, its own writes included", async () => {
    const { ada } = await twoWriters(relay, board());
    ada.change(({ shapes, list }) => {
      shapes.c = { x: 5 };
      delete shapes.a;
      expect(Object.keys(shapes)).toEqual(["b", "c"]);
      expect(["a" in shapes, "c" in shapes, Array.isArray(list)]).toEqual([false, true, true]);
      expect(JSON.stringify({ ...shapes })).toBe('{"b":{"x":2},"c":{"x":5}}');
      expect(shapes.b).toBe(shapes.b);
    });
    expect.assertions(4);
  });

  test("changes nothing if the function throws, and the error comes through as it is", async () => {
    const { ada } = await twoWriters(relay, board());
    const before = ada.doc.get();
    const doubt = new RangeError("on second thoughts");
    const edit = (doc: Board): void => {
      doc.list.push({ x: 9 });
      delete doc.shapes.a;
      throw doubt;
    };
    expect(() => ada.change(edit)).toThrow(doubt);
    expect(ada.doc.get()).toBe(before);
    expect(before).toEqual(board());
    expect([ada.saved.get(), ada.canUndo.get()]).toEqual(["relay", false]);
  });

  test("that changes nothing makes no revision and calls no listener", async () => {
    const { ada } = await twoWriters(relay, board());
    const [seen, revision] = [valuesOf(ada.doc), ada.revision.get()];
    ada.change((doc) => {
      Object.assign(doc.shapes.a ?? {}, { x: 1 });
      delete doc.shapes.missing;
      doc.list.splice(1, 0);
    });
    expect(await ada.flush()).toBe(revision);
    expect(seen).toHaveLength(1);
  });

  test("copies what was put in when it ends, so that two places never share a value afterwards", async () => {
    const { ada, bob } = await twoWriters(relay, board());
    const outside = { x: 7 };
    ada.change((doc) => {
      doc.shapes.c = outside;
      doc.list.push(doc.shapes.c);
    });
    outside.x = 0;
    ada.change((doc) => void Object.assign(doc.shapes.c ?? {}, { x: 8 }));
    await inStep(ada, bob);
    expect([ada.doc.get().shapes.c, ada.doc.get().list[2]]).toEqual([{ x: 8 }, { x: 7 }]);
    expect(bob.doc.get()).toEqual(ada.doc.get());
  });

  test("cannot be edited after its change, and a change cannot be async", async () => {
    const { ada } = await twoWriters(relay, board());
    let kept = board();
    ada.change((doc) => {
      kept = doc;
    });
    expect(() => kept.list.push({ x: 0 })).toThrow(CoroomError);
    expect(() => ada.change(async (doc) => void doc.list.pop())).toThrow(coded("invalid"));
    expect(ada.doc.get()).toEqual(board());
  });

  test("merges with a concurrent edit to another key of the same object", async () => {
    const pair = await twoWriters(relay, { shape: { x: 0, y: 0 } });
    await concurrently(pair, () => {
      pair.ada.change(({ shape }) => void shape.x++);
      pair.bob.change(({ shape }) => void shape.y--);
    });
    expect([pair.ada.doc.get().shape, pair.bob.doc.get().shape]).toEqual(Array(2).fill({ x: 1, y: -1 }));
  });
});

describe("an array's draft", () => {
  const start = (): unknown[] => [3, { id: "a" }, 1, ["b"], 2];
  const byJson = (a: unknown, b: unknown): number => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1);
  const operations: Record<string, (list: unknown[]) => unknown> = {
    push: (list) => list.push(4, { id: "z" }),
    pop: (list) => list.pop(),
    shift: (list) => list.shift(),
    unshift: (list) => list.unshift(0, []),
    splice: (list) => list.splice(1, 2, "x", "y", "z"),
    "splice from the end": (list) => list.splice(-2),
    "splice past the end": (list) => list.splice(99, 99, "last"),
    "splice of nothing": (list) => Reflect.apply(list.splice, list, []),
    sort: (list) => list.sort(byJson),
    "sort without an order": (list) => list.sort(),
    reverse: (list) => list.reverse(),
    fill: (list) => list.fill("same", 1, -1),
    copyWithin: (list) => list.copyWithin(0, 2),
    "setting an index": (list) => (list[1] = "new"),
    "setting the index after the last": (list) => (list[list.length] = "new"),
    "setting the length": (list) => (list.length = 2),
    "swapping two items": (list) => {
      [list[1], list[3]] = [list[3], list[1]];
    },
    "moving an item": (list) => list.splice(3, 0, ...list.splice(1, 1)),
    "editing an item that has shifted": (list) => {
      const item = list[1] as { id: string };
      list.unshift("first");
      item.id = "edited";
    },
    "editing an item that has been removed": (list) => {
      const [item] = list.splice(1, 1) as [{ id: string }];
      item.id = "edited";
      list.push(item);
    },
    "editing while iterating": (list) => {
      for (const item of list) if (Array.isArray(item)) item.push("c");
    },
    reading: (list) => [list.at(-1), list.indexOf(list[1]), list.slice(2), list.flat(), list.concat(9), [...list]],
    searching: (list) => [list.includes(2), list.find(Array.isArray), list.filter(Number.isInteger), list.map(String)],
  };

  test.each(Object.entries(operations))("%s does what it does to a plain array", async (_, operate) => {
    const { ada, bob } = await twoWriters(relay, { list: start() });
    const plain = start();
    const expected = JSON.stringify(operate(plain));
    ada.change(({ list }) => expect(JSON.stringify(operate(list))).toBe(expected));
    await inStep(ada, bob);
    expect(ada.doc.get().list).toEqual(plain);
    expect(bob.doc.get().list).toEqual(plain);
  });

  test("push and splice merge with concurrent ones, and with an edit inside an item", async () => {
    const pair = await twoWriters(relay, { list: [{ x: 1 }, { x: 2 }, { x: 3 }] as Shape[] });
    await concurrently(pair, () => {
      pair.ada.change(({ list }) => void list.splice(0, 1, { x: 10 }, { x: 11 }));
      pair.bob.change(({ list }) => {
        Object.assign(list[1] ?? {}, { y: 7 });
        list.push({ x: 20 });
      });
    });
    expect(pair.ada.doc.get().list).toEqual([{ x: 10 }, { x: 11 }, { x: 2, y: 7 }, { x: 3 }, { x: 20 }]);
    expect(pair.bob.doc.get()).toEqual(pair.ada.doc.get());
  });

  test("refuses a hole", async () => {
    const { ada } = await twoWriters(relay, { list: [1, 2] });
    expect(() => ada.change(({ list }) => void Reflect.set(list, 5, 0))).toThrow(coded("invalid", "list"));
    expect(() => ada.change(({ list }) => void Reflect.set(list, "length", 5))).toThrow(coded("invalid", "list"));
    expect(ada.doc.get().list).toEqual([1, 2]);
  });
});

describe("the document", () => {
  test("keeps the identity of unchanged parts, and leaves earlier values as they were", async () => {
    const { ada, bob } = await twoWriters(relay, board());
    const earlier = [ada, bob].map((room) => ({ room, before: room.doc.get() }));
    ada.change((doc) => {
      Object.assign(doc.shapes.a ?? {}, { x: 9 });
      doc.list.unshift({ x: 0 });
    });
    await inStep(ada, bob);
    for (const { room, before } of earlier) {
      const after = room.doc.get();
      expect(after.shapes.a).toEqual({ x: 9 });
      expect(after.shapes.b).toBe(before.shapes.b);
      expect(after.list[2]).toBe(before.list[1]);
      expect(room.doc.get()).toBe(after);
      expect(before).toEqual(board());
      expect(() => after.list.pop()).toThrow(TypeError);
    }
  });

  test("takes an object of 5,000 keys, and edits to single keys of it", async () => {
    const { ada, bob } = await twoWriters(relay, board());
    const shapes = Object.fromEntries(Array.from({ length: 5000 }, (_, x) => [`shape-${x}`, { x }]));
    ada.change((doc) => void Object.assign(doc, { shapes }));
    await inStep(ada, bob);
    const before = bob.doc.get().shapes;
    expect(before).toEqual(shapes);

    for (let x = 0; x < 100; x++) ada.change((doc) => void Object.assign(doc.shapes[`shape-${x}`] ?? {}, { y: x }));
    ada.change((doc) => void delete doc.shapes["shape-4999"]);
    await inStep(ada, bob);
    const after = bob.doc.get().shapes;
    expect(Object.keys(after).filter((key) => after[key] === before[key])).toHaveLength(4899);
    expect(after["shape-99"]).toEqual({ x: 99, y: 99 });
    expect(after).toEqual(ada.doc.get().shapes);
  });
});
