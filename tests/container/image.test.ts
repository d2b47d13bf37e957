import { execFile, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { createClient, type Room } from "coroom";
import { createServerClient } from "coroom/server";
import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { checkout } from "../../scripts/checkout.ts";
import { locate } from "../../scripts/tools.ts";
import { Child, type Exit } from "../support/child.ts";
import { defer } from "../support/cleanup.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startMockService } from "../support/mock-service.ts";
import { freshDatabase } from "../support/postgres.ts";
import { startRedis } from "../support/redis.ts";
import { listeningPort } from "../support/relay.ts";

const SECRET = "a-secret-for-this-test-and-no-other-use";

const execute = promisify(execFile);
let storage: string[];
let container: string;
let config: { Entrypoint: string[]; Cmd: string[]; Healthcheck: { Test: string[] } };

async function buildah(...args: string[]): Promise<string> {
  return (await execute(locate("buildah"), [...storage, ...args], { cwd: checkout })).stdout.trim();
}

/** The container shares the machine's network, so it is told to listen on loopback. */
function runArguments(command: string[], env: Record<string, string> = {}): string[] {
  const variables = Object.entries({ COROOM_SECRET: SECRET, COROOM_LISTEN: "127.0.0.1:0", ...env });
  const flags = variables.flatMap(([name, value]) => ["--env", `${name}=${value}`]);
  return ["run", "--isolation", "chroot", ...flags, container, "--", ...command];
}

/** The process at the end of a chain of only children. */
function innermost(pid: number): number {
  const child = spawnSync("pgrep", ["--parent", String(pid)], { encoding: "utf8" }).stdout;
  return child ? innermost(Number.parseInt(child, 10)) : pid;
}

/** Runs the image's own entry point and command. */
async function serve(env?: Record<string, string>): Promise<{ port: number; pid: number; stop(): Promise<Exit> }> {
  const run = new Child(locate("buildah"), [...storage, ...runArguments([...config.Entrypoint, ...config.Cmd], env)]);
  defer(() => run.end("SIGTERM"));
  const port = await listeningPort(run);
  const pid = innermost(Number(run.pid));
  const stop = (): Promise<Exit> => {
    process.kill(pid, "SIGTERM");
    return run.exited;
  };
  return { port, pid, stop };
}

function writersToken(): Promise<string> {
  return buildah(...runArguments([...config.Entrypoint, "token", "--user", "ada", "--room", "*=write"]));
}

async function joinNote(port: number): Promise<Room<object, object>> {
  const token = await writersToken();
  const client = createClient({ url: `http://127.0.0.1:${port}`, token, WebSocket: WebSocket as never });
  defer(() => client.close({ force: true }));
  return client.join("note/boxed");
}

beforeAll(async () => {
  const binary = process.env.COROOM_STATIC_RELAY_BIN;
  if (!binary) throw new Error("there is no static relay: run this through scripts/test-container.sh");
  const [store, built] = [temporaryFolder("buildah"), temporaryFolder("image")];
  storage = ["--root", join(store, "root"), "--runroot", join(store, "run"), "--storage-driver", "vfs"];
  await execute(join(checkout, "deploy/lay-out-image.sh"), [resolve(checkout, binary), join(built, "image")]);

  // The folder takes the place of the builder stage, whose base image would have to be pulled.
  const build = ["--build-context", `build=${built}`, "--format", "docker", "--tag", "coroom"];
  await buildah("bud", "--isolation", "chroot", "--pull-never", ...build, ".");
  container = await buildah("from", "--pull-never", "coroom");
  config = JSON.parse(await buildah("inspect", "--type", "image", "coroom")).Docker.config;
}, 180_000);

test("a room is edited through the container, and is still in its volume after a restart", async () => {
  const first = await serve();
  const room = await joinNote(first.port);
  room.rootText("body").insert(0, "from scratch");
  await room.flush();

  // This is built by a worker, which the relay has to be able to start in an image with nothing else in it.
  const backend = createServerClient({ url: `http://127.0.0.1:${first.port}`, token: writersToken });
  const { doc, texts } = await backend.room("note/boxed").get();
  expect([doc, texts]).toEqual([{}, { body: "from scratch" }]);

  expect(await first.stop()).toEqual({ code: 0, signal: null });

  expect((await joinNote((await serve()).port)).rootText("body").get()).toBe("from scratch");
});

test("the relay does not run as root, and the image's health check follows it", async () => {
  const { port, pid, stop } = await serve();
  const check = () =>
    buildah(...runArguments(config.Healthcheck.Test.slice(1), { COROOM_LISTEN: `127.0.0.1:${port}` }));

  expect(readFileSync(`/proc/${pid}/status`, "utf8")).toMatch(/^Uid:\s+65532\s+65532\s/m);
  await check();
  await stop();
  await expect(check()).rejects.toThrow(/no relay answers/);
});

test("the static binary finds Postgres and Redis by name, and sets up HTTPS from the image's CA roots", async () => {
  const [database, redis] = [await freshDatabase(), await startRedis()];
  const byName = (url: string): string => url.replace("127.0.0.1", "localhost");
  const provider = await startMockService(() => ({ body: { keys: [] } }));
  // An HTTP client is refused at the start when there are no roots to load.
  const env = { DATABASE_URL: byName(database.url), REDIS_URL: byName(redis.url), COROOM_JWKS_URL: provider.url };

  const room = await joinNote((await serve(env)).port);
  room.rootText("body").insert(0, "resolved");
  await room.flush();

  expect(await database.query("SELECT name FROM coroom_rooms")).toEqual([{ name: "boxed" }]);
});
