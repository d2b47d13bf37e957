import { createHmac, randomBytes } from "node:crypto";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { vi } from "vitest";
import { defer } from "../../support/cleanup.ts";
import { fetcherFor, type RelayEndpoint } from "../../support/relay-endpoint.ts";
import { type Claims, withDefaults } from "../../support/tokens.ts";
import { clockedRelays, withClockStopped } from "./clock.ts";
import { listen, memory } from "./network.ts";
import { RelayProcess } from "./relay-process.ts";

/** The relay refuses a database without a file, so its SQLite file goes where files are kept in memory. */
const DATABASES = existsSync("/dev/shm") ? "/dev/shm" : tmpdir();

export interface RelayOptions {
  /** Fields of the protocol's `Limits`, such as `locks_per_peer`. */
  limits?: Record<string, number>;
}

export interface Relay extends RelayEndpoint {
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Kills it if it is running, and starts it at the same address, on the same database. */
  restart(): Promise<void>;
}

/** Starts a relay on the virtual clock and the network in memory. */
export async function startRelay({ limits = {} }: RelayOptions = {}): Promise<Relay> {
  const secret = randomBytes(32).toString("hex");
  const folder = mkdtempSync(join(DATABASES, "coroom-sdk-"));
  // Removed at once, since the clock would run on during an asynchronous removal.
  defer(() => rmSync(folder, { recursive: true }));
  const databaseUrl = `sqlite://${join(folder, "coroom.db")}`;
  let current = new RelayProcess({ databaseUrl, secret, limits });
  let earlierLog = "";
  const { url, port, close } = listen((client) => current.accept(client));

  const kill = (): Promise<void> => withClockStopped(current.kill());
  async function putOnClock(): Promise<void> {
    await withClockStopped(current.run(0));
    clockedRelays.add(current);
  }

  defer(async ({ failed }) => {
    close();
    await kill();
    if (failed) console.error(`The relay printed:\n${earlierLog}${current.log}`);
  });
  await putOnClock();

  return {
    url,
    port,
    secret,
    network: memory,
    token: async (claims) => signAtOnce(secret, claims),
    fetch: fetcherFor(url),
    kill,
    async restart() {
      await kill();
      earlierLog += current.log;
      current = new RelayProcess({ databaseUrl, secret, limits });
      await putOnClock();
    },
  };
}

/** Web Crypto signs on another thread, in real time. */
function signAtOnce(secret: string, claims?: Claims): string {
  // The relay judges a token by the system's time, which the virtual clock does not move.
  const exp = Math.ceil(vi.getRealSystemTime() / 1000) + 3600;
  const parts = [{ alg: "HS256", typ: "JWT" }, withDefaults({ exp, ...claims })];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${signed}.${createHmac("sha256", secret).update(signed).digest("base64url")}`;
}
