// The servers that are compared, each started as its own documentation has it.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { checkout } from "../scripts/checkout.ts";
import { Child } from "../tests/support/child.ts";
import { defer } from "../tests/support/cleanup.ts";
import { temporaryFolder } from "../tests/support/folders.ts";
import { freePort } from "../tests/support/ports.ts";
import { type Postgres, startPostgres } from "../tests/support/postgres.ts";
import { type Relay, startRelay } from "../tests/support/relay.ts";
import { coroom, hocuspocus, yWebsocket } from "./bare/dialects.ts";
import type { Server } from "./bare/server.ts";
import { node22, ySweet } from "./peers/programs.ts";

export const [OWN, YJS_DOOR, HOCUSPOCUS, Y_SWEET, Y_WEBSOCKET] = [
  "Coroom",
  "Coroom, Yjs door",
  "Hocuspocus",
  "y-sweet",
  "y-websocket",
] as const;
/** The bars hold for both. */
export const DOORS = [OWN, YJS_DOOR];

export const SERVERS: Record<string, () => Promise<Server>> = {
  [OWN]: () => startCoroom(ownDoor),
  [YJS_DOOR]: () => startCoroom(yjsDoor),
  [HOCUSPOCUS]: startHocuspocus,
  [Y_SWEET]: startYSweet,
  [Y_WEBSOCKET]: startYWebsocket,
};

export function ownDoor(relay: Relay): Server["dialect"] {
  return async (room, sub) =>
    coroom(`ws://127.0.0.1:${relay.port}/v1/socket`, await relay.token({ sub }), `doc/${room}`);
}

function yjsDoor(relay: Relay): Server["dialect"] {
  return async (room, sub) =>
    yWebsocket(`ws://127.0.0.1:${relay.port}/yjs/${room}?token=${await relay.token({ sub })}`);
}

async function startCoroom(door: typeof ownDoor): Promise<Server> {
  const database = await startPostgres();
  const relay = await startRelay({ database });
  return { pid: () => relay.pid, database: [database.pid], dialect: door(relay), restart: () => relay.restart() };
}

async function startHocuspocus(): Promise<Server> {
  const [database, port] = [await startPostgres(), await freePort()];
  const args = ["--experimental-strip-types", join(checkout, "bench/peers/hocuspocus.ts")];
  const program = await launch(node22(), args, { PORT: `${port}`, DATABASE_URL: database.url }, /listening/);
  return {
    pid: program.pid,
    database: [database.pid],
    dialect: async (room) => hocuspocus(`ws://127.0.0.1:${port}`, room),
    restart: (rooms) => program.restart(async () => (await documentsIn(database)) >= rooms.length),
  };
}

async function documentsIn(database: Postgres): Promise<number> {
  return (await database.query("SELECT name FROM documents")).length;
}

async function startYSweet(): Promise<Server> {
  const [folder, port] = [temporaryFolder("y-sweet"), await freePort()];
  const program = await launch(
    ySweet(),
    ["serve", folder, "--host", "127.0.0.1", "--port", `${port}`],
    {},
    /Listening/,
  );
  return {
    pid: program.pid,
    database: [],
    async create(docId) {
      const request = {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ docId }),
      };
      const response = await fetch(`http://127.0.0.1:${port}/doc/new`, request);
      if (!response.ok) throw new Error(`y-sweet made no document: ${await response.text()}`);
    },
    dialect: async (room) => yWebsocket(`ws://127.0.0.1:${port}/d/${room}/ws/${room}`),
    // It writes what has changed as it stops.
    restart: (rooms) =>
      program.restart(async () => rooms.every((room) => existsSync(join(folder, room, "data.ysweet")))),
  };
}

export async function startYWebsocket(): Promise<Server & { url: string }> {
  const port = await freePort();
  const script = join(checkout, "bench/peers/node_modules/y-websocket/bin/server.cjs");
  const { pid } = await launch(node22(), [script], { HOST: "127.0.0.1", PORT: `${port}` }, /running at/);
  const url = `ws://127.0.0.1:${port}`;
  return { url, pid, database: [], dialect: async (room) => yWebsocket(`${url}/${room}`) };
}

async function launch(program: string, args: string[], env: Record<string, string>, ready: RegExp) {
  const start = async (): Promise<Child> => {
    const child = new Child(program, args, { env });
    defer(async ({ failed }) => {
      await child.end("SIGKILL");
      if (failed) console.error(`${program} printed:\n${child.output.slice(-2_000)}`);
    });
    await child.printed("stdout", ready);
    return child;
  };
  let child = await start();
  return {
    pid: () => child.pid,
    async restart(isStored: () => Promise<boolean>): Promise<void> {
      for (const giveUp = Date.now() + 60_000; !(await isStored()); await sleep(100)) {
        if (Date.now() > giveUp) throw new Error(`${program} has not stored its rooms`);
      }
      await child.end("SIGINT");
      child = await start();
    },
  };
}
