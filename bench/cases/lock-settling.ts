import { setTimeout as pause } from "node:timers/promises";
import type { Room } from "coroom";
import { clientFor } from "../../tests/support/clients.ts";
import { startLink } from "../../tests/support/link.ts";
import { type Findings, Samples } from "../figures.ts";
import { relayOnPostgres } from "../stage.ts";

const ADDED_ROUND_TRIPS_MS = [0, 40, 100];
const REQUESTS = 25;
/** With the tie window, this keeps a peer under its 10 requests a second. */
const REST_MS = 60;

/** From `acquire` until every rival knows the outcome. */
async function race(rooms: Room[], path: string): Promise<number> {
  const start = performance.now();
  const locks = rooms.map((room) => room.locks.acquire(path));
  const outcomes = await Promise.all(locks.map((lock) => lock.settled));
  const ms = performance.now() - start;
  if (outcomes.filter(Boolean).length !== 1) throw new Error(`a race for ${path} did not have exactly one winner`);
  for (const lock of locks) lock.release();
  return ms;
}

/** How long a lock stays `pending`, alone and against a rival, on loopback and on slower links. */
export async function measure(): Promise<Findings> {
  const relay = await relayOnPostgres();
  const link = await startLink(relay);
  const enter = (user: string) => clientFor(relay, user, { via: link }).join("board/locks", { initial: { notes: {} } });
  const rooms = [await enter("ada"), await enter("grace")];

  const findings: Required<Omit<Findings, "comparisons">> = { figures: {}, bars: [] };
  for (const roundTrip of ADDED_ROUND_TRIPS_MS) {
    link.delay(roundTrip / 2);
    const where = roundTrip === 0 ? "loopback" : `${roundTrip} ms round trip`;
    let slowest = 0;
    for (const [how, rivals] of Object.entries({ alone: rooms.slice(0, 1), contested: rooms })) {
      const samples = new Samples("ms");
      for (let request = 0; request < REQUESTS; request++) {
        samples.add(await race(rivals, `${where} ${how} ${request}`));
        await pause(REST_MS);
      }
      findings.figures[`Settling ${how}, ${where}`] = samples;
      slowest = Math.max(slowest, samples.quantile(0.95));
    }
    const claim = `95% of locks settle within ${roundTrip + 75} ms, ${where}`;
    findings.bars.push({ claim, measured: `${slowest.toFixed(1)} ms`, holds: slowest <= roundTrip + 75 });
  }
  return findings;
}
