import type { LockOptions, Path } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { A, B, becomes, heardOut, newBoard, seesHolders } from "../../support/board.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test.each<[Path, LockOptions["mode"], Path, LockOptions["mode"], string]>([
  [A, "write", A, "write", "denied"],
  [A, "write", [...A, "x"], "write", "denied"],
  [A, "write", "shapes", "write", "denied"],
  [A, "write", [], "read", "denied"],
  ["shapes", "read", A, "write", "denied"],
  [["layers", 1], "write", ["layers", "1"], "write", "denied"],
  ["shapes", "read", A, "read", "held"],
  [A, "write", B, "write", "held"],
  [A, "write", ["shapes", "ab"], "write", "held"],
  [A, "write", "shapes.a", "write", "held"],
])("L1: with %j locked to %s, a lock on %j to %s is %s", async (first, firstMode, second, mode, outcome) => {
  const seat = newBoard(relay);
  await becomes((await seat("ada")).locks.acquire(first, { mode: firstMode }), "held");

  const lock = (await seat("grace")).locks.acquire(second, { mode });
  expect([await lock.settled, lock.state.get()]).toEqual([outcome === "held", outcome]);
});

test("L2: acquire returns at once as pending, and everyone then sees whose lock it is and why", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada", { claims: { info: { name: "Ada" } } }), await seat("grace")];

  const lock = ada.locks.acquire(A, { reason: "dragging" });
  expect([lock.state.get(), lock.blockedBy.get()]).toEqual(["pending", null]);
  expect(await lock.settled).toBe(true);
  await seesHolders(grace, "ada");
  const { peerId } = ada.room.presence.self.get();
  const entry = { path: A, mode: "write", peerId, userId: "ada", info: { name: "Ada" }, reason: "dragging" };
  expect(ada.locks.all.get()).toEqual([{ ...entry, mine: true }]);
  expect(grace.locks.all.get()).toEqual([{ ...entry, mine: false }]);

  lock.release();
  expect(lock.state.get()).toBe("released");
  await seesHolders(grace);
});

test("L2: against a known holder a request is denied or waiting at once, and says who is in the way", async () => {
  const seat = newBoard(relay);
  const ada = await seat("ada");
  await becomes(ada.locks.acquire(A), "held");
  const grace = await seat("grace");
  const holder = { userId: "ada", peerId: ada.room.presence.self.get().peerId };

  const denied = grace.locks.acquire(A);
  expect([denied.state.get(), denied.blockedBy.get()]).toMatchObject(["denied", holder]);
  const waiting = grace.locks.acquire(A, { wait: true });
  expect([waiting.state.get(), waiting.blockedBy.get()]).toMatchObject(["waiting", holder]);
  waiting.release();
  expect([await denied.settled, await waiting.settled]).toEqual([false, false]);
});

test("L3: a tie goes to the higher peer id, for rivals, onlookers and late joiners alike", async () => {
  const seat = newBoard(relay);
  const [ada, grace, onlooker] = [await seat("ada"), await seat("grace"), await seat("alan")];
  expect(grace.room.presence.self.get().peerId).toBeGreaterThan(ada.room.presence.self.get().peerId);

  const [first, second] = [ada.locks.acquire(A), grace.locks.acquire(A)];
  expect([await first.settled, await second.settled]).toEqual([false, true]);
  expect(first.blockedBy.get()?.userId).toBe("grace");
  for (const player of [ada, grace, onlooker, await seat("edsger")]) await seesHolders(player, "grace");
});

test("L3: in a tie, priority counts before the peer id and the order of arrival", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];

  const [first, second] = [grace.locks.acquire(A), ada.locks.acquire("shapes", { priority: 1 })];
  expect([await first.settled, await second.settled]).toEqual([false, true]);
});

test("L4: a holder is not pre-empted by a higher peer with a higher priority who had not heard of it", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  grace.link.hold();
  const states = valuesOf((await becomes(ada.locks.acquire(A), "held")).state);

  const late = grace.locks.acquire(A, { priority: 1000 });
  expect(late.state.get()).toBe("pending");
  grace.link.release("up");
  await heardOut(grace, ada);
  grace.link.release("down");
  await becomes(late, "denied");
  expect(states).toEqual(["held"]);
});
