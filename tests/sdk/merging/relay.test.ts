// Lists and counters wherever the relay handles a value: creating, patching, history, restoring, forking and merging.

import { counter, list, text } from "coroom";
import { createServerClient } from "coroom/server";
import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { agreed, type change, relay, seated, shareRelay, type Table } from "./race.ts";

shareRelay();

const routes = (name: string) => createServerClient({ url: relay.url, token: () => relay.token() }).room(name);
const card = (id: number, rest = {}) => ({ id, ...rest });
const board = () => ({
  todo: list([card(1, { body: text("a") }), card(2), card(3)]),
  done: list([]),
  votes: counter(0),
});

/** Bob edits offline while the relay does something else. */
async function behindBobsBack(table: Table, edit: Parameters<typeof change>[0], work: () => Promise<unknown>) {
  await inStep(table.ada, table.bob);
  table.clients[1].disconnect();
  table.bob.change(edit);
  await work();
  table.clients[1].connect();
  await until(table.bob.status, (status) => status === "active");
  return agreed(table);
}

test("a room is made from JSON with lists and counters where pointers say", async () => {
  const name = newRoomName();
  const json = {
    columns: [
      {
        cards: [
          { votes: 1, body: "a" },
          { votes: 2, body: "b" },
        ],
      },
    ],
  };
  const markers = {
    list: ["/columns", "/columns/*/cards"],
    counter: ["/columns/*/cards/*/votes"],
    text: ["/columns/0/cards/0/body"],
  };
  await routes(name).create(json, markers);
  const clients = [clientFor(relay, "ada"), clientFor(relay, "bob")];
  const table = { name, clients, ada: await clients[0].join(name), bob: await clients[1].join(name) } as Table;
  const edit = ({ columns: [{ cards }] }) => [cards[0].votes++, cards.reverse()];
  const { columns } = await behindBobsBack(table, edit, async () => table.ada.change(edit));
  expect(columns).toEqual([
    {
      cards: [
        { votes: 2, body: "b" },
        { votes: 3, body: "a" },
      ],
    },
  ]);

  await expect(routes(newRoomName()).create(json, { list: ["/columns/0"] })).rejects.toThrow(
    "`list` names /columns/0, which is not an array",
  );
  await expect(routes(newRoomName()).create(json, { counter: ["columns"] })).rejects.toThrow(coded("invalid"));
});

test.each<[string, object[], object]>([
  [
    "moves within a list",
    [{ op: "move", from: "/todo/0", path: "/todo/2" }],
    { todo: [card(2), card(3), card(1, { body: "ab" })] },
  ],
  [
    "moves to another list",
    [{ op: "move", from: "/todo/0", path: "/done/-" }],
    { todo: [card(2), card(3)], done: [card(1, { body: "ab" })] },
  ],
  [
    "moves a whole list",
    [{ op: "move", from: "/todo", path: "/later" }],
    { todo: undefined, later: [card(1, { body: "ab" }), card(2), card(3)] },
  ],
  [
    "adds, replaces and removes items",
    [
      { op: "add", path: "/todo/0", value: 0 },
      { op: "replace", path: "/todo/2", value: 7 },
      { op: "remove", path: "/todo/3" },
      { op: "test", path: "/todo/2", value: 7 },
    ],
    { todo: [0, card(1, { body: "ab" }), 7] },
  ],
  [
    "writes an array over a list",
    [{ op: "replace", path: "/todo", value: [card(4), card(1, { body: "a" })] }],
    { todo: [card(4), card(1, { body: "ab" })] },
  ],
  [
    "copies a list",
    [
      { op: "copy", from: "/todo", path: "/done/0" },
      { op: "remove", path: "/done/0/1" },
    ],
    { done: [[card(1, { body: "a" }), card(3)]] },
  ],
  ["adds to a counter", [{ op: "replace", path: "/votes", value: 5 }], { votes: 6 }],
])("a patch %s, and keeps what was done meanwhile", async (_, patch, differences) => {
  const table = await seated(board());
  const doc = await behindBobsBack(
    table,
    (d) => [(d.todo[0].body += "b"), d.votes++],
    () => routes(table.name).patch(patch as never),
  );
  expect(doc).toEqual({ todo: [card(1, { body: "ab" }), card(2), card(3)], done: [], votes: 1, ...differences });
});

test("a patch takes an item out of its list as a copy, and refuses an index that the list lacks", async () => {
  const table = await seated(board());
  await table.ada.flush();
  await routes(table.name).patch([{ op: "move", from: "/todo/0", path: "/pinned" }]);
  await expect(routes(table.name).patch([{ op: "move", from: "/todo/0", path: "/todo/2" }])).rejects.toThrow(
    "not a position",
  );
  expect((await routes(table.name).get()).doc).toEqual({
    todo: [card(2), card(3)],
    done: [],
    votes: 0,
    pinned: card(1, { body: "a" }),
  });
});

test("history shows them, and a restore keeps each item itself and takes back only the additions that it saw", async () => {
  const table = await seated(board());
  const { ada, bob } = table;
  const [first, revision] = [ada.doc.get(), await ada.flush()];
  const body = ada.text(["todo", 0, "body"]);
  bob.change((d) => [d.done.push(d.todo.shift()), d.todo.pop(), d.todo.push(card(4)), (d.votes += 5)]);
  await inStep(ada, bob);
  expect(await ada.history.at(revision)).toEqual({ doc: first, texts: {} });
  const doc = await behindBobsBack(
    table,
    (d) => [(d.done[0].body += "b"), d.votes++],
    () => ada.history.restore(revision),
  );
  expect([doc, body.get()]).toEqual([{ ...first, todo: [card(1, { body: "ab" }), card(2), card(3)], votes: 1 }, "ab"]);

  await ada.history.restore(0);
  expect(await routes(table.name).get()).toMatchObject({ doc: {}, texts: {} });
  expect(Object.keys((await routes(table.name).get()).texts)).toEqual([]);
  await ada.history.restore(revision);
  ada.change((d) => d.todo.reverse());
  expect(await agreed(table)).toEqual({ ...first, todo: first.todo.toReversed() });
});

test("a fork's moves and additions merge with those of its source", async () => {
  const table = await seated(board());
  const [{ ada, name }, forkName] = [table, newRoomName()];
  await ada.flush();
  await routes(name).fork(forkName);
  const fork = await clientFor(relay, "cy").join(forkName);
  fork.change((d) => [d.done.push(d.todo.shift()), (d.votes += 2)]);
  ada.change((d) => [(d.todo[0].body += "b"), d.todo.reverse(), d.votes++]);
  await Promise.all([fork.flush(), ada.flush()]);
  const revision = await routes(name).merge(forkName);
  await until(ada.revision, (reached) => reached >= revision);
  const { todo, done, votes } = await agreed(table);
  expect([[...todo, ...done].toSorted((a, b) => a.id - b.id), votes]).toEqual([
    [card(1, { body: "ab" }), card(2), card(3)],
    3,
  ]);
});
