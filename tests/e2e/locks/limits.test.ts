import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { coded, valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { A, becomes, heardOut, newBoard, seesHolders } from "./board.ts";

/** The wire's numbers: a client's first room is on channel 1, and these are the tags of the messages. */
const [CHANNEL, DOCUMENT, ACQUIRE, RELEASE, REFRESH] = [1 << 1, 7, 2, 3, 4];
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

/** A client's socket, for seeing what it carries and for sending what the SDK would refuse to. */
function wiretap() {
  const sockets: WebSocket[] = [];
  const tap = { sent: [] as Uint8Array[], received: "" };
  class Tapped extends WebSocket {
    constructor(url: string) {
      super(url);
      sockets.push(this);
      this.on("message", (data) => (tap.received += Buffer.from(data as ArrayBuffer).toString("latin1")));
    }
    override send(frame: Uint8Array): void {
      tap.sent.push(frame);
      super.send(frame);
    }
  }
  const send = (...body: number[]) => sockets.at(-1)?.send(Uint8Array.of(CHANNEL, body.length + 1, DOCUMENT, ...body));
  return Object.assign(tap, {
    WebSocket: Tapped as unknown as typeof globalThis.WebSocket,
    /** A write lock on the key of one character, for 10 s. `id` is below 128. */
    acquire: (id: number, key: string) => send(ACQUIRE, id, 1, 1, 1, key.charCodeAt(0), 1, 0, 0, 0x90, 0x4e, 0, 0),
    release: (id: number) => send(RELEASE, id),
  });
}

function paths(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `path-${index}`);
}

test("L7: one message refreshes all of a peer's locks, and does not count against the rate", async () => {
  const tap = wiretap();
  const ada = await newBoard(await startRelay({ flags: ["--max-lock-rate", "2"] }))("ada", {
    WebSocket: tap.WebSocket,
  });
  const locks = paths(2).map((path) => ada.locks.acquire(path, { ttlMs: 1200 }));
  const states = locks.map(({ state }) => valuesOf(state));

  const refreshes = () => tap.sent.filter((frame) => frame[2] === DOCUMENT && frame[3] === REFRESH);
  await expect.poll(() => refreshes().length).toBeGreaterThanOrEqual(4);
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
  await expect.poll(() => ada.locks.acquire(A).state.get()).toBe("held");
});

test("L10: the hundred and first lock throws too_large, until some are released", async () => {
  const ada = await newBoard(relay)("ada");
  expect(() => ada.locks.acquireAll(paths(101))).toThrow(coded("too_large"));
  const hundred = await becomes(ada.locks.acquireAll(paths(100)), "held");
  expect(() => ada.locks.acquire(A)).toThrow(coded("too_large"));

  hundred.release();
  await becomes(ada.locks.acquire(A), "held");
});

test.each([
  { limit: "rate", flags: ["--max-lock-rate", "3"], words: "too many lock requests" },
  { limit: "count", flags: ["--max-locks", "3"], words: "may lock 3 paths" },
])("L10: the relay enforces the $limit on a client that goes past the SDK", async ({ flags, words }) => {
  const seat = newBoard(await startRelay({ flags }));
  const [tap, grace] = [wiretap(), await seat("grace")];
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

test("L10: a reader sees locks but cannot take one, even past the SDK", async () => {
  const seat = newBoard(relay);
  const [tap, ada] = [wiretap(), await seat("ada")];
  await becomes(ada.locks.acquire(A), "held");
  const reader = await seat("reader", { claims: { rooms: { "*": "read" } }, WebSocket: tap.WebSocket });
  await seesHolders(reader, "ada");
  expect(() => reader.locks.acquire("x", { mode: "read" })).toThrow(coded("read_only"));

  tap.acquire(1, "x");
  await expect.poll(() => tap.received).toContain("needs `write`");
  await becomes(ada.locks.acquire("x"), "held");
});

test("L10: using another's lock id neither releases their lock nor takes one in their name", async () => {
  const seat = newBoard(relay);
  const [tap, ada] = [wiretap(), await seat("ada")];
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
