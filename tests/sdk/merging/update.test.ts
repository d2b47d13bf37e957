// `room.update`, and the stores of Zustand and Redux that are shared through it.

import { configureStore, createSlice } from "@reduxjs/toolkit";
import { counter, list, text, type Untyped } from "coroom";
import { shared as sharedSlices } from "coroom/redux";
import { shared } from "coroom/zustand";
import { legacy_createStore } from "redux";
import { describe, expect, test } from "vitest";
import { createStore } from "zustand/vanilla";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { inStep } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { type Act, agreed, apart, change, checkRow, type Row, relay, seated, shareRelay } from "./race.ts";

shareRelay();

const update =
  (next: (doc: Untyped) => Untyped): Act =>
  (room) =>
    room.update(next);
const todo = (id: number, rest = {}) => ({ id, title: "", done: false, ...rest });
const todos = () => ({ todos: [todo(1), todo(2)] });
const tickLast = change((d) => (d.todos.at(-1).done = true));

describe("update", () => {
  test.each<Row>([
    [
      "a clone of the whole",
      todos,
      update((doc) => ({ todos: structuredClone(doc.todos).slice(1).concat(todo(3)) })),
      tickLast,
      { todos: [todo(2, { done: true }), todo(3)] },
    ],
    [
      "a spread without an id",
      () => ({ todos: [{ n: 1, done: false }] }),
      update((doc) => ({ todos: doc.todos.map((t) => ({ ...t, n: 2 })) })),
      tickLast,
      { todos: [{ n: 2, done: true }] },
    ],
    [
      "clones without ids",
      () => ({ todos: [{ n: 1 }, { n: 2 }] }),
      update((doc) => ({ todos: structuredClone(doc.todos).slice(1) })),
      tickLast,
      { todos: [{ n: 2, done: true }] },
    ],
    [
      "a string over a text",
      () => ({ c: { t: text("a b") } }),
      update((doc) => ({ c: { ...doc.c, t: "A b" } })),
      (room) => room.text(["c", "t"]).insert(3, "!"),
      { c: { t: "A b!" } },
    ],
    [
      "an empty object at a missing key",
      () => ({}),
      (room) => [room.update(() => ({ o: {} })), room.update(() => ({ o: { a: 1 } }))],
      change((d) => ((d.o ??= {}).b = 1)),
      { o: { a: 1, b: 1 } },
    ],
    [
      "rows that are lists",
      () => ({ grid: [list([0, 0])] }),
      update((doc) => ({ grid: doc.grid.map((row) => row.with(0, 1)) })),
      change((d) => (d.grid[0][1] = 2)),
      { grid: [[1, 2]] },
    ],
    [
      "a card between columns without ids",
      () => ({ cols: list([{ cards: list([todo(1)]) }, { cards: list([]) }]) }),
      update(({ cols }) => ({
        cols: [
          { ...cols[0], cards: [] },
          { ...cols[1], cards: [...cols[0].cards] },
        ],
      })),
      change((d) => (d.cols[0].cards[0].done = true)),
      { cols: [{ cards: [] }, { cards: [todo(1, { done: true })] }] },
    ],
  ])("merges %s", (...row) => checkRow(row));

  const renumbered = (items) => items.map((item, place) => ({ ...item, place }));
  const named = (key: string, names: unknown[], ticked?: unknown) =>
    renumbered(names.map((name) => ({ [key]: name, done: name === ticked })));
  test.each<[string, unknown[]]>([
    ["_id", [7, 8, 9]],
    ["uuid", ["a", "b", "c"]],
    ["key", ["a", "b", "c"]],
    ["title", ["a", "b", "c"]],
  ])("knows renumbered items by their %s", async (key, [a, b, c]) => {
    const tick = change((d) => (d.l[1].done = true));
    const rotate = update(({ l }) => ({ l: renumbered([l[1], l[2], l[0]]) }));
    const shift = update(({ l }) => ({ l: renumbered(l.slice(1)) }));
    const [plain, moving] = [() => ({ l: named(key, [a, b, c]) }), () => ({ l: list(named(key, [a, b, c])) })];
    await checkRow(["", moving, rotate, tick, { l: named(key, [b, c, a], b) }]);
    for (const start of [plain, moving]) await checkRow(["", start, shift, tick, { l: named(key, [b, c], b) }]);
    // A plain array has no move, so the tick may be overruled. It never lands on another item.
    await checkRow(["", plain, rotate, tick, { l: named(key, [b, c, a]) }], false);
  });

  test("keeps an item that gains an `id` beside its `uuid`", () =>
    checkRow([
      "",
      () => ({ l: list([{ uuid: "a", done: false }]) }),
      update(({ l }) => ({ l: [{ ...l[0], id: 17 }] })),
      change((d) => (d.l[0].done = true)),
      { l: [{ uuid: "a", id: 17, done: true }] },
    ]));

  test("takes `undefined` as absent, and edits nothing where nothing differs", async () => {
    const table = await seated({ a: 1, o: { b: 2, t: text("x") }, l: list([todo(1)]), bytes: 0 });
    const { ada } = table;
    const before = ada.doc.get();
    ada.update((doc) => ({ ...structuredClone(doc), never: undefined }));
    expect([ada.doc.get() === before, ada.canUndo.get()]).toEqual([true, false]);
    ada.update((doc) => ({ o: { ...doc.o, b: undefined }, l: [...doc.l, todo(2, { title: undefined })] }));
    expect(await agreed(table)).toStrictEqual({ o: { t: "x" }, l: [todo(1), { id: 2, done: false }] });
  });

  test("is atomic, groups its undo, and obeys locks, as `change` does", async () => {
    const { ada, bob } = await seated({ a: 0, b: 0 });
    for (const next of [
      (doc) => ({ ...doc, a: 1, b: new Date() }),
      () => undefined,
      () => [],
      async (doc) => doc,
      (doc) => ada.change(() => {}) ?? doc,
    ])
      expect(() => ada.update(next)).toThrow(coded("invalid"));
    for (const a of [1, 2]) ada.update((doc) => ({ ...doc, a }), { undoGroup: "drag" });
    ada.undo();
    expect(ada.doc.get()).toEqual({ a: 0, b: 0 });
    bob.locks.acquire("b");
    await until(ada.locks.all, (all) => all.length === 1);
    expect(() => ada.update(() => ({ a: 1, b: 1 }))).toThrow(coded("locked"));
    ada.update((doc) => ({ ...doc, a: 3 }));
    expect(ada.doc.get()).toEqual({ a: 3, b: 0 });
  });
});

/** A store with shared `todos` and `votes`, and a `filter` of its own. */
interface App {
  getState(): Untyped;
  coroom: { connect(room: never): () => void };
  act(name: string, payload?: unknown): void;
}

function zustandApp(): App {
  const store = createStore<Untyped>()(
    shared(
      (set) => ({
        todos: list([]),
        votes: counter(0),
        filter: "all",
        add: (added) => set((state) => ({ todos: [...state.todos, added] })),
        tick: (id) => set((state) => ({ todos: state.todos.map((t) => (t.id === id ? { ...t, done: true } : t)) })),
        reverse: () => set((state) => ({ todos: state.todos.toReversed() })),
        vote: () => store.setState({ votes: store.getState().votes + 1 }),
        show: (filter) => set({ filter }),
      }),
      { keys: ["todos", "votes"] },
    ),
  );
  return { ...store, act: (name, payload) => store.getState()[name](payload) };
}

function reduxApp(): App {
  const slices = {
    todos: createSlice({
      name: "app",
      initialState: list([]),
      reducers: {
        add: (all, { payload }) => void all.push(payload),
        tick: (all, { payload }) => void (all.find(({ id }) => id === payload).done = true),
        reverse: (all) => void all.reverse(),
      },
    }).reducer,
    votes: (votes = counter(0), { type }) => (type === "app/vote" ? votes + 1 : votes),
    filter: (filter = "all", { type, payload }) => (type === "app/show" ? payload : filter),
  };
  const store = configureStore({
    reducer: slices,
    enhancers: (all) => all().concat(sharedSlices({ keys: ["todos", "votes"] })),
  });
  return { ...store, act: (name, payload) => store.dispatch((dispatch) => dispatch({ type: `app/${name}`, payload })) };
}

describe.each([
  ["Zustand", zustandApp],
  ["Redux Toolkit", reduxApp],
])("%s", (_, makeApp) => {
  test("shares the chosen keys, merges offline work, and keeps the rest to itself", async () => {
    const [table, adas, bobs] = [await seated({}), makeApp(), makeApp()];
    expect(adas.getState()).toMatchObject({ todos: [], votes: 0 });
    await apart(
      table,
      (room) => [adas.coroom.connect(room), adas.act("add", todo(1)), adas.act("add", todo(2))],
      (room) => [bobs.coroom.connect(room), bobs.act("vote")],
    );
    const doc = await apart(
      table,
      () => [adas.act("reverse"), adas.act("vote"), adas.act("show", "open")],
      () => [bobs.act("tick", 1), bobs.act("vote")],
    );
    expect(doc).toEqual({ todos: [todo(2), todo(1, { done: true })], votes: 3 });
    expect([adas.getState(), bobs.getState()]).toMatchObject([
      { ...doc, filter: "open" },
      { ...doc, filter: "all" },
    ]);
    table.ada.undo();
    expect(adas.getState().votes).toBe(2);
  });

  test("takes a room's values on connecting, carries none to the next room, and stops when asked", async () => {
    const [first, second, app] = [await seated({ todos: [todo(1)] }), await seated({}), makeApp()];
    app.coroom.connect(first.ada);
    expect(app.getState().todos).toEqual([todo(1)]);
    const stop = app.coroom.connect(second.ada);
    first.ada.change((d) => d.todos.push(todo(2)));
    stop();
    app.act("vote");
    expect([app.getState().todos, second.ada.doc.get()]).toEqual([[], { todos: [], votes: 0 }]);
  });

  test("throws what the room refuses, and goes back to the room's values", async () => {
    const [{ ada, name }, writer, reader] = [await seated({}), makeApp(), makeApp()];
    writer.coroom.connect(ada);
    await inStep(ada);
    reader.coroom.connect(await clientFor(relay, "rae", { claims: { rooms: { "*": "read" } } }).join(name));
    expect(() => writer.act("add", { id: 1, n: Number.NaN })).toThrow(coded("invalid"));
    expect(() => reader.act("vote")).toThrow(coded("read_only"));
    expect([writer.getState().todos, reader.getState().votes]).toEqual([[], 0]);
  });

  test("loses no peer's edit when a listener of the room acts before the store has heard of it", async () => {
    const [table, app] = [await seated({ todos: list([]) }), makeApp()];
    table.ada.doc.subscribe((doc) => doc.todos.length === 1 && app.act("add", todo(2)));
    app.coroom.connect(table.ada);
    table.bob.change((d) => d.todos.push(todo(1)));
    expect((await agreed(table)).todos).toEqual([todo(1), todo(2)]);
  });
});

test("a plain Redux store and a Zustand store that are given their room at once share with each other", async () => {
  const table = await seated({ title: "Plan" });
  const rename = (state = { title: "" }, { title = state.title }) => ({ title });
  const redux = legacy_createStore(rename, sharedSlices({ keys: ["title"], room: table.ada }));
  const zustand = createStore(shared(() => ({ title: "" }), { keys: ["title"], room: table.bob }));
  expect([redux.getState(), zustand.getState()]).toEqual([{ title: "Plan" }, { title: "Plan" }]);
  redux.dispatch({ type: "rename", title: "New" });
  await agreed(table);
  expect(zustand.getState()).toEqual({ title: "New" });
});
