import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { locate } from "../../scripts/tools.ts";
import { Child } from "./child.ts";
import { defer } from "./cleanup.ts";
import { temporaryFolder } from "./folders.ts";
import { freePort } from "./ports.ts";

/** A Redis that keeps nothing on disk. */
export interface Redis {
  readonly url: string;
  readonly pid: number | undefined;
  /** Runs one command, and gives the lines of its answer. */
  command(...words: string[]): Promise<string[]>;
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Comes back on the same port, empty. */
  start(): Promise<void>;
}

/** Starts a real `redis-server` on a free loopback port. `settings` are added to its command line. */
export async function startRedis(settings: string[] = []): Promise<Redis> {
  const port = String(await freePort());
  const args = ["--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", temporaryFolder("redis"), ...settings];
  const cli = locate("redis-cli");
  let server: Child | undefined;
  const redis: Redis = {
    url: `redis://127.0.0.1:${port}`,
    get pid() {
      return server?.pid;
    },
    async command(...words) {
      const { stdout } = await promisify(execFile)(cli, ["-e", "-p", port, ...words]);
      return stdout.split("\n").filter(Boolean);
    },
    async kill() {
      await server?.end("SIGKILL");
      server = undefined;
    },
    async start() {
      server ??= new Child(locate("redis-server"), args);
      await server.printed("stdout", /Ready to accept connections/);
    },
  };
  defer(redis.kill);
  await redis.start();
  return redis;
}
