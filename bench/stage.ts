import { join } from "node:path";
import { run } from "../scripts/tools.ts";
import { beginTest, endTest } from "../tests/support/cleanup.ts";
import { startPostgres } from "../tests/support/postgres.ts";
import { type Relay, type RelayOptions, startRelay } from "../tests/support/relay.ts";

/** Builds the package, the demo and the release relay. With `COROOM_RELAY_BIN` set, all three are used as they are. */
export function build(): void {
  if (process.env.COROOM_RELAY_BIN) return;
  run("scripts/setup.sh", ["test"]);
  run("npm", ["run", "build"]);
  run("npm", ["run", "build:demo"]);
  run("cargo", ["build", "--release", "-p", "coroom-relay"]);
  process.env.COROOM_RELAY_BIN = join(process.env.CARGO_TARGET_DIR || "target", "release/coroom-relay");
}

/** A relay on a new Postgres server with its default durability. Both end with the benchmark. */
export async function relayOnPostgres(options: Omit<RelayOptions, "database"> = {}): Promise<Relay> {
  return startRelay({ ...options, database: await startPostgres() });
}

/** How often a comparison is repeated. */
export const ROUNDS = Number(process.env.COROOM_BENCH_ROUNDS || 3);

/** Runs `work` for each entrant in turn, round after round. What one turn has started ends with it. */
export async function inRounds<T>(
  entrants: Record<string, T>,
  work: (name: string, entrant: T) => Promise<void>,
): Promise<void> {
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, entrant] of Object.entries(entrants)) {
      beginTest();
      let failed = true;
      try {
        await work(name, entrant);
        failed = false;
      } finally {
        await endTest(failed);
      }
    }
  }
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** `times` for work that is done a few at once, as a server's queue of new connections allows. */
export async function fewAtOnce<T>(count: number, make: (index: number) => Promise<T>): Promise<T[]> {
  const made: T[] = [];
  while (made.length < count) {
    made.push(...(await Promise.all(times(Math.min(10, count - made.length), (index) => make(made.length + index)))));
  }
  return made;
}
