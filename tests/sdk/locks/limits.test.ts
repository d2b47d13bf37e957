import { beforeAll, expect, test } from "vitest";
import { A, becomes, newBoard, seesHolders } from "../../support/board.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { DOCUMENT, REFRESH, wiretap } from "../../support/wiretap.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

function paths(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `path-${index}`);
}

test("L7: one message refreshes all of a peer's locks, and does not count against the rate", async () => {
  const strict = await startRelay({ limits: { lock_requests_per_second: 2 } });
  const tap = wiretap(strict);
  const ada = await newBoard(strict)("ada", { WebSocket: tap.WebSocket });
  const locks = paths(2).map((path) => ada.locks.acquire(path, { ttlMs: 1200 }));
  const states = locks.map(({ state }) => valuesOf(state));

  const refreshes = () => tap.sent.filter((frame) => frame[2] === DOCUMENT && frame[3] === REFRESH);
  await eventually(() => expect(refreshes().length).toBeGreaterThanOrEqual(4));
  // Each ends with a count of 2, and the ids 1 and 2.
  for (const frame of refreshes()) expect([...frame.slice(-3)]).toEqual([2, 1, 2]);
  await Promise.all(["more", "most"].map((path) => becomes(ada.locks.acquire(path), "held")));
  expect(states.map(String)).toEqual(["pending,held", "pending,held"]);
  expect(tap.received).not.toContain("too many");
});

test("L10: the eleventh request in a second throws rate_limited, and a later one is served", async () => {
  const ada = await newBoard(relay)("ada");
  const locks = paths(10).map((path) => ada.locks.acquire(path));
  expect(() => ada.locks.acquire(A)).toThrow(coded("rate_limited"));

  expect(await Promise.all(locks.map(({ settled }) => settled))).toEqual(Array(10).fill(true));
  await eventually(() => expect(ada.locks.acquire(A).state.get()).toBe("held"));
});

test("L10: the hundred and first lock throws too_large, until some are released", async () => {
  const ada = await newBoard(relay)("ada");
  expect(() => ada.locks.acquireAll(paths(101))).toThrow(coded("too_large"));
  const hundred = await becomes(ada.locks.acquireAll(paths(100)), "held");
  expect(() => ada.locks.acquire(A)).toThrow(coded("too_large"));

  hundred.release();
  await becomes(ada.locks.acquire(A), "held");
});

test("L10: a reader sees locks but cannot take one, even past the SDK", async () => {
  const seat = newBoard(relay);
  const [tap, ada] = [wiretap(relay), await seat("ada")];
  await becomes(ada.locks.acquire(A), "held");
  const reader = await seat("reader", { claims: { rooms: { "*": "read" } }, WebSocket: tap.WebSocket });
  await seesHolders(reader, "ada");
  expect(() => reader.locks.acquire("x", { mode: "read" })).toThrow(coded("read_only"));

  tap.acquire(1, "x");
  await eventually(() => expect(tap.received).toContain("needs `write`"));
  await becomes(ada.locks.acquire("x"), "held");
});

test("L10: using another's lock id neither releases their lock nor takes one in their name", async () => {
  const seat = newBoard(relay);
  const [tap, ada] = [wiretap(relay), await seat("ada")];
  const lock = await becomes(ada.locks.acquire(A), "held");
  const eve = await seat("eve", { WebSocket: tap.WebSocket });
  eve.link.hold("down");

  tap.release(1);
  tap.acquire(1, "x");
  await seesHolders(ada, "ada", "eve");
  tap.release(1);
  await seesHolders(ada, "ada");
  expect(lock.state.get()).toBe("held");
});

test.each([{ ttlMs: 10_001 }, { ttlMs: 0 }, { ttlMs: Number.NaN }, { mode: "exclusive" }])(
  "L10: the options %j are invalid",
  async (options) => {
    const ada = await newBoard(relay)("ada");
    expect(() => ada.locks.acquire(A, options as object)).toThrow(coded("invalid"));
  },
);
