// Ordinary JavaScript on plain objects, arrays and texts, by two people at once.

import { counter, list, text, type Untyped } from "coroom";
import { describe, expect, test, vi } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { syncedStock } from "../../support/stock-provider.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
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
  shownAfter,
} from "./race.ts";

shareRelay();

const none = () => ({});
const todo = (id: number, rest = {}) => ({ id, title: `todo ${id}`, done: false, ...rest });
const todos = () => ({ todos: [todo(1), todo(2), todo(3)] });
const each = (line: (doc: Untyped, mark: string) => unknown): [Act, Act] => [
  change((d) => line(d, "a")),
  change((d) => line(d, "b")),
];
const eitherOrder = (make: (marks: string[]) => Untyped) => [make(["a", "b"]), make(["b", "a"])];
const tickThird = change((d) => (d.todos[2].done = true));

const KEPT: Row[] = [
  ["an object made by both", none, ...each((d, mark) => ((d.notes ??= {})[mark] = 1)), { notes: { a: 1, b: 1 } }],
  ["an array made by both", none, ...each((d, mark) => (d.log ??= []).push(mark)), ...eitherOrder((log) => ({ log }))],
  [
    "a default found missing by `in`",
    none,
    ...each((d, mark) => {
      if (!("log" in d)) d.log = ["x"];
      d.log.push(mark);
    }),
    ...eitherOrder((marks) => ({ log: ["x", ...marks] })),
  ],
  [
    "an empty object assigned without a look",
    none,
    ...each((d, mark) => {
      d.notes = {};
      d.notes[mark] = 1;
    }),
    { notes: { a: 1, b: 1 } },
  ],
  [
    "defaults in a chain",
    none,
    ...each((d, mark) => (((d.a ??= {}).b ??= {}).c ??= []).push(mark)),
    ...eitherOrder((c) => ({ a: { b: { c } } })),
  ],
  [
    "defaults one after the other",
    none,
    ...each((d, mark) => {
      d.a ||= {};
      d.a.b ||= [];
      d.a.b.push(mark);
    }),
    ...eitherOrder((b) => ({ a: { b } })),
  ],
  [
    "a default that is then spread",
    none,
    ...each((d, mark) => {
      d.log ??= [];
      d.log = [...d.log, mark];
    }),
    ...eitherOrder((log) => ({ log })),
  ],
  [
    "a text made by both",
    none,
    ...each((d, mark) => {
      d.t ??= text("");
      d.t += mark;
    }),
    { t: "ab" },
    { t: "ba" },
  ],
  [
    "a default in an item of a list",
    () => ({ l: list([{}]) }),
    ...each((d, mark) => ((d.l[0].tags ??= {})[mark] = 1)),
    { l: [{ tags: { a: 1, b: 1 } }] },
  ],
  [
    "an equal default against an edit",
    none,
    change((d) => {
      d.s ??= { n: 0 };
      d.s.n = 5;
    }),
    change((d) => (d.s ??= { n: 0 })),
    { s: { n: 5 } },
  ],
  [
    "a string made a text by both",
    () => ({ title: "Plan" }),
    ...(["!", "?"].map(
      (mark): Act =>
        (room) => {
          room.change((d) => (d.title = text(d.title)));
          room.text("title").insert(4, mark);
        },
    ) as [Act, Act]),
    { title: "Plan!?" },
    { title: "Plan?!" },
  ],
  [
    "the same within one change",
    () => ({ title: "Plan" }),
    ...each((d, mark) => {
      d.title = text(d.title);
      d.title += mark;
    }),
    { title: "Planab" },
    { title: "Planba" },
  ],
  [
    "an array made a list by both",
    () => ({ l: [{ n: 1 }] }),
    ...each((d, mark) => {
      d.l = list(d.l);
      d.l[0][mark] = 1;
    }),
    { l: [{ n: 1, a: 1, b: 1 }] },
  ],
  [
    "a number made a counter by both",
    () => ({ n: 4 }),
    ...each((d) => {
      d.n = counter(d.n);
      d.n += 1;
    }),
    { n: 6 },
  ],
  [
    "a filter against a tick",
    todos,
    change((d) => (d.todos = d.todos.filter((t) => t.id !== 1))),
    tickThird,
    { todos: [todo(2), todo(3, { done: true })] },
  ],
  [
    "a filter of a snapshot against a tick",
    todos,
    (room) => room.change((d) => (d.todos = room.doc.get().todos.slice(1))),
    tickThird,
    { todos: [todo(2), todo(3, { done: true })] },
  ],
  [
    "a filter and a push against a tick",
    todos,
    change((d) => (d.todos = [...d.todos.slice(1), todo(4)])),
    tickThird,
    { todos: [todo(2), todo(3, { done: true }), todo(4)] },
  ],
  [
    "a map with a spread against a tick",
    todos,
    change((d) => (d.todos = d.todos.map((t) => ({ ...t, title: "x" })))),
    tickThird,
    { todos: [1, 2, 3].map((id) => todo(id, { title: "x", done: id === 3 })) },
  ],
  [
    "the same without ids",
    () => ({
      p: [
        { x: 0, y: 0 },
        { x: 1, y: 0 },
      ],
    }),
    change((d) => (d.p = d.p.map((p) => ({ ...p, x: p.x + 1 })))),
    change((d) => (d.p[1].y = 5)),
    {
      p: [
        { x: 1, y: 0 },
        { x: 2, y: 5 },
      ],
    },
  ],
  [
    "two spreads of an array",
    () => ({ tags: ["x"] }),
    ...each((d, mark) => (d.tags = [...d.tags, mark])),
    ...eitherOrder((marks) => ({ tags: ["x", ...marks] })),
  ],
  [
    "two concats of an empty array",
    () => ({ tags: [] }),
    ...each((d, mark) => (d.tags = d.tags.concat(mark))),
    ...eitherOrder((tags) => ({ tags })),
  ],
  [
    "two filters of primitives",
    () => ({ tags: ["a", "x", "b"] }),
    ...each((d, mark) => (d.tags = d.tags.filter((tag) => tag !== mark))),
    { tags: ["x"] },
  ],
  [
    "two spreads of an item",
    todos,
    change((d) => (d.todos[0] = { ...d.todos[0], done: true })),
    change((d) => (d.todos[0] = { ...d.todos[0], title: "new" })),
    { todos: [todo(1, { done: true, title: "new" }), todo(2), todo(3)] },
  ],
  [
    "the same without an id",
    () => ({ l: [{ x: 0, y: 0 }] }),
    change((d) => (d.l[0] = { ...d.l[0], x: 1 })),
    change((d) => d.l.splice(0, 1, { ...d.l[0], y: 2 })),
    { l: [{ x: 1, y: 2 }] },
  ],
  [
    "an item that has the old one's id",
    todos,
    change((d) => (d.todos[2] = todo(3, { title: "new" }))),
    tickThird,
    { todos: [todo(1), todo(2), todo(3, { title: "new", done: true })] },
  ],
  [
    "a spread at a key",
    () => ({ c: { x: 0, tags: ["x"], y: 0 } }),
    change((d) => (d.c = { ...d.c, x: 1, tags: [...d.c.tags, "a"] })),
    change((d) => {
      d.c.y = 2;
      d.c.tags.unshift("b");
    }),
    { c: { x: 1, y: 2, tags: ["b", "x", "a"] } },
  ],
  [
    "a key left out by a rest pattern",
    () => ({ c: { a: 1, b: 1 } }),
    change((d) => {
      const { a: _, ...rest } = d.c;
      d.c = rest;
    }),
    change((d) => (d.c.b = 2)),
    { c: { b: 2 } },
  ],
  [
    "a string over a text against typing",
    () => ({ t: text("one two three") }),
    change((d) => (d.t = "ONE two THREE")),
    (room) => room.text("t").insert(5, "!"),
    { t: "ONE t!wo THREE" },
  ],
  [
    "an update against a change",
    () => ({ card: { x: 0, title: "a" } }),
    (room) => room.update((doc) => ({ ...doc, card: { ...doc.card, x: 1 } })),
    change((d) => (d.card.title = "b")),
    { card: { x: 1, title: "b" } },
  ],
  ["the same default array", none, ...each((d) => (d.columns ??= ["todo", "done"])), { columns: ["todo", "done"] }],
  ["the same default text", none, ...each((d) => (d.title ??= text("Untitled"))), { title: "Untitled" }],
  [
    "a clear against a push",
    () => ({ l: [1, 2] }),
    change((d) => (d.l.length = 0)),
    change((d) => d.l.push(3)),
    { l: [3] },
  ],
  [
    "an empty array against a push",
    () => ({ l: [1, 2] }),
    change((d) => (d.l = [])),
    change((d) => d.l.push(3)),
    { l: [3] },
  ],
];

const range = (start: number, end: number) => ({ range: { start, end } });
const ONE_WINS: Row[] = [
  [
    "a literal over an object",
    () => range(0, 0),
    change((d) => (d.range = { start: 1, end: 0 })),
    change((d) => (d.range = { start: 0, end: 9 })),
    range(1, 0),
    range(0, 9),
  ],
  [
    "the same after reading it",
    () => range(0, 0),
    change((d) => (d.range = { start: 1, end: d.range.end + Object.keys(d.range).length - 2 })),
    change((d) => (d.range = { start: d.range.start, end: 9 })),
    range(1, 0),
    range(0, 9),
  ],
  [
    "a literal at a key that was not looked at",
    () => ({ cards: {} }),
    ...each((d, mark) => (d.cards.k = { [mark]: 1, by: mark })),
    { cards: { k: { a: 1, by: "a" } } },
    { cards: { k: { b: 1, by: "b" } } },
  ],
  [
    "a literal over an array",
    () => ({ point: [0, 0] }),
    change((d) => (d.point = [1, 0])),
    change((d) => (d.point = [0, 2])),
    { point: [1, 0] },
    { point: [0, 2] },
  ],
  [
    "a literal over an empty array",
    () => ({ point: [] }),
    change((d) => (d.point = [1, 0])),
    change((d) => (d.point = [0, 2])),
    { point: [1, 0] },
    { point: [0, 2] },
  ],
  [
    "a map of numbers",
    () => ({ point: [0, 1] }),
    change((d) => (d.point = d.point.map((n) => n + 1))),
    change((d) => (d.point = d.point.map((n) => n * 2))),
    { point: [1, 2] },
    { point: [0, 2] },
  ],
  [
    "a map to other objects",
    () => ({ l: [{ x: 0 }, { x: 5 }] }),
    ...each((d, x) => (d.l = d.l.map((p) => (p.x ? p : { x })))),
    { l: [{ x: "a" }, { x: 5 }] },
    { l: [{ x: "b" }, { x: 5 }] },
  ],
  ["a sorted copy", () => ({ l: [3, 1, 2] }), ...each((d) => (d.l = d.l.toSorted())), { l: [1, 2, 3] }],
  [
    "a reversed copy of objects",
    todos,
    ...each((d) => (d.todos = d.todos.toReversed())),
    { todos: [todo(3), todo(2), todo(1)] },
  ],
  [
    "a default against a deliberate write",
    none,
    change((d) => (d.s ??= { n: 0 })),
    change((d) => (d.s = "mine")),
    { s: "mine" },
  ],
];

describe("both people's work stays", () => {
  test.each(KEPT)("%s", (...row) => checkRow(row));

  test.each(ROUNDS)("defaults that differ in a field share the rest (%i)", async (round) => {
    const table = await seated({ days: {} });
    const book = each((d, by) => {
      d.days.mon ??= { by, slots: [] };
      d.days.mon.slots.push(by === "a" ? 8 : 9);
    });
    const { by, slots } = (await apart(table, ...book, round)).days.mon;
    expect(slots.toSorted()).toEqual([8, 9]);
    const loser = by === "a" ? "b" : "a";
    expect([table.ada, table.bob].flatMap(conflictsOf)).toEqual([
      { path: ["days", "mon", "by"], cause: "overwritten", mine: loser },
    ]);
  });

  test.each(ROUNDS)("a default is one again at a key that has been deleted (%i)", async (round) => {
    const table = await seated({ notes: { old: 1 } });
    for (const _ of [1, 2]) {
      table.ada.change((d) => void delete d.notes);
      expect(await apart(table, ...each((d, mark) => ((d.notes ??= {})[mark] = 1)), round)).toEqual({
        notes: { a: 1, b: 1 },
      });
    }
  });

  test.each(ROUNDS)("edits inside a value that Yjs stored whole (%i)", async (round) => {
    const table = await seated({});
    const data = (await syncedStock(relay, table.name, "yan")).doc.getMap("data");
    data.set("p", { x: 0, y: 0 });
    data.set("l", Y.Array.from([1, { x: 0, y: 0 }, 2]));
    await until(table.ada.doc, (doc) => doc.l);
    const set = (key: string) => change((d) => (d.p[key] = d.l[1][key] = key));
    expect(await apart(table, set("x"), set("y"), round)).toEqual({
      p: { x: "x", y: "y" },
      l: [1, { x: "x", y: "y" }, 2],
    });
  });
});

describe("one person's value stays, and never a mixture", () => {
  test.each(ONE_WINS)("%s", (...row) => checkRow(row, false));

  test("a swap in a plain array is two copies, so neither item takes the other's edit", async () => {
    const table = await seated({ l: [{ n: 1 }, { n: 2 }, { n: 3 }] });
    const swap = change((d) => ([d.l[0], d.l[2]] = [{ ...d.l[2] }, { ...d.l[0] }]));
    expect(
      await apart(
        table,
        swap,
        change((d) => (d.l[0].mark = 1)),
      ),
    ).toEqual({ l: [{ n: 3 }, { n: 2 }, { n: 1 }] });
    expect(conflictsOf(table.bob)).toEqual([{ path: ["l", 0], cause: "deleted", mine: { n: 1, mark: 1 } }]);
  });
});

describe("derived ids", () => {
  const derivedIn = (doc: Y.Doc) => [...doc.store.clients.keys()].filter((id) => id >= 2 ** 42 && id < 2 ** 48).length;

  test("what they write is Y.Map, Y.Array and Y.Text to stock Yjs", async () => {
    const { ada } = await seated({ title: "Plan" });
    ada.change((d) => {
      ((d.days ??= {}).mon ??= []).push(8);
      d.title = text(d.title);
    });
    const data = yjsCopy(ada).getMap<Untyped>("data");
    expect([data.get("days"), data.get("days").get("mon"), data.get("title")].map((type) => type.constructor)).toEqual([
      Y.Map,
      Y.Array,
      Y.Text,
    ]);
    expect(data.toJSON()).toEqual({ title: "Plan", days: { mon: [8] } });
  });

  test("none is spent inside a new value, on a clear, or on a key that was not looked at", async () => {
    const { ada } = await seated({ cards: {}, l: [1], o: { a: 1 } });
    ada.change((d) => {
      d.cards.k = { title: "a" };
      d.cards.k.tags ??= [];
      d.l = [];
      d.o = {};
    });
    expect(derivedIn(yjsCopy(ada))).toBe(0);
  });

  test("past a room's budget the loser is told instead", async () => {
    const table = await seated({ days: {} });
    table.ada.change((d) => {
      for (let day = 0; day < 1_200; day++) d.days[day] ??= [];
    });
    expect(derivedIn(yjsCopy(table.ada))).toBe(1_000);
    const { log } = await apart(table, ...each((d, mark) => (d.log ??= []).push(mark)));
    expect([table.ada, table.bob].flatMap(conflictsOf)).toEqual([
      { path: ["log"], cause: "overwritten", mine: [log[0] === "a" ? "b" : "a"] },
    ]);
  });

  test("a default that is spread from a snapshot keeps its texts, also beside a new one and in an array", async () => {
    const table = await seated({ card: { title: text("Plan") }, lines: [text("one"), text("two")] });
    const { card, lines } = table.ada.doc.get();
    table.ada.change((d) => {
      d.copy ??= { note: text("new"), ...card };
      d.more ??= [...lines];
    });
    for (const path of [
      ["copy", "title"],
      ["copy", "note"],
      ["more", 1],
    ])
      table.ada.text(path).insert(0, "!");
    expect(await agreed(table)).toMatchObject({ copy: { title: "!Plan", note: "!new" }, more: ["one", "!two"] });
  });

  test("the application's object has its own prototype again when the change ends, also if that throws", async () => {
    const { ada } = await seated({});
    const [kept, dropped] = [{ inner: {} }, {}];
    ada.change((d) => (d.a ??= kept));
    expect(() =>
      ada.change((d) => {
        d.b ??= dropped;
        throw new Error("stop");
      }),
    ).toThrow("stop");
    expect([kept, kept.inner, dropped].map(Object.getPrototypeOf)).toEqual([1, 2, 3].map(() => Object.prototype));
  });
});

describe("undo", () => {
  test("leaves an empty default, in which someone may be writing", async () => {
    const table = await seated({});
    const note = (mark: string) => change((d) => ((d.notes ??= {})[mark] = 1));
    expect(
      await apart(
        table,
        (room) => {
          note("a")(room);
          room.undo();
        },
        note("b"),
      ),
    ).toEqual({ notes: { b: 1 } });
  });

  test("leaves a conversion, and takes back a default that has content", async () => {
    const table = await seated({ title: "Plan" });
    table.ada.change((d) => {
      d.title = text(d.title);
      d.title += "!";
      d.columns ??= ["todo"];
    });
    table.ada.undo();
    table.ada.text("title").insert(0, "A ");
    expect(await agreed(table)).toEqual({ title: "A Plan" });
  });

  test("takes an empty default away with the card that it is in, and brings back what its key held", async () => {
    const { ada } = await seated({ log: ["old"] });
    ada.change((d) => (d.card = { x: 1 }));
    ada.change((d) => void delete d.log);
    ada.change((d) => [(d.card.tags ??= []).push("a"), (d.log ??= []).push("new")]);
    const shown = [1, 2, 3].map(() => shownAfter(ada, "undo"));
    expect(shown).toEqual([
      { card: { x: 1, tags: [] }, log: [] },
      { card: { x: 1, tags: [] }, log: ["old"] },
      { log: ["old"] },
    ]);
  });
});

describe("the warning about plain arrays", () => {
  const warningsOf = async (edit: (doc: Untyped) => unknown, options = {}) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const room = await clientFor(relay, "ada", options).join(newRoomName(), {
      initial: { l: [3, 1, 2], moving: list([2, 1]), ...todos() },
    });
    room.change(edit);
    room.change(edit);
    await inStep(room);
    const paths = warn.mock.calls.map(([, path]) => path);
    warn.mockRestore();
    return paths;
  };

  test.each<[string, (doc: Untyped) => unknown]>([
    ["a sort", (d) => d.l.sort()],
    ["a sorted copy", (d) => (d.l = d.l.toSorted())],
    ["a move by splices", (d) => d.l.push(d.l.shift())],
    ["an assignment by index", (d) => d.l[0]++],
  ])("comes once for %s", async (_, edit) => {
    expect(await warningsOf(edit)).toEqual(["doc.l"]);
    expect(await warningsOf(edit, { warnings: false })).toEqual([]);
  });

  test("does not come for what merges", async () => {
    const edit = (d: Untyped) => [
      d.l.push(7),
      d.moving.reverse(),
      (d.todos[0] = { ...d.todos[0], done: true }),
      d.todos.pop(),
    ];
    expect(await warningsOf(edit)).toEqual([]);
  });
});

describe("a marker that is added to before it is stored", () => {
  const add = (letter: string) =>
    change((d) => {
      d.n = (d.n ?? counter(0)) + 1;
      d.t = (d.t ?? text("")) + letter;
    });

  test("is a default, where a draft sees that", () =>
    checkRow(["", () => ({}), add("a"), add("b"), { n: 2, t: "ab" }, { n: 2, t: "ba" }]));

  test("is warned of elsewhere, once", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const room = await clientFor(relay, "ada").join(newRoomName());
    add("a")(room);
    expect(warn).not.toHaveBeenCalled();
    for (const key of ["x", "y"]) room.update((doc) => ({ ...doc, [key]: (doc[key] ?? counter(0)) + 1 }));
    expect(warn.mock.calls).toEqual([[expect.stringContaining("before it was stored"), "counter()"]]);
    warn.mockRestore();
    await inStep(room);
  });
});
