// A list's items keep their identity through every move.

import { counter, list, type Room, text, type Untyped } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { describe, expect, test } from "vitest";
import * as Y from "yjs";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { inStep } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import {
  type Act,
  agreed,
  apart,
  change,
  checkRow,
  conflictsOf,
  ROUNDS,
  type Row,
  relay,
  seated,
  shareRelay,
} from "./race.ts";

shareRelay();

const card = (id: number, rest = {}) => ({ id, done: false, ...rest });
const cards = (...ids: number[]) => ids.map((id) => card(id));
const three = () => ({ l: list(cards(1, 2, 3)) });
const board = () => ({ todo: list([card(1, { body: text("a") }), card(2)]), done: list([]) });
const tickFirst = change((d) => (d.l[0].done = true));
const moveToDone = change((d) => d.done.push(...d.todo.splice(0, 1)));
const type: Act = (room) => room.text(["todo", 0, "body"]).insert(1, "b");
const moved = (rest = {}) => ({ todo: cards(2), done: [card(1, { body: "ab", ...rest })] });
const node = (id: string, ...children: Untyped[]) => ({ id, children: list(children) });
const ticked = card(1, { done: true });

const ROWS: Row[] = [
  [
    "a move of a string out of a list that is written again with its plain array",
    () => ({ rows: [{ id: 1, l: list(["a", "b"]) }, { id: 2 }], done: list([]) }),
    change((d) => (d.rows = d.rows.toReversed())),
    change((d) => d.done.push(d.rows[0].l.shift())),
    { rows: [{ id: 2 }, { id: 1, l: ["b"] }], done: ["a"] },
    { rows: [{ id: 2 }, { id: 1, l: ["a", "b"] }], done: [] },
  ],
  [
    "a move by splices",
    three,
    change((d) => d.l.push(...d.l.splice(0, 1))),
    tickFirst,
    { l: [...cards(2, 3), ticked] },
  ],
  [
    "a push and then a shift",
    three,
    change((d) => [d.l.push(d.l[0]), d.l.shift()]),
    tickFirst,
    { l: [...cards(2, 3), ticked] },
  ],
  ["a swap", three, change((d) => ([d.l[0], d.l[2]] = [d.l[2], d.l[0]])), tickFirst, { l: [...cards(3, 2), ticked] }],
  [
    "an assigned array",
    three,
    change((d) => (d.l = [d.l[1], d.l[2], d.l[0]])),
    tickFirst,
    { l: [...cards(2, 3), ticked] },
  ],
  [
    "an array from a snapshot",
    three,
    (room) => room.change((d) => (d.l = room.doc.get().l.toReversed())),
    tickFirst,
    { l: [...cards(3, 2), ticked] },
  ],
  [
    "an update with clones",
    three,
    (room) => room.update((doc) => ({ l: structuredClone(doc.l).reverse() })),
    tickFirst,
    { l: [...cards(3, 2), ticked] },
  ],
  ["a sort", three, change((d) => d.l.sort((a, b) => b.id - a.id)), tickFirst, { l: [...cards(3, 2), ticked] }],
  [
    "two moves of one item",
    three,
    change((d) => d.l.push(d.l.shift())),
    change((d) => d.l.splice(1, 0, d.l.shift())),
    { l: cards(2, 3, 1) },
    { l: cards(2, 1, 3) },
  ],
  [
    "two moves of one number",
    () => ({ l: list([1, 2, 3]) }),
    change((d) => d.l.push(d.l.shift())),
    change((d) => ([d.l[0], d.l[1]] = [d.l[1], d.l[0]])),
    { l: [2, 3, 1] },
    { l: [2, 1, 3] },
  ],
  [
    "moves of two items",
    () => ({ l: list([1, 2, 3, 4]) }),
    change((d) => (d.l = [2, 1, 3, 4])),
    change((d) => (d.l = [1, 2, 4, 3])),
    { l: [2, 1, 4, 3] },
  ],
  ["a move to another list, against typing", board, moveToDone, type, moved()],
  [
    "the same by assigned arrays",
    board,
    change((d) => {
      d.done = [...d.done, d.todo[0]];
      d.todo = d.todo.slice(1);
    }),
    type,
    moved(),
  ],
  [
    "the same by a spread",
    board,
    change((d) => d.done.push({ ...d.todo.shift(), done: true })),
    type,
    moved({ done: true }),
  ],
  [
    "the same with an edit on the way",
    board,
    change((d) => {
      const taken = d.todo.shift();
      taken.done = true;
      d.done.push(taken);
    }),
    type,
    moved({ done: true }),
  ],
  [
    "the same by an update",
    board,
    (room) => room.update(({ todo }) => ({ done: [{ ...todo[0], done: true }], todo: todo.slice(1) })),
    type,
    moved({ done: true }),
  ],
  [
    "a move into a new list",
    board,
    change((d) => (d.later = { cards: list([d.todo.shift()]) })),
    type,
    { todo: cards(2), done: [], later: { cards: moved().done } },
  ],
  [
    "a list that moves to another key",
    board,
    change((d) => {
      d.later = d.todo;
      delete d.todo;
    }),
    type,
    { done: [], later: [...moved().done, card(2)] },
  ],
  [
    "a move out of a list that is deleted",
    board,
    moveToDone,
    change((d) => void delete d.todo),
    { done: [card(1, { body: "a" })] },
  ],
  [
    "the same with typing",
    board,
    (room) => [type(room), moveToDone(room)],
    change((d) => void delete d.todo),
    { done: moved().done },
  ],
  [
    "a move into a list that is deleted",
    board,
    moveToDone,
    change((d) => void delete d.done),
    { todo: [card(1, { body: "a" }), card(2)] },
  ],
  [
    "a subtree moved out of a folder that is deleted",
    () => ({ tree: list([node("old", node("x", node("y"))), node("new")]) }),
    change((d) => d.tree[1].children.push(d.tree[0].children.pop())),
    change((d) => d.tree.shift()),
    { tree: [node("new", node("x", node("y")))] },
  ],
  [
    "a folder dissolved, against an edit in its child",
    () => ({ tree: list([node("x", node("y"))]) }),
    change((d) => d.tree.push(...d.tree.shift().children)),
    change((d) => (d.tree[0].children[0].n = 1)),
    { tree: [{ ...node("y"), n: 1 }] },
  ],
  [
    "a parent and its child that change places",
    () => ({ tree: list([node("x", node("y"))]) }),
    change((d) => {
      const x = d.tree.pop();
      const y = x.children.pop();
      y.children.push(x);
      d.tree.push(y);
    }),
    change((d) => (d.tree[0].n = 1)),
    { tree: [node("y", { ...node("x"), n: 1 })] },
  ],
  [
    "X under Y, and Y under X",
    () => ({ tree: list([node("x"), node("y")]) }),
    change((d) => d.tree[1].children.push(d.tree.shift())),
    change((d) => d.tree[0].children.push(d.tree.pop())),
    { tree: [node("x", node("y"))] },
    { tree: [node("y", node("x"))] },
  ],
  [
    "two cells",
    () => ({ cells: list(["", "", ""]) }),
    change((d) => (d.cells[0] = "X")),
    change((d) => (d.cells = d.cells.with(2, "O"))),
    { cells: ["X", "", "O"] },
  ],
  [
    "runs of pushes",
    () => ({ l: list([]) }),
    ...(["a", "b"].map(
      (mark): Act =>
        (room) => {
          for (const n of [1, 2, 3]) room.change((d) => d.l.push(mark + n));
        },
    ) as [Act, Act]),
    { l: ["a1", "a2", "a3", "b1", "b2", "b3"] },
    { l: ["b1", "b2", "b3", "a1", "a2", "a3"] },
  ],
  [
    "a default list",
    () => ({}),
    change((d) => {
      d.l ??= list(["x", "y"]);
      d.l.reverse();
    }),
    change((d) => {
      d.l ??= list(["x", "y"]);
      d.l[0] = "z";
    }),
    { l: ["y", "z"] },
  ],
  ["two additions", () => ({ n: counter(0) }), change((d) => (d.n += 1)), change((d) => (d.n += 2)), { n: 3 }],
  [
    "two resets, which subtract twice",
    () => ({ n: counter(5) }),
    change((d) => (d.n = 0)),
    change((d) => (d.n = 0)),
    { n: -5 },
  ],
  [
    "additions to a default counter",
    () => ({}),
    change((d) => {
      d.n ??= counter();
      d.n++;
    }),
    change((d) => {
      d.n ??= counter();
      d.n += 2;
    }),
    { n: 3 },
  ],
  [
    "additions by a spread and an update",
    () => ({ l: list([{ id: 1, n: counter(0) }]) }),
    change((d) => (d.l[0] = { ...d.l[0], n: d.l[0].n + 1 })),
    (room) => room.update((doc) => ({ l: doc.l.map((item) => ({ ...item, n: item.n + 2 })) })),
    { l: [{ id: 1, n: 3 }] },
  ],
];

describe("at once", () => {
  test.each(ROWS)("%s", (...row) => checkRow(row));

  test.each(ROUNDS)("a sort against a reverse leaves each item once (%i)", async (round) => {
    const { l } = await apart(
      await seated({ l: list([3, 1, 4, 2, 5]) }),
      change((d) => d.l.sort()),
      change((d) => d.l.reverse()),
      round,
    );
    expect(l.toSorted()).toEqual([1, 2, 3, 4, 5]);
  });

  test.each(ROUNDS)("of two writes to one cell one wins, and the other is told (%i)", async (round) => {
    const table = await seated({ cells: list(Array(9).fill("")) });
    const { cells } = await apart(
      table,
      change((d) => (d.cells[4] = "X")),
      change((d) => (d.cells[4] = "O")),
      round,
    );
    const [loser, mine] = cells[4] === "X" ? [table.bob, "O"] : [table.ada, "X"];
    expect(cells).toEqual(
      Array(9)
        .fill("")
        .with(4, mine === "O" ? "X" : "O"),
    );
    expect([table.ada, table.bob].flatMap(conflictsOf)).toEqual(conflictsOf(loser));
    expect(conflictsOf(loser)).toEqual([{ path: ["cells", 4], cause: "overwritten", mine }]);
  });

  test.each(ROUNDS)("a move keeps what an editor types in the card's XML (%i)", async (round) => {
    const table = await seated(board());
    const ydoc = new Y.Doc();
    defer(() => ydoc.destroy());
    bindYDoc(table.bob, ydoc);
    const shells = [...ydoc.getMap("coroom:items").values()].filter((shell) => shell instanceof Y.Map);
    const editor = new Y.XmlText("a");
    shells
      .map((shell) => shell.get("v"))
      .find((value) => value.get("id") === 1)
      .set("xml", editor);
    await apart(table, moveToDone, () => editor.insert(1, "b"), round);
    expect([editor.toString(), editor._item?.deleted, table.ada.doc.get().done[0].xml]).toEqual(["ab", false, null]);
  });

  test("whoever deleted a list brings back a card that was moved out, though its mover has left", async () => {
    const { ada, bob, clients, name } = await seated(board());
    clients[1].disconnect();
    type(ada);
    moveToDone(ada);
    await clients[0].close();
    bob.change((d) => void delete d.todo);
    clients[1].connect();
    await bob.flush();
    await bob.flush();
    expect((await clientFor(relay, "cy").join(name)).doc.get()).toEqual({ done: moved().done });
  });

  test("an item that gives way in one circle, and so closes another, is in the same place for everyone", async () => {
    const table = await seated({ tree: list([node("a", node("b")), node("c"), node("d")]) });
    // Whichever has moved least gives way: first b, and then d.
    for (const id of "acdac") {
      table.ada.change(({ tree }) =>
        tree.push(
          ...tree.splice(
            tree.findIndex((item) => item.id === id),
            1,
          ),
        ),
      );
    }
    const adas = change((doc) => {
      const [d, a, c] = doc.tree;
      d.children.push(a.children.pop(), a);
      d.children[0].children.push(c);
      doc.tree.length = 1;
    });
    const bobs = change(({ tree }) => tree[2].children.push(tree.shift()));
    expect(await apart(table, adas, bobs)).toEqual({ tree: [node("d", node("a", node("b", node("c"))))] });
  });

  test("a move that a circle has overruled does not come back when the circle is opened", async () => {
    const table = await seated({ tree: list([node("x"), node("y")]) });
    const { tree } = await apart(
      table,
      change((d) => d.tree[1].children.push(d.tree.shift())),
      change((d) => d.tree[0].children.push(d.tree.pop())),
    );
    table.ada.change((d) => d.tree.push(d.tree[0].children.pop()));
    expect(await agreed(table)).toEqual({ tree: [node(tree[0].id), node(tree[0].children[0].id)] });
  });
});

describe("alone", () => {
  test("an array that is assigned over a list which the same change has made is a list, and is left unmarked", async () => {
    const { ada } = await seated({ cards: list([]), tags: ["old"] });
    const own = ["x"];
    ada.change((d) => {
      d.cards.push({ children: list([]) });
      d.cards[0].children = [...d.cards[0].children, "a"];
      d.top = list([]);
      d.top = own;
      own.push("y");
      d.copied = list([]);
      d.copied = d.tags;
    });
    ada.change((d) => (d.plain = own));

    const data = yjsCopy(ada).getMap("data");
    const lists = [...yjsCopy(ada).getMap("coroom:items").values()].map((shell) => shell.get?.("v")?.get?.("children"));
    const isList = (value) => value instanceof Y.XmlElement;
    expect([lists.find(Boolean), ...["top", "copied", "plain"].map((key) => data.get(key))].map(isList)).toEqual([
      true,
      true,
      true,
      false,
    ]);
    expect(ada.doc.get()).toMatchObject({ cards: [{ children: ["a"] }], top: ["x", "y"], copied: ["old"] });
  });

  test("an item that moves is the same object afterwards, here and at a peer", async () => {
    const { ada, bob } = await seated(board());
    const before = [ada, bob].map((room) => room.doc.get().todo);
    ada.change((d) => d.todo.reverse());
    moveToDone(ada);
    await inStep(ada, bob);
    for (const [nth, { doc }] of [ada, bob].entries()) {
      expect(doc.get().todo[0]).toBe(before[nth][0]);
      expect(doc.get().done[0]).toBe(before[nth][1]);
    }
  });

  test("a copy of an item, a list or a counter is one of its own, and of the same kind", async () => {
    const table = await seated({ a: { l: list([card(1)]), n: counter(1) } });
    table.ada.change((d) => {
      d.b = { ...d.a };
      d.a.l.push(d.a.l[0]);
    });
    table.ada.change((d) => (d.a.l[0].done = true));
    const add = change((d) => [d.b.n++, d.b.l.unshift(d.b.l.pop())]);
    expect(await apart(table, add, add)).toEqual({ a: { l: [ticked, card(1)], n: 1 }, b: { l: cards(1, 1), n: 3 } });
  });

  test.each<[string, (doc: Untyped) => unknown]>([
    ["an item", (d) => d.tree.pop()],
    ["a list", (d) => delete d.tree],
    ["a list that is written over", (d) => (d.tree = null)],
  ])("the content of %s that is deleted leaves the document", async (_, remove) => {
    const table = await seated({ tree: list([node("secret-1", node("secret-2", node("secret-3")))]) });
    table.ada.change(remove);
    await agreed(table);
    expect(Buffer.from(table.bob.encode()).includes("secret")).toBe(false);
  });

  test("a counter reads as exactly what was assigned, and cannot leave the finite numbers", async () => {
    const table = await seated({ n: counter(0.1) });
    for (const n of [0.3, 1e20, 1, -Number.MAX_VALUE, Number.MAX_VALUE]) {
      table.ada.change((d) => (d.n = n));
      expect(await agreed(table)).toEqual({ n });
    }
    for (const edit of [(d) => (d.n *= 2), (d) => (d.n = Number.NaN), () => counter(Infinity)])
      expect(() => table.ada.change(edit)).toThrow(coded("invalid"));
    expect(table.ada.doc.get()).toEqual({ n: Number.MAX_VALUE });
  });

  test("additions that overflow only together stop at the largest number", async () => {
    const add = change((d) => (d.n += Number.MAX_VALUE));
    expect(await apart(await seated({ n: counter(0) }), add, add)).toEqual({ n: Number.MAX_VALUE });
  });

  test("an error names an item by its index", async () => {
    const { ada } = await seated(three());
    expect(() => ada.change((d) => (d.l[1].due = new Date()))).toThrow("doc.l[1].due is a Date");
    expect(() => ada.change((d) => d.l.push({ due: undefined }))).toThrow("doc.l[3].due is undefined");
    expect(() => list("abc" as never)).toThrow(coded("invalid"));
  });

  test("moves cannot nest a tree deeper than the limit", async () => {
    const { ada } = await seated({ tree: list([]) });
    const wrap = () => ada.change((d) => (d.tree = [node("around", ...d.tree)]));
    expect(() => Array.from({ length: 200 }, wrap)).toThrow(coded("too_large"));
  });

  test.each<[string, (l: number[], n: number) => unknown]>([
    ["moves of one item", (l, n) => l.splice(n % 2 ? 0 : 2, 0, ...l.splice(n % 2 ? 2 : 0, 1))],
    ["inserts at one index", (l, n) => l.splice(1, 0, n)],
    ["inserts between the two newest", (l, n) => l.splice(l.length >> 1, 0, n)],
  ])("the last of 3,000 %s is as small as the first", async (title, edit) => {
    const { ada } = await seated({ l: list([-1, -2, -3, -4]) });
    const sizes = sizesOfEdits(ada);
    for (let n = 0; n < 3_000; n++) ada.change((d) => edit(d.l, n));
    expect(sizes).toHaveLength(3_000);
    expect(Math.max(...sizes.slice(1))).toBeLessThanOrEqual(title.startsWith("moves") ? 60 : 130);
  });
});

function sizesOfEdits(room: Room): number[] {
  const [ydoc, sizes] = [new Y.Doc(), [] as number[]];
  defer(() => ydoc.destroy());
  bindYDoc(room, ydoc);
  ydoc.on("update", (update) => sizes.push(update.length));
  return sizes;
}
