// Where only one person's work can stay, the other is told. Nobody is told of what is no conflict.

import { counter, list, type Room, text } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { describe, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { syncedStock } from "../../support/stock-provider.ts";
import { inStep } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { type Act, agreed, apart, change, conflictsOf, ROUNDS, relay, seated, shareRelay } from "./race.ts";

shareRelay();

const card = () => ({ title: "Plan", body: text("One."), votes: counter(0), tags: [] });
const write: (...path: (string | number)[]) => Act =
  (...path) =>
  (room) =>
    room.text([...path, "body"]).insert(4, " Two.");
const written = { title: "Plan", body: "One. Two.", votes: 0, tags: [] };

describe.each(ROUNDS)("round %i", (round) => {
  test("the loser of a key has their value, and the winner nothing", async () => {
    const table = await seated({ title: "" });
    const { title } = await apart(
      table,
      change((d) => (d.title = "a")),
      change((d) => (d.title = "b")),
      round,
    );
    const [winner, loser] = title === "a" ? [table.ada, table.bob] : [table.bob, table.ada];
    expect(conflictsOf(loser)).toEqual([{ path: ["title"], cause: "overwritten", mine: title === "a" ? "b" : "a" }]);
    expect(conflictsOf(winner)).toEqual([]);
  });

  test.each<[string, () => object, (string | number)[], Act]>([
    ["an object", () => ({ cards: { k: card() } }), ["cards", "k"], change((d) => delete d.cards.k)],
    ["an array", () => ({ cards: [1, card()] }), ["cards", 1], change((d) => d.cards.pop())],
    ["a list", () => ({ cards: list([1, card()]) }), ["cards", 1], change((d) => d.cards.pop())],
  ])("a paragraph in a card that is deleted from %s comes with the card", async (_, initial, path, remove) => {
    const table = await seated(initial());
    await apart(table, write(...path), remove, round);
    expect([conflictsOf(table.ada), conflictsOf(table.bob)]).toEqual([[{ path, cause: "deleted", mine: written }], []]);
  });

  test.each<[string, Act, object]>([
    ["a vote", change((d) => d.l[0].votes++), { votes: 1 }],
    ["a push", change((d) => d.l[0].tags.push("a")), { tags: ["a"] }],
    ["a new key", change((d) => (d.l[0].due = 1)), { due: 1 }],
    ["a move", change((d) => d.l.push(d.l.shift())), {}],
  ])("%s in an item that is deleted is told", async (title, act, mine) => {
    const table = await seated({ l: list([card(), 2]) });
    expect(
      await apart(
        table,
        act,
        change((d) => d.l.shift()),
        round,
      ),
    ).toEqual({ l: [2] });
    expect(conflictsOf(table.ada)).toEqual([
      { path: ["l", title === "a move" ? 1 : 0], cause: "deleted", mine: { ...written, body: "One.", ...mine } },
    ]);
  });

  test("a new item in a list that is deleted comes with the list", async () => {
    const table = await seated({ column: { l: list([1]) } });
    await apart(
      table,
      change((d) => d.column.l.push(2)),
      change((d) => delete d.column),
      round,
    );
    expect(conflictsOf(table.ada)).toEqual([{ path: ["column"], cause: "deleted", mine: { l: [1, 2] } }]);
  });

  test("an edit in an object that is replaced is told, unless the new one has the same there", async () => {
    const table = await seated({ a: { x: 0, y: 0 }, b: { x: 0, y: 0 } });
    await apart(
      table,
      change((d) => (d.a.x = d.b.x = 1)),
      change((d) => [(d.a = { x: 2, y: 2 }), (d.b = { x: 1, y: 2 })]),
      round,
    );
    expect(conflictsOf(table.ada)).toEqual([{ path: ["a"], cause: "overwritten", mine: { x: 1, y: 0 } }]);
  });

  test("typing that an offline deletion and undo have dropped is told", async () => {
    const table = await seated({ k: card() });
    await apart(table, write("k"), (room) => [room.change((d) => delete d.k), room.undo()], round);
    expect(conflictsOf(table.ada)).toEqual([{ path: ["k"], cause: "overwritten", mine: written }]);
  });

  test("equal values are no conflict", async () => {
    const table = await seated({ n: 0 });
    const same = change((d) => Object.assign(d, { n: 1, o: { a: [1], b: text("x") } }));
    await apart(table, same, same, round);
    expect([table.ada, table.bob].flatMap(conflictsOf)).toEqual([]);
  });
});

test.each(["live", "by log", "in a diff"])(
  "work that was seen before it was overwritten or deleted is no conflict: %s",
  async (how) => {
    const table = await seated({ title: "", k: card(), l: list([card()]), far: 0 });
    const { ada, bob, clients } = table;
    ada.change((d) => [(d.title = "a"), d.l.push(card())]);
    write("k")(ada);
    write("l", 0)(ada);
    await inStep(ada, bob);
    if (how !== "live") clients[0].disconnect();
    bob.change((d) => [(d.title = "b"), delete d.k, delete d.l]);
    for (let far = 1; how === "in a diff" && far < 1_100; far++) {
      bob.change((d) => (d.far = far));
      await bob.flush();
    }
    await bob.flush();
    clients[0].connect();
    await agreed(table);
    expect(conflictsOf(ada)).toEqual([]);
  },
);

test("unacknowledged work is told also when the deletion comes in a diff", async () => {
  const table = await seated({ k: card(), far: 0 });
  const { ada, bob, clients } = table;
  clients[0].disconnect();
  write("k")(ada);
  bob.change((d) => delete d.k);
  for (let far = 1; far < 1_100; far++) {
    bob.change((d) => (d.far = far));
    await bob.flush();
  }
  clients[0].connect();
  await agreed(table);
  expect(conflictsOf(ada)).toEqual([{ path: ["k"], cause: "deleted", mine: written }]);
});

test("acknowledged work is told by log, though a stock client has repeated the deletion since", async () => {
  const table = await seated({ k: card() });
  const { ada, bob, clients, name } = table;
  clients[1].disconnect();
  write("k")(ada);
  await ada.flush();
  clients[0].disconnect();
  bob.change((d) => delete d.k);
  clients[1].connect();
  await bob.flush();
  const { doc, provider } = await syncedStock(relay, name, "yan");
  provider.disconnect();
  doc.getMap("data").set("later", 1);
  provider.connect();
  await until(bob.doc, ({ later }) => later);
  clients[0].connect();
  await agreed(table);
  expect(conflictsOf(ada)).toEqual([{ path: ["k"], cause: "deleted", mine: written }]);
});

test("a list that a Yjs client deletes is told to who had unsent work in it, and to nobody else", async () => {
  const table = await seated({ l: list([card()]) });
  const { ada, bob, clients, name } = table;
  bob.change((d) => (d.l[0].title = "Seen"));
  await inStep(ada, bob);
  clients[0].disconnect();
  write("l", 0)(ada);
  (await syncedStock(relay, name, "yan")).doc.getMap("data").delete("l");
  await until(bob.doc, ({ l }) => !l);
  clients[0].connect();
  await agreed(table);
  expect([conflictsOf(ada), conflictsOf(bob)]).toEqual([
    [{ path: ["l"], cause: "deleted", mine: [{ ...written, title: "Seen" }] }],
    [],
  ]);
});

test("what a bound editor types in a card that is deleted is told", async () => {
  const table = await seated({ k: { title: "Plan" } });
  const [ydoc, xml] = [new Y.Doc(), new Y.XmlFragment()];
  defer(() => ydoc.destroy());
  bindYDoc(table.ada, ydoc);
  (ydoc.getMap("data").get("k") as Y.Map<unknown>).set("xml", xml);
  await apart(
    table,
    () => xml.push([new Y.XmlText("typed")]),
    change((d) => delete d.k),
  );
  expect(conflictsOf(table.ada)).toEqual([{ path: ["k"], cause: "deleted", mine: { title: "Plan", xml: null } }]);
});

test("`mine` can be put back with its texts, lists and counters", async () => {
  const table = await seated({ l: list([{ ...card(), tags: list(["x", "y"]) }]) });
  const { ada } = table;
  await apart(
    table,
    write("l", 0),
    change((d) => d.l.pop()),
  );
  ada.change((d) => d.l.push(ada.conflicts.all.get()[0].mine));
  const edit = change((d) => [d.l[0].votes++, d.l[0].tags.reverse(), (d.l[0].body += "!")]);
  expect(await apart(table, edit, edit)).toEqual({
    l: [{ title: "Plan", body: "One. Two.!!", votes: 2, tags: ["y", "x"] }],
  });
});

test("a conflict's path follows the item that it is in", async () => {
  const table = await seated({ a: list([{ k: { x: 0 } }]), b: list([1]) });
  const { ada } = table;
  await apart(
    table,
    change((d) => (d.a[0].k.x = 1)),
    change((d) => [delete d.a[0].k, d.b.push(d.a.pop())]),
  );
  const [{ id, path }] = ada.conflicts.all.get();
  ada.change((d) => d.b.reverse());
  expect([path, ada.conflicts.all.get()]).toMatchObject([["b", 1, "k"], [{ id, path: ["b", 0, "k"] }]]);
});

test("the store is newest first, has one entry a path and at most 100, and can be dismissed", async () => {
  const keys = Array.from({ length: 120 }, (_, n) => `k${n}`);
  const table = await seated({ cards: Object.fromEntries(keys.map((key) => [key, {}])) });
  const { ada, bob } = table;
  const lose = (lost: string[], n: number) =>
    apart(
      table,
      change((d) => lost.map((key) => (d.cards[key].n = n))),
      change((d) => lost.map((key) => delete d.cards[key])),
    );
  const heard = (room: Room) => room.conflicts.all.get().map(({ path, mine }) => [path[1], mine.n]);
  await lose(["k0"], 1);
  await lose(["k1"], 1);
  bob.change((d) => (d.cards.k0 = { n: 0 }));
  await lose(["k0"], 2);
  expect(heard(ada)).toEqual([
    ["k0", 2],
    ["k1", 1],
  ]);

  const counts: number[] = [];
  ada.conflicts.all.subscribe((all) => counts.push(all.length));
  ada.conflicts.dismiss(ada.conflicts.all.get()[0].id);
  expect(heard(ada)).toEqual([["k1", 1]]);
  await lose(keys.slice(2), 3);
  ada.conflicts.dismiss();
  expect(counts).toEqual([2, 1, 100, 0]);
});

test("two cards that are deleted from one index, one after the other, are both kept", async () => {
  const table = await seated({ l: list([{ id: 1 }, { id: 2 }]) });
  for (const _ of [1, 2])
    await apart(
      table,
      change((d) => (d.l[0].n = 1)),
      change((d) => d.l.shift()),
    );
  expect(conflictsOf(table.ada)).toEqual([
    { path: ["l", 0], cause: "deleted", mine: { id: 2, n: 1 } },
    { path: ["l", 1], cause: "deleted", mine: { id: 1, n: 1 } },
  ]);
});

test.each(ROUNDS)("a value that is set in a list which is deleted is told (%i)", async (round) => {
  const table = await seated({ l: list(["a"]) });
  await apart(
    table,
    change((d) => (d.l[0] = "b")),
    change((d) => delete d.l),
    round,
  );
  expect(conflictsOf(table.ada)).toEqual([{ path: ["l"], cause: "deleted", mine: ["b"] }]);
});

describe("acknowledged work in an item that vanishes with a list, though its deleter did not see it there", () => {
  const start = () => ({ todo: list([{ id: 1 }]), done: list([]) });
  const note = change((d) => (d.todo[0].note = "mine"));
  const told = [{ path: ["todo"], cause: "deleted", mine: [{ id: 1, note: "mine" }] }];

  test("is told when an undo has taken the item back into that list", async () => {
    const table = await seated(start());
    table.ada.change((d) => d.done.push(d.todo.pop()));
    await apart(
      table,
      (room) => [room.undo(), note(room)],
      change((d) => delete d.todo),
    );
    expect([table.ada, table.bob].map(conflictsOf)).toEqual([told, []]);
  });

  test("is told when the item was on its way to a list that someone else deleted", async () => {
    const table = await seated(start());
    const { ada, bob, clients, name } = table;
    const cy = await clientFor(relay, "cy").join(name);
    note(ada);
    await inStep(ada, bob, cy);
    clients[1].disconnect();
    cy.change((d) => delete d.done);
    await inStep(ada, cy);
    bob.change((d) => [d.done.push(d.todo.pop()), delete d.todo]);
    clients[1].connect();
    expect([await agreed(table), conflictsOf(ada)]).toEqual([{}, told]);
  });

  test("is told when someone has given the item another value meanwhile", async () => {
    const table = await seated({ todo: list([0]) });
    const { ada, bob, clients, name } = table;
    const cy = await clientFor(relay, "cy").join(name);
    await inStep(ada, bob, cy);
    clients[1].disconnect();
    bob.change((d) => delete d.todo);
    cy.change((d) => (d.todo[0] = { id: 1 }));
    await inStep(ada, cy);
    note(ada);
    await ada.flush();
    clients[1].connect();
    await agreed(table);
    expect(conflictsOf(ada)).toEqual(told);
  });
});

test("a back end that removes or restores away a list which it has seen causes no conflict", async () => {
  const table = await seated({});
  const { ada, name } = table;
  const backend = backendFor(relay).room(name);
  ada.change((d) => (d.title = "Plan"));
  const revision = await ada.flush();
  for (const remove of [
    () => backend.patch([{ op: "remove", path: "/board" }]),
    () => backend.patch([{ op: "replace", path: "/board", value: 0 }]),
    () => backend.patch([{ op: "replace", path: "", value: {} }]),
    () => ada.history.restore(revision),
  ]) {
    ada.change((d) => (d.board = { todo: list([{ id: 1, parts: list(["a"]) }]) }));
    await ada.flush();
    await remove();
    expect([(await agreed(table)).board?.todo, conflictsOf(ada)]).toEqual([undefined, []]);
  }
});
