import { join } from "node:path";
import { run } from "../scripts/tools.ts";
import { startPostgres } from "../tests/support/postgres.ts";
import { type Relay, type RelayOptions, startRelay } from "../tests/support/relay.ts";

/** Builds the package, the demo and the release relay. With `COROOM_RELAY_BIN` set, all three are used as they are. */
export function build(): void {
  if (process.env.COROOM_RELAY_BIN) return;
  run("npm", ["run", "build"]);
  run("npm", ["run", "build:demo"]);
  run("cargo", ["build", "--release", "-p", "coroom-relay"]);
  process.env.COROOM_RELAY_BIN = join(process.env.CARGO_TARGET_DIR || "target", "release/coroom-relay");
}

/** A relay on a new Postgres server with its default durability. Both end with the benchmark. */
export async function relayOnPostgres(options: Omit<RelayOptions, "database"> = {}): Promise<Relay> {
  return startRelay({ ...options, database: await startPostgres() });
}
