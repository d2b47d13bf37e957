// The lock rules that need a database, a browser or the relay's flags. The others are in tests/sdk/locks.

import { expect, test } from "vitest";
import { A, becomes, heardOut, hourglass, newBoard, seesHolders } from "../support/board.ts";
import { startLink } from "../support/link.ts";
import { freshDatabase } from "../support/postgres.ts";
import { startRelay } from "../support/relay.ts";
import { startSite } from "../support/site.ts";
import { openTab } from "../support/tab.ts";
import { wiretap } from "../support/wiretap.ts";

/** Short, yet long enough to be refreshed in time on a busy machine. */
const ttlMs = 1500;

test("L4: a lock passes on only after the last holder's edits, however slow the database, so no count is lost", async () => {
  const database = new URL((await freshDatabase()).url);
  const toDatabase = await startLink({ port: Number(database.port) });
  database.port = String(toDatabase.port);
  const seat = newBoard(await startRelay({ database: { url: database.href } }));
  const players = [await seat("ada"), await seat("grace"), await seat("alan")];
  toDatabase.delay(40);

  let holders = 0;
  const counting = players.map(async (player) => {
    for (let turn = 0; turn < 2; turn++) {
      const lock = player.locks.acquire(A, { wait: true });
      expect([await lock.settled, ++holders]).toEqual([true, 1]);
      player.move("a", player.x("a") + 1);
      await new Promise(setImmediate);
      holders--;
      lock.release();
    }
  });
  await Promise.all(counting);
  for (const player of players) await expect.poll(() => player.x("a")).toBe(6);
});

test("L7: a page whose timers have stopped keeps its lock, and closing the tab frees it at once", async () => {
  const [relay, site] = await Promise.all([startRelay(), startSite()]);
  const grace = await newBoard(relay, "board/hidden")("grace");
  const tab = await openTab(site, relay);
  const room = await tab.join("board/hidden");
  const states = await room.evaluateHandle(async (room, ttlMs) => {
    Object.assign(globalThis, { setTimeout: () => 0, setInterval: () => 0 });
    const states: string[] = [];
    const lock = room.locks.acquire("short", { ttlMs });
    lock.state.subscribe((state) => states.push(state));
    await lock.settled;
    await room.locks.acquire("long", { ttlMs: 10_000 }).settled;
    return states;
  }, ttlMs);
  await becomes(await hourglass(grace, ttlMs * 1.5), "lost");
  expect(await states.jsonValue()).toEqual(["pending", "held"]);

  const sand = await hourglass(grace, 8000);
  const next = grace.locks.acquire("long", { wait: true });
  expect(next.state.get()).toBe("waiting");
  await tab.page.close();
  await becomes(next, "held");
  expect(sand.state.get()).toBe("held");
});

test.each([
  { limit: "rate", flags: ["--max-lock-rate", "3"], words: "too many lock requests" },
  { limit: "count", flags: ["--max-locks", "3"], words: "may lock 3 paths" },
])("L10: the relay enforces the $limit on a client that goes past the SDK", async ({ flags, words }) => {
  const strict = await startRelay({ flags });
  const seat = newBoard(strict);
  const [tap, grace] = [wiretap(strict), await seat("grace")];
  const eve = await seat("eve", { WebSocket: tap.WebSocket });
  // The SDK would release locks that it did not ask for.
  eve.link.hold("down");
  for (const [index, key] of [..."abcde"].entries()) tap.acquire(index + 1, key);
  await heardOut(eve, grace);

  await becomes(grace.locks.acquireAll(["d", "e"]), "held");
  await seesHolders(grace, "eve", "eve", "eve", "grace", "grace");
  eve.link.release();
  await expect.poll(() => tap.received).toContain(words);
});
