import { beforeAll, expect, test } from "vitest";
import { A, B, becomes, C, hourglass, newBoard, seesHolders } from "../../support/board.ts";
import { valuesOf } from "../../support/observing.ts";
import { until } from "../../support/until.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

const ttlMs = 1500;
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test("L7: the SDK keeps a lock alive, and without renew only edits and repeated acquires do", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const renewed = ada.locks.acquire(A, { ttlMs });
  const edited = ada.locks.acquire(B, { ttlMs, renew: false });
  const askedFor = ada.locks.acquire(C, { ttlMs, renew: false });
  const idle = ada.locks.acquire("title", { ttlMs, renew: false });
  const states = [renewed, edited, askedFor, idle].map(({ state }) => valuesOf(state));

  const working = setInterval(() => {
    ada.move("b", ada.x("b") + 1);
    ada.locks.acquire(C, { ttlMs, renew: false });
  }, 100);
  await becomes(await hourglass(grace, ttlMs * 1.5), "lost").finally(() => clearInterval(working));
  expect(states.map(String)).toEqual(["pending,held", "pending,held", "pending,held", "pending,held,lost"]);

  await Promise.all([becomes(edited, "lost"), becomes(askedFor, "lost")]);
  await seesHolders(grace, "ada");
  expect(renewed.state.get()).toBe("held");
});

test("L7: leaving frees locks at once", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const sand = await hourglass(grace, 8000);
  const lock = await becomes(ada.locks.acquire(A, { ttlMs: 10_000 }), "held");

  await ada.room.leave();
  expect(lock.state.get()).toBe("released");
  await becomes(grace.locks.acquire(A, { wait: true }), "held");
  expect(sand.state.get()).toBe("held");
});

test("L7: on a silent link the holder stops reporting held before anyone else gets the lock", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const lock = await becomes(ada.locks.acquire(A, { ttlMs }), "held");
  const next = await becomes(grace.locks.acquire(A, { wait: true }), "waiting");
  const adaAtHandOver = new Promise((resolve) =>
    next.state.subscribe((now) => now === "held" && resolve(lock.state.get())),
  );

  ada.link.blackHole();
  expect(await adaAtHandOver).toBe("offline");
});

test("L7: after a relay crash only reclaims are granted, until the old leases are over", async () => {
  const own = await startRelay();
  const seat = newBoard(own);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const lock = await becomes(ada.locks.acquire(A, { ttlMs: 10_000 }), "held");
  ada.link.refuse();
  await own.kill();
  await until(grace.room.status, (status) => status === "disconnected");
  await own.restart();
  await until(grace.room.status, (status) => status === "active");

  const [rival, unrelated] = [grace.locks.acquire(A, { priority: 9 }), grace.locks.acquire(B)];
  // Another room's lock has had its tie window by the time it is held, so an ordinary room would have granted these.
  await becomes((await newBoard(own)("alan")).locks.acquire(A), "held");
  ada.link.restore();
  ada.client.connect();
  await becomes(lock, "held");
  expect(unrelated.state.get()).toBe("pending");

  expect([await rival.settled, await unrelated.settled]).toEqual([false, true]);
  expect(lock.state.get()).toBe("held");
});

test("L8: a broken link leaves a lock offline and usable, and on a quick return it is held again", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const lock = await becomes(ada.locks.acquire(A, { ttlMs: 10_000 }), "held");
  ada.link.refuse();
  ada.link.cut();
  await becomes(lock, "offline");
  await until(grace.room.presence.peers, (peers) => peers.length === 0);
  expect(await grace.locks.acquire(A).settled).toBe(false);
  ada.move("a", 8);

  ada.link.restore();
  await becomes(lock, "held");
  await until(grace.room.doc, (doc) => doc.shapes.a.x === 8);
});

test("L8: locks taken offline are held or lost on return, and the edits under both merge", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  ada.client.disconnect();
  const [contested, free] = [ada.locks.acquire(A), ada.locks.acquire(B)];
  expect([contested.state.get(), await contested.settled]).toEqual(["offline", true]);
  ada.move("a", 1);
  ada.move("b", 2);
  const winner = await becomes(grace.locks.acquire(A), "held");
  grace.room.change((doc) => Object.assign(doc.shapes.a, { y: 3 }));

  ada.client.connect();
  await Promise.all([becomes(contested, "lost"), becomes(free, "held")]);
  expect([contested.blockedBy.get()?.userId, winner.state.get()]).toEqual(["grace", "held"]);
  for (const { room } of [ada, grace]) {
    await eventually(() => expect(room.doc.get().shapes).toMatchObject({ a: { x: 1, y: 3 }, b: { x: 2 } }));
  }
});

test("L8: a change that was waiting for its lock when the link broke is kept", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  ada.link.hold();
  const lock = ada.locks.acquire(A);
  ada.move("a", 5);
  const states = valuesOf(lock.state);
  ada.link.cut();
  ada.link.release();

  await becomes(lock, "held");
  expect(states).toEqual(["pending", "offline", "held"]);
  await until(grace.room.doc, (doc) => doc.shapes.a.x === 5);
});
