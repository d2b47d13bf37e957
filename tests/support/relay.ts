import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { checkout } from "../../scripts/checkout.ts";
import { Child, type Exit } from "./child.ts";
import { defer } from "./cleanup.ts";
import { temporaryFolder } from "./folders.ts";
import { freshDatabase } from "./postgres.ts";
import { fetcherFor, type RelayEndpoint } from "./relay-endpoint.ts";
import { signToken } from "./tokens.ts";

export interface RelayOptions {
  /** A new database of that kind, or one that the test has. Default: "postgres". */
  database?: "postgres" | "sqlite" | { url: string };
  /** Open mode: no secret, and no tokens. */
  open?: boolean;
  /** Default: a random one. */
  secret?: string;
  /** Default: a free one. */
  port?: number;
  flags?: string[];
  env?: Record<string, string>;
}

/** The relay's binary, at `http://127.0.0.1:PORT`. */
export interface Relay extends RelayEndpoint {
  readonly databaseUrl: string;
  readonly pid: number | undefined;
  /** All that it has printed, across restarts. */
  readonly output: string;
  /** SIGKILL. */
  kill(): Promise<Exit>;
  /** SIGTERM. */
  stop(): Promise<Exit>;
  /** Stops it if it is running, and starts it on the same port and database. `flags` replace the earlier ones. */
  restart(flags?: string[]): Promise<void>;
}

/** Starts `coroom-relay serve` on a free port, and waits until it listens. */
export async function startRelay(options: RelayOptions = {}): Promise<Relay> {
  const databaseUrl = await urlOf(options.database ?? "postgres");
  const secret = options.open ? undefined : (options.secret ?? randomBytes(32).toString("hex"));
  let flags = options.flags ?? [];
  let earlierOutput = "";

  const serve = (port: number): Child => {
    const args = ["serve", "--listen", `127.0.0.1:${port}`, "--database-url", databaseUrl];
    return spawnRelay([...args, ...(secret ? ["--secret", secret] : []), ...flags], options.env);
  };
  let child = serve(options.port ?? 0);
  defer(async ({ failed }) => {
    await child.end("SIGKILL");
    if (failed) console.error(`The relay printed:\n${earlierOutput}${child.output}`);
  });
  const port = await listeningPort(child);
  const url = `http://127.0.0.1:${port}`;

  return {
    url,
    port,
    databaseUrl,
    secret,
    get pid() {
      return child.pid;
    },
    get output() {
      return earlierOutput + child.output;
    },
    token(claims) {
      if (!secret) throw new Error("a relay in open mode has no tokens");
      return signToken(secret, claims);
    },
    fetch: fetcherFor(url),
    kill: () => child.end("SIGKILL"),
    stop: () => child.end("SIGTERM"),
    async restart(newFlags = flags) {
      await child.end("SIGTERM");
      earlierOutput += child.output;
      flags = newFlags;
      child = serve(port);
      await listeningPort(child);
    },
  };
}

/** Runs the binary to its end, for `token`, `--help` and starts that should fail. */
export async function runRelay(
  args: string[],
  env?: Record<string, string>,
): Promise<Exit & { stdout: string; stderr: string }> {
  const child = spawnRelay(args, env, temporaryFolder("relay"));
  defer(() => child.end("SIGKILL"));
  return { ...(await child.exited), stdout: child.stdout, stderr: child.stderr };
}

/** Where the relay under test is. */
export function relayBinary(): string {
  const built = join(process.env.CARGO_TARGET_DIR || "target", "debug/coroom-relay");
  return resolve(checkout, process.env.COROOM_RELAY_BIN || built);
}

function spawnRelay(args: string[], env: Record<string, string> = {}, cwd: string = checkout): Child {
  const binary = relayBinary();
  if (!existsSync(binary)) throw new Error(`${binary} is missing: run \`cargo build -p coroom-relay\``);
  // A developer's own settings must not point a test's relay at a real database.
  const inherited = Object.entries(process.env).filter(([name]) => !/^(DATABASE_URL$|REDIS_URL$|COROOM_)/.test(name));
  return new Child(binary, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } });
}

/** Waits for the line that a relay prints once it serves. */
export async function listeningPort(child: Child): Promise<number> {
  // The character after the port shows that none of its digits are still to come.
  const [, port] = await child.printed("stdout", /listening on http:\/\/127\.0\.0\.1:(\d+)\D/);
  return Number(port);
}

async function urlOf(database: NonNullable<RelayOptions["database"]>): Promise<string> {
  if (database === "sqlite") return `sqlite://${join(temporaryFolder("sqlite"), "coroom.db")}`;
  return (database === "postgres" ? await freshDatabase() : database).url;
}
