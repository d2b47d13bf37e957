import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chownSync } from "node:fs";
import { dirname, join } from "node:path";
import pg from "pg";
import { locate } from "../../scripts/tools.ts";
import { Child } from "./child.ts";
import { defer } from "./cleanup.ts";
import { temporaryFolder } from "./folders.ts";
import { freePort } from "./ports.ts";

/** The variable that holds the address of the run's shared server. */
export const SHARED_POSTGRES = "COROOM_TEST_POSTGRES";

export interface Database {
  readonly url: string;
  /** Runs SQL on a connection of its own, and gives the rows. */
  query<Row extends object = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]>;
}

/** A server, which also stands for its default database. */
export interface Postgres extends Database {
  readonly pid: number | undefined;
  /** Shuts down cleanly, closing every connection. */
  stop(): Promise<void>;
  /** Ends without a checkpoint, so that the next start has to recover. */
  crash(): Promise<void>;
  /** Comes back on the same port, with the same data. */
  start(): Promise<void>;
  /** Makes each write past this offset in any file fail, as on a full disk, until it is started again. */
  limitFiles(bytes: number): void;
  /** What it has printed since it last started. */
  readonly output: string;
  /** Stops each of its processes with SIGSTOP, until the result is called. Connections stay open. */
  freeze(): () => void;
}

/** An empty database on the shared server, dropped with the test. */
export async function freshDatabase(): Promise<Database> {
  const shared = process.env[SHARED_POSTGRES];
  if (!shared) throw new Error("the shared Postgres is not running: run the tests through vitest.config.ts");
  const server = databaseAt(shared);
  const name = `test_${randomBytes(8).toString("hex")}`;
  await server.query(`CREATE DATABASE ${name}`);
  defer(() => server.query(`DROP DATABASE ${name} WITH (FORCE)`));
  return databaseAt(new URL(name, shared).href);
}

/** A server of the caller's own, for tests that take the database away. No file of it grows past `maxFileKiB`. */
export async function startPostgres({ maxFileKiB }: { maxFileKiB?: number } = {}): Promise<Postgres> {
  const initdb = locate("initdb");
  const folder = temporaryFolder("postgres");
  const owner = unprivilegedOwner();
  if (owner) chownSync(folder, owner.uid, owner.gid);
  // The C locale keeps the line that announces readiness in English.
  const options = { ...owner, cwd: folder, env: { PATH: process.env.PATH, LC_ALL: "C" } };
  const init = new Child(initdb, ["-D", folder, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"], options);
  if ((await init.exited).code !== 0) throw new Error(`initdb failed:\n${init.output}`);

  const port = await freePort();
  const settings = [`port=${port}`, "listen_addresses=127.0.0.1", "unix_socket_directories=", "max_connections=300"];
  const args = ["-D", folder, ...settings.flatMap((setting) => ["-c", setting])];
  const launch = `${maxFileKiB ? `ulimit -f ${maxFileKiB} && ` : ""}exec "$0" "$@"`;
  let server: Child | undefined;
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    await server?.end(signal);
    server = undefined;
  };
  const postgres: Postgres = {
    ...databaseAt(`postgres://postgres@127.0.0.1:${port}/postgres`),
    get pid() {
      return server?.pid;
    },
    stop: () => end("SIGINT"),
    crash: () => end("SIGQUIT"),
    async start() {
      server ??= new Child("bash", ["-c", launch, join(dirname(initdb), "postgres"), ...args], options);
      await server.printed("stderr", /ready to accept connections/);
    },
    limitFiles(bytes) {
      const parent = server?.pid;
      if (!parent) throw new Error("Postgres is not running");
      // The parent goes first, so that a child which starts meanwhile inherits the limit. One may end meanwhile, too.
      const limit = (pid: number) => spawnSync("prlimit", [`--pid=${pid}`, `--fsize=${bytes}`], owner);
      if (limit(parent).status !== 0) throw new Error("prlimit cannot limit Postgres");
      childrenOf(parent).forEach(limit);
    },
    get output() {
      return server?.output ?? "";
    },
    freeze() {
      const parent = server?.pid;
      if (!parent) throw new Error("Postgres is not running");
      // The parent goes first, so that it neither starts nor reaps a child after they are listed.
      process.kill(parent, "SIGSTOP");
      const frozen = [parent];
      const thaw = (): void => {
        for (const pid of frozen.splice(0).reverse()) process.kill(pid, "SIGCONT");
      };
      defer(thaw);
      for (const pid of childrenOf(parent)) {
        process.kill(pid, "SIGSTOP");
        frozen.push(pid);
      }
      return thaw;
    },
  };
  defer(postgres.crash);
  await postgres.start();
  return postgres;
}

function childrenOf(parent: number): number[] {
  return execFileSync("pgrep", ["-P", String(parent)], { encoding: "utf8" })
    .trim()
    .split("\n")
    .map(Number);
}

function databaseAt(url: string): Database {
  return {
    url,
    async query(sql, values) {
      const client = new pg.Client(url);
      await client.connect();
      try {
        return (await client.query(sql, values)).rows;
      } finally {
        await client.end();
      }
    },
  };
}

/** Postgres refuses to run as root. */
function unprivilegedOwner(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string): number => Number(execFileSync("id", [flag, "postgres"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

/** Runs one of the programs that come with the server. */
export async function runPostgresTool(tool: "pg_dump" | "pg_restore", args: string[]): Promise<void> {
  const child = new Child(join(dirname(locate("initdb")), tool), args);
  if ((await child.exited).code !== 0) throw new Error(`${tool} failed:\n${child.output}`);
}
