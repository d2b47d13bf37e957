// Runs the stories of several seeds side by side, each in a room of its own, so that one trip to the relay serves them
// all. Who is online when is the same for the whole batch.

import type { Client, Room } from "coroom";
import * as Y from "yjs";
import { clientFor } from "../clients.ts";
import { seededRandom } from "../random.ts";
import type { RelayEndpoint } from "../relay-endpoint.ts";
import { stored, syncedStock } from "../stock-provider.ts";
import { inStep, newRoomName } from "../together.ts";
import { until } from "../until.ts";
import { expectSame, initial, Story, withoutListsAndCounters } from "./story.ts";

export const SEEDS_PER_BATCH = 20;
const ROUNDS = 5;
const PEOPLE = [0, 1, 2];

/** `released` is a client of a release that knows nothing of lists. */
export async function runBatch(relay: RelayEndpoint, batch: number, released?: Client): Promise<void> {
  const random = seededRandom(Math.imul(batch + 1, 0x85ebca6b));
  const clients = PEOPLE.map((person) => clientFor(relay, `person-${person}`, { warnings: false }));
  const newcomer = clientFor(relay, "newcomer");
  const tables = await Promise.all(
    Array.from({ length: SEEDS_PER_BATCH }, async (_, nth) => {
      const name = newRoomName();
      const rooms: Room[] = [];
      for (const client of clients) rooms.push(await client.join(name, { initial: initial() }));
      const [stock, old] = [await syncedStock(relay, name, `yjs-${nth}`), await released?.join(name)];
      return { name, rooms, stock, old, story: new Story(batch * SEEDS_PER_BATCH + nth, rooms) };
    }),
  );
  const failures = new Map<Story, unknown>();
  const forEachStory = (work: (story: Story) => void): void => {
    for (const { story } of tables.filter(({ story }) => !failures.has(story))) {
      try {
        work(story);
      } catch (error) {
        failures.set(story, error);
      }
    }
  };
  let online = PEOPLE;
  const meet = async (people: number[]): Promise<void> => {
    for (const person of PEOPLE) clients[person][people.includes(person) ? "connect" : "disconnect"]();
    online = people;
    forEachStory((story) => story.log.push(`online: ${people}`));
    await Promise.all(tables.map(({ rooms }) => settled(online.map((person) => rooms[person]))));
  };

  // In one batch of eight everyone sees each edit before the next is made, so there can be no conflict.
  const isInStep = batch % 8 === 7;
  for (let round = 0; round < ROUNDS; round++) {
    for (const person of PEOPLE) {
      for (let edits = random(4); edits > 0; edits--) forEachStory((story) => story.act(person));
      if (isInStep) await meet(PEOPLE);
    }
    if (!isInStep) await meet(PEOPLE.filter(() => random(5) < 3));
  }
  await meet(PEOPLE);

  await Promise.all(
    tables.map(async ({ name, rooms, stock, old, story }) => {
      try {
        const [fresh, read] = [await newcomer.join(name), await stored(relay, name)];
        if (!failures.has(story)) story.check([fresh.doc.get(), read.doc], isInStep);
        const plain = withoutListsAndCounters(read.doc);
        await caughtUp(stock.doc, fresh);
        expectSame(withoutListsAndCounters(stock.doc.getMap("data").toJSON()), plain, "stock Yjs and the relay");
        if (old) await until(old.revision, (revision) => revision >= read.revision);
        if (old)
          expectSame([withoutListsAndCounters(old.doc.get()), old.error.get()], [plain, null], "0.1.0 and the relay");
      } catch (error) {
        if (!failures.has(story)) failures.set(story, error);
      }
      stock.provider.destroy();
      if (failures.has(story)) story.log.push(JSON.stringify(rooms[0].doc.get()));
    }),
  );
  await Promise.all([...clients, newcomer, released].map((client) => client?.close({ force: true })));
  const reports = [...failures].map(
    ([story, error]) => `seed ${story.seed}: ${(error as Error).message}\n${story.log.join("\n")}`,
  );
  if (reports.length > 0) throw new Error(reports.join("\n\n"));
}

/** A merge can lead to an edit, as when an item was moved out of a list that is deleted. */
async function settled(rooms: Room[]): Promise<void> {
  await Promise.all(rooms.map((room) => until(room.status, (status) => status === "active")));
  do await inStep(...rooms);
  while (rooms.some((room) => room.saved.get() !== "relay"));
}

/** Waits until a Yjs document has all that a room has. */
async function caughtUp(doc: Y.Doc, room: Room): Promise<void> {
  const state = room.encode();
  while (!Y.snapshotContainsUpdate(Y.snapshot(doc), state)) await new Promise((resolve) => doc.once("update", resolve));
}
