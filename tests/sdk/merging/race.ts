import type { Client, Room, Untyped } from "coroom";
import { beforeAll, expect } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { stored } from "../../support/stock-provider.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { type Relay, startRelay } from "../harness/index.ts";

export let relay: Relay;

/** Starts the relay that a file's tests share. */
export function shareRelay(): void {
  beforeAll(async () => {
    relay = await startRelay();
  });
}

export interface Table {
  name: string;
  ada: Room;
  bob: Room;
  clients: [Client, Client];
}

export type Act = (room: Room) => unknown;

export const change =
  (edit: (doc: Untyped) => unknown): Act =>
  (room) =>
    room.change(edit);

/** Client ids are random and decide ties, and it matters who reaches the relay first. */
export const ROUNDS = [0, 1, 2, 3];

export async function seated(initial: Untyped): Promise<Table> {
  const name = newRoomName();
  const clients = ["ada", "bob"].map((user) => clientFor(relay, user, { warnings: false })) as [Client, Client];
  const ada = await clients[0].join(name, { initial });
  return { name, ada, bob: await clients[1].join(name), clients };
}

/** Both act offline. Ada is back first in even rounds. Gives the document that everyone ends with. */
export async function apart(table: Table, adas: Act, bobs: Act, round = 0): Promise<Untyped> {
  const { ada, bob, clients } = table;
  await inStep(ada, bob);
  for (const client of clients) client.disconnect();
  adas(ada);
  bobs(bob);
  for (const next of [round % 2, 1 - (round % 2)]) {
    clients[next].connect();
    await until([ada, bob][next].status, (status) => status === "active");
    await [ada, bob][next].flush();
  }
  return agreed(table);
}

/** What both writers, a newcomer and the HTTP read all have. */
export async function agreed({ name, ada, bob }: Table): Promise<Untyped> {
  await inStep(ada, bob);
  await inStep(ada, bob);
  const newcomer = await clientFor(relay, "cy").join(name);
  const doc = ada.doc.get();
  expect([bob.doc.get(), newcomer.doc.get(), (await stored(relay, name)).doc]).toEqual([doc, doc, doc]);
  return doc;
}

export function shownAfter(room: Room, step: "undo" | "redo"): Untyped {
  room[step]();
  return room.doc.get();
}

/** Without their ids. */
export function conflictsOf(room: Room): object[] {
  return room.conflicts.all.get().map(({ path, cause, mine }) => ({ path, cause, mine }));
}

/** A start, two lines, and each document that they may end with. */
export type Row = [title: string, initial: () => Untyped, adas: Act, bobs: Act, ...outcomes: Untyped[]];

/** With `isQuiet`, nobody may be told of a conflict. */
export async function checkRow([, initial, adas, bobs, ...outcomes]: Row, isQuiet = true): Promise<void> {
  for (const round of ROUNDS) {
    const table = await seated(initial());
    expect(outcomes).toContainEqual(await apart(table, adas, bobs, round));
    if (isQuiet) expect([table.ada, table.bob].flatMap(conflictsOf)).toEqual([]);
  }
}
