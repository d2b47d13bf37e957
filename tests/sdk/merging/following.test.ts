// Whatever names an item of a list follows it when it moves: a text, an anchor, a lock and a step of undo.

import { counter, type Delta, list, text } from "coroom";
import { describe, expect, test } from "vitest";
import { becomes } from "../../support/board.ts";
import { coded } from "../../support/observing.ts";
import { inStep } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { agreed, apart, change, conflictsOf, ROUNDS, seated, shareRelay, shownAfter } from "./race.ts";

shareRelay();

const card = (body: string) => ({ body: text(body) });
const board = () => ({ todo: list([card("one"), card("two")]), done: list([card("three")]) });
const bodies = (todo: string[], done: string[]) => ({
  todo: todo.map((body) => ({ body })),
  done: done.map((body) => ({ body })),
});
const moveToDone = change((d) => d.done.push(d.todo.shift()));

test("a text and an anchor follow their item, and its listeners hear only of typing", async () => {
  const { ada, bob } = await seated(board());
  const [body, deltas] = [bob.text(["todo", 0, "body"]), [] as Delta[][]];
  body.onDelta((delta) => deltas.push(delta));
  const anchor = body.anchor(1);
  ada.change((d) => {
    d.todo[0].body = "None";
    d.done.push(d.todo.shift());
  });
  await inStep(ada, bob);
  body.insert(4, "!");
  expect(bob.doc.get()).toEqual(bodies(["two"], ["three", "None!"]));
  expect(deltas).toEqual([[{ insert: "N" }], [{ retain: 4 }, { insert: "!" }]]);
  expect([body.resolve(anchor), ada.text(["done", 1, "body"]).resolve(anchor)]).toEqual([2, 2]);

  bob.change((d) => d.done.pop());
  expect([body.get(), deltas.at(-1)]).toEqual(["", [{ delete: 5 }]]);
  bob.undo();
  expect(body.get()).toBe("None!");
});

describe("a lock", () => {
  test("follows its item, and leaves the others free to move past it", async () => {
    const { ada, bob } = await seated(board());
    await becomes(ada.locks.acquire(["todo", 0]), "held");
    await until(bob.locks.all, (all) => all.length === 1);
    bob.change((d) => d.todo.unshift(d.todo.pop()));
    expect(bob.locks.all.get()[0].path).toEqual(["todo", 1]);
    await inStep(ada, bob);
    ada.change((d) => d.done.push(d.todo.pop()));
    await inStep(ada, bob);
    expect([ada, bob].map(({ locks }) => locks.all.get()[0].path)).toEqual([
      ["done", 1],
      ["done", 1],
    ]);

    bob.change((d) => (d.todo[0].body = "free"));
    for (const edit of [
      (d) => (d.done[1].body = "x"),
      (d) => d.done.pop(),
      (d) => d.todo.push(d.done.pop()),
      (d) => delete d.done,
    ])
      expect(() => bob.change(edit)).toThrow(coded("locked"));
    expect([["done", 1], ["done"], ["todo"]].map((path) => bob.locks.acquire(path).state.get())).toEqual([
      "denied",
      "denied",
      "pending",
    ]);
  });

  test.each([0, 1])("on item %i lets an assigned array swap its neighbour past it", async (index) => {
    const { ada, bob } = await seated({ l: list(["a", "b", "c"]) });
    await becomes(ada.locks.acquire(["l", index]), "held");
    await until(bob.locks.all, (all) => all.length === 1);
    bob.update(() => ({ l: ["b", "a", "c"] }));
    expect(bob.locks.all.get()[0].path).toEqual(["l", 1 - index]);
  });

  test("on a list covers its items, and one who waits for an item gets it afterwards", async () => {
    const { ada, bob } = await seated(board());
    const whole = ada.locks.acquire("todo");
    await until(bob.locks.all, (all) => all.length === 1);
    expect(() => bob.change((d) => d.todo.push(d.done.pop()))).toThrow(coded("locked"));
    const waiting = bob.locks.acquire(["todo", 1], { wait: true });
    expect([waiting.state.get(), waiting.blockedBy.get()?.userId]).toEqual(["waiting", "ada"]);
    whole.release();
    await becomes(waiting, "held");
  });

  test.each([false, true])("on a list and one on its item are never both held (wait: %s)", async (wait) => {
    const { ada, bob } = await seated(board());
    const locks = [ada.locks.acquire("todo", { wait }), bob.locks.acquire(["todo", 0], { wait })];
    const states = await Promise.all(locks.map(({ state }) => until(state, (now) => now !== "pending")));
    expect(states.toSorted()).toEqual(wait ? ["held", "waiting"] : ["denied", "held"]);
    locks[states.indexOf("held")].release();
    await becomes(locks[1 - states.indexOf("held")], wait ? "held" : "denied");
  });

  test("that is pending shows moves at once, and applies them when it is held", async () => {
    const table = await seated(board());
    const { ada } = table;
    const lock = ada.locks.acquire(["todo", 0]);
    ada.change((d) => d.done.unshift(d.todo.shift(), card("new")));
    ada.change((d) => [d.done.reverse(), (d.done[1].body = "newer")]);
    const expected = bodies(["two"], ["three", "newer", "one"]);
    expect([lock.state.get(), ada.doc.get()]).toEqual(["pending", expected]);
    expect(await agreed(table)).toEqual(expected);
  });

  test("that `requireLock` asks for lets its item move between lists", async () => {
    const { name, clients } = await seated(board());
    const room = await clients[0].join(name, { requireLock: ["todo", "done"] });
    expect(() => moveToDone(room)).toThrow(coded("lock_required"));
    await becomes(room.locks.acquire(["todo", 0]), "held");
    moveToDone(room);
    expect(room.doc.get()).toEqual(bodies(["two"], ["three", "one"]));
  });
});

describe("undo", () => {
  test("retraces moves, deletions and additions", async () => {
    const table = await seated({ ...board(), votes: counter(0) });
    const { ada } = table;
    const states = [ada.doc.get()];
    for (const edit of [
      (d) => d.todo.reverse(),
      (d) => d.done.push(d.todo.pop()),
      (d) => (d.done[1].body += "!"),
      (d) => d.votes++,
      (d) => (d.todo[0] = 7),
      (d) => d.done.shift(),
      (d) => delete d.done,
    ]) {
      ada.change(edit);
      states.push(ada.doc.get());
    }
    for (const _ of [1, 2]) {
      expect(states.slice(1).map(() => shownAfter(ada, "undo"))).toEqual(states.slice(0, -1).reverse());
      expect(states.slice(1).map(() => shownAfter(ada, "redo"))).toEqual(states.slice(1));
    }
    await agreed(table);
  });

  test("takes typing back where a peer has moved the item, and only one's own addition", async () => {
    const table = await seated({ ...board(), votes: counter(0) });
    await apart(
      table,
      change((d) => [(d.todo[0].body += "!"), (d.votes += 1)]),
      (room) => [moveToDone(room), room.change((d) => (d.votes += 2))],
    );
    table.ada.undo();
    expect(await agreed(table)).toEqual({ ...bodies(["two"], ["three", "one"]), votes: 2 });
  });

  test("of a move keeps a peer's typing, and is passed over once a peer has moved the item on", async () => {
    const table = await seated(board());
    const { ada, bob } = table;
    await apart(
      table,
      moveToDone,
      change((d) => (d.todo[0].body += "!")),
    );
    ada.undo();
    expect(await agreed(table)).toEqual(bodies(["one!", "two"], ["three"]));
    ada.change((d) => (d.done[0].body = "3"));
    ada.change((d) => d.todo.push(d.todo.shift()));
    await inStep(ada, bob);
    bob.change((d) => d.done.unshift(d.todo.pop()));
    await inStep(ada, bob);
    ada.undo();
    expect(await agreed(table)).toEqual(bodies(["two"], ["one!", "three"]));
  });

  test("of a move leaves the item where it is if its old list has gone", async () => {
    const table = await seated(board());
    moveToDone(table.ada);
    await agreed(table);
    table.bob.change((d) => void delete d.todo);
    await agreed(table);
    table.ada.undo();
    expect(await agreed(table)).toEqual({ done: bodies([], ["three", "one"]).done });
  });

  test("of a new item keeps it for a peer's writing, but not for their move", async () => {
    const table = await seated(board());
    const { ada, bob } = table;
    ada.change((d) => d.todo.push({ body: text("a"), n: 1 }, card("b")));
    await agreed(table);
    bob.change((d) => [(d.todo[2].body += "!"), d.done.push(d.todo.pop())]);
    await agreed(table);
    ada.undo();
    expect(await agreed(table)).toEqual(bodies(["one", "two", "!"], ["three"]));
    expect(conflictsOf(bob)).toEqual([]);
  });

  test.each(ROUNDS)("by both of those who deleted an item gives it once (%i)", async (round) => {
    const table = await seated(board());
    const remove = change((d) => d.todo.shift());
    await apart(table, remove, remove, round);
    expect(
      await apart(
        table,
        (room) => room.undo(),
        (room) => room.undo(),
        round,
      ),
    ).toEqual(bodies(["one", "two"], ["three"]));
  });

  test("is refused where the item is now, if that is locked", async () => {
    const table = await seated(board());
    const { ada, bob } = table;
    await apart(
      table,
      change((d) => (d.todo[0].body += "!")),
      moveToDone,
    );
    bob.locks.acquire("done");
    await until(ada.locks.all, (all) => all.length === 1);
    expect(ada.undo).toThrow(coded("locked"));
  });
});
