// Three people run random ordinary JavaScript, with undo, and go on and offline. Work is kept, or its author is told.
// COROOM_SEEDS=0..100000 runs other seeds, and COROOM_WATCHER=FOLDER has the package in that folder watch too.

import { pathToFileURL } from "node:url";
import { test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { runBatch, SEEDS_PER_BATCH } from "../../support/merging/batch.ts";
import { startRelay, withClockStopped } from "../harness/index.ts";

/** Seeds beyond the usual ones that have failed. */
const PINNED = [636, 7281, 10056, 62045];

const [first = 0, past = 0] = (process.env.COROOM_SEEDS ?? "0..320").split("..").map(Number);
const batchOf = (seed: number) => Math.floor(seed / SEEDS_PER_BATCH);
const usual = Array.from({ length: batchOf(past - 1) - batchOf(first) + 1 }, (_, nth) => batchOf(first) + nth);
const batches = [...new Set([...usual, ...(process.env.COROOM_SEEDS ? [] : PINNED.map(batchOf))])];

const folder = process.env.COROOM_WATCHER;
const released = folder && (await import(pathToFileURL(`${folder}/npm/dist/index.js`).href));

test.each(batches)("batch %i", async (batch) => {
  const relay = await startRelay();
  const watcher = released && clientFor(relay, "watcher", { create: released.createClient });
  // Loading its wasm takes real time.
  await withClockStopped(Promise.resolve(watcher?.sessions.recent()));
  await runBatch(relay, batch, watcher);
});
