import type { LockOptions } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { A, B, becomes, C, heardOut, newBoard, seesHolders } from "../../support/board.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test("L9: waiters are served by priority, then in order of arrival", async () => {
  const seat = newBoard(relay);
  const ada = await seat("ada");
  const lock = await becomes(ada.locks.acquire(A), "held");
  const served: string[] = [];
  // They join in another order than they ask in, so that peer ids explain nothing.
  const players = { second: await seat("second"), first: await seat("first"), third: await seat("third") };
  const urgent = await seat("urgent");
  const queue = [
    ["first", players.first, 0],
    ["second", players.second, 0],
    ["urgent", urgent, 5],
    ["third", players.third, 0],
  ] as const;
  for (const [name, player, priority] of queue) {
    const turn = player.locks.acquire(A, { wait: true, priority });
    void turn.settled.then((held) => held && served.push(name) && turn.release());
    await heardOut(player, ada);
  }

  lock.release();
  await eventually(() => expect(served).toEqual(["urgent", "first", "second", "third"]));
});

test("L9: readers share, and later readers do not starve a waiting writer", async () => {
  const seat = newBoard(relay);
  const [ada, grace, writer, late] = [await seat("ada"), await seat("grace"), await seat("alan"), await seat("edsger")];
  const read: LockOptions = { mode: "read", wait: true };
  const readers = await Promise.all([ada, grace].map(({ locks }) => becomes(locks.acquire(A, read), "held")));
  const writing = writer.locks.acquire(A, { wait: true });
  await heardOut(writer, late);

  const reading = late.locks.acquire(A, read);
  expect([reading.state.get(), reading.blockedBy.get()?.userId]).toEqual(["waiting", "alan"]);
  for (const reader of readers) reader.release();
  await becomes(writing, "held");
  await seesHolders(late, "alan");
  writing.release();
  await becomes(reading, "held");
});

test("L9: acquireAll takes nothing while one of its paths is taken", async () => {
  const seat = newBoard(relay);
  const [ada, grace, alan] = [await seat("ada"), await seat("grace"), await seat("alan")];
  grace.link.hold("down");
  const lock = await becomes(ada.locks.acquire(B), "held");
  const refused = grace.locks.acquireAll([A, B, C]);
  grace.link.release();
  await becomes(refused, "denied");

  const waiting = grace.locks.acquireAll([A, B, C], { wait: true });
  await heardOut(grace, alan);
  await seesHolders(alan, "ada");
  lock.release();
  await becomes(waiting, "held");
  await seesHolders(alan, "grace", "grace", "grace");
});

test("L9: peers who want each other's paths, in a ring, all get their turn", async () => {
  const seat = newBoard(relay);
  const wants = [
    [await seat("ada"), [A, B]],
    [await seat("grace"), [B, C]],
    [await seat("alan"), [C, A]],
  ] as const;

  const turns = wants.map(async ([{ locks }, paths]) => {
    const lock = locks.acquireAll([...paths], { wait: true });
    const held = await lock.settled;
    lock.release();
    return held;
  });
  expect(await Promise.all(turns)).toEqual([true, true, true]);
});
