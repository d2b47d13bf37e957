// One virtual clock for the test, the SDK and the relays. Work takes no time on it. It stands still while there is a
// message to deliver or code to run, and when everything waits it jumps to the next timer on either side.

import { setImmediate as endOfTurn } from "node:timers/promises";
import { Timers } from "./timers.ts";

/** How far the relays may run at once when JavaScript has no timer. */
const LONGEST_STEP_MS = 60_000;
const RETRY_MS = 10;

/** What the clock needs of a relay. */
export interface ClockedRelay {
  readonly hasConnections: boolean;
  /** Something was sent to it since it last ran. */
  readonly hasInput: boolean;
  /** Runs it until it has something to send, for `limitMs` at most, and gives the time that passed. */
  run(limitMs: number): Promise<number>;
  /** Hands what it has sent to the sockets. */
  deliver(): void;
}

export const clockedRelays = new Set<ClockedRelay>();
const timers = new Timers(wake);
const realWork: Promise<unknown>[] = [];
const settling: (() => void)[] = [];
let running = false;

/** Moves the clock by `ms`, and returns when all that happens up to and at that time has happened. */
export async function advance(ms: number): Promise<void> {
  if (ms > 0) await new Promise((resolve) => setTimeout(resolve, ms));
  await settle();
}

/** Moves the wall clock, and neither the timers nor `performance.now()`, as a laptop's sleep does. */
export async function jumpWallClock(ms: number): Promise<void> {
  await settle();
  timers.moveWallClockBy(ms);
}

/** Delivers every message, and the answers to those, without moving the clock. */
export function settle(): Promise<void> {
  wake();
  return new Promise((resolve) => settling.push(resolve));
}

/** Moves the clock until `check` no longer throws, and gives its result. It stands in for `expect.poll`. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 20_000): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (let pauseMs = 0; ; pauseMs = RETRY_MS) {
    await advance(pauseMs);
    try {
      return await check();
    } catch (error) {
      if (Date.now() >= deadline) throw error;
    }
  }
}

/** Stops the clock for work that takes real time, such as reading a file. Otherwise it would run on meanwhile. */
export function withClockStopped<T>(work: Promise<T>): Promise<T> {
  realWork.push(work.catch(() => {}));
  wake();
  return work;
}

/** Tells the clock that there is something to do. */
export function wake(): void {
  if (!running) void run();
}

async function run(): Promise<void> {
  running = true;
  try {
    for (;;) {
      // Promises and streams all come to rest within one turn of the real event loop.
      await endOfTurn();
      const step = nextStep([...clockedRelays]);
      if (!step) return;
      await step();
    }
  } finally {
    running = false;
  }
}

/** The most urgent thing that there is to do, if any. */
function nextStep(relays: ClockedRelay[]): (() => unknown) | undefined {
  if (realWork.length > 0) return () => realWork.shift();
  const addressed = relays.find((relay) => relay.hasInput);
  if (addressed) return () => addressed.run(0).then(() => addressed.deliver());
  if (timers.msUntilNext === 0) return () => timers.fireNext();
  if (settling.length > 0) return settling.shift();
  const mayChange = timers.msUntilNext !== undefined || relays.some((relay) => relay.hasConnections);
  return mayChange ? () => moveToNextEvent(relays) : undefined;
}

async function moveToNextEvent(relays: ClockedRelay[]): Promise<void> {
  const connected = relays.filter((relay) => relay.hasConnections);
  const alone = relays.filter((relay) => !relay.hasConnections);
  // A relay that has run cannot go back to when another had something to send, so several go in the smallest steps.
  let ms = connected.length > 1 ? 1 : (timers.msUntilNext ?? LONGEST_STEP_MS);
  for (const relay of [...connected, ...alone]) ms = await relay.run(ms);
  timers.moveBy(ms);
  for (const relay of connected) relay.deliver();
}
