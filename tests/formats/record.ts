// `npx tsx tests/formats/record.ts v2` records a new folder of samples from the relay and package as they are built.

import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { text } from "coroom";
import { WebSocket } from "ws";
import { locate, run } from "../../scripts/tools.ts";
import { backendFor } from "../support/backend.ts";
import { openPage } from "../support/browser.ts";
import { endFile } from "../support/cleanup.ts";
import { clientFor } from "../support/clients.ts";
import { startPostgres } from "../support/postgres.ts";
import { type Relay, relayBinary, startRelay } from "../support/relay.ts";
import { startSite } from "../support/site.ts";
import { until } from "../support/until.ts";

type Doc = Record<string, unknown>;

const ACME = { tenant: "acme" };
const SECRET = "open sesame";

const version = process.argv[2];
if (!version?.match(/^v\d+$/)) throw new Error("name the new folder, such as v2");
const sample = (name: string): string => join(import.meta.dirname, version, name);
const lines = (rows: object[]): string => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

/** Fills a database, and gives what a visitor needs for its session. */
async function fill(relay: Relay) {
  const person = (user: string) => clientFor(relay, user, { claims: ACME });
  const [ada, grace, alan, backend] = [person("ada"), person("grace"), person("alan"), backendFor(relay, ACME)];
  const initial = { title: text("Plan"), steps: ["draw"], logo: Uint8Array.of(0, 1, 255), size: { x: 1.5, y: null } };
  const plan = await ada.join<Doc>("board/plan", { initial });
  const graces = await grace.join<{ steps: string[] }>(plan.name);
  graces.change((doc) => doc.steps.push("build"));
  await graces.flush();
  await graces.history.save("First draft");
  plan.rootText("notes").insert(0, "Größe 🙂");
  await plan.flush();
  graces.change((doc) => doc.steps.shift());
  await graces.flush();
  await alan.join(plan.name);
  await backend.room(plan.name).removeMember("alan");

  const session = await ada.sessions.create({ name: "Design review", initial: { agenda: text("Colours") } });
  const pass = await backendFor(relay, { ...ACME, sub: "ada" })
    .session(session.code)
    .setSecret(SECRET);
  await grace.sessions.join(session.code, { secret: SECRET });
  await backend.room("board/gone").create({ title: "Gone" });
  await backend.room("board/gone").delete();
  await backendFor(relay).room(plan.name).create({ title: "Another tenant's" });
  await Promise.all([ada, grace, alan].map((client) => client.close({ force: true })));

  // A room that closes for idleness takes a snapshot and packs its log. One that is stopped leaves its rows loose.
  await sleep(3000);
  await relay.restart([]);
  await backend.room(plan.name).patch([{ op: "add", path: "/steps/-", value: "ship" }]);
  await backend.room(plan.name).patch([{ op: "add", path: "/done", value: false }]);
  return { code: session.code, pass };
}

/** Grace visits the room and the session, edits offline, and her browser's rows are read past the SDK. */
async function deviceRows(relay: Relay, code: string): Promise<object[]> {
  const page = await openPage(await startSite());
  const settings = { url: relay.url, token: await relay.token({ sub: "grace", ...ACME }), code, secret: SECRET };
  return page.evaluate(async ({ url, token, code, secret }) => {
    const client = (await importEntry("coroom")).createClient({ url, token });
    await client.sessions.join(code, { secret });
    const plan = await client.join("board/plan");
    client.disconnect();
    plan.text("title").insert(4, " B");
    await new Promise((resolve) => plan.saved.subscribe((saved) => saved === "device" && resolve(saved)));

    const opening = indexedDB.open("coroom");
    await new Promise((resolve) => opening.addEventListener("success", resolve));
    const reading = opening.result.transaction("records").objectStore("records").getAll();
    await new Promise((resolve) => reading.addEventListener("success", resolve));
    return reading.result.map(({ room, data }) => ({ room, data: btoa(String.fromCharCode(...data)) }));
  }, settings);
}

/** What Ada sends and what Grace is sent, while Ada works and Grace looks on. */
async function wireFrames(): Promise<object[]> {
  const relay = await startRelay({ open: true, database: "sqlite" });
  const frames: object[] = [];
  let step = "join";
  const note = (from: string, frame: Uint8Array | ArrayBuffer, during = step) =>
    frames.push({ from, step: during, frame: Buffer.from(new Uint8Array(frame)).toString("base64") });
  class Sending extends WebSocket {
    #answers = 0;
    constructor(url: string) {
      super(url);
      this.on("message", () => this.#answers++);
    }
    override send(frame: Uint8Array): void {
      note("client", frame, step === "join" && this.#answers > 0 ? "seed" : step);
      super.send(frame);
    }
  }
  class Receiving extends WebSocket {
    constructor(url: string) {
      super(url);
      this.on("message", (frame) => note("relay", frame as ArrayBuffer));
    }
  }
  const through = (socket: unknown) => ({ WebSocket: socket as typeof globalThis.WebSocket });

  const start = { initial: { title: text("Plan") }, presence: { tool: "pen" } };
  const ada = await clientFor(relay, "ada", through(Sending)).join<Doc, Doc>("board/wire", start);
  const grace = await clientFor(relay, "grace", through(Receiving)).join<Doc, Doc>(ada.name);
  step = "edit";
  ada.text("title").insert(4, " B");
  await ada.flush();
  ada.change((doc) => Object.assign(doc, { long: "ab".repeat(40_000) }));
  await ada.flush();
  await until(grace.revision, (revision) => revision === 3);
  step = "presence";
  ada.presence.update({ tool: "eraser" });
  await until(grace.presence.peers, ([peer]) => peer?.state.tool === "eraser");
  step = "broadcast";
  ada.broadcast({ wave: true });
  await new Promise((resolve) => grace.onBroadcast(resolve));
  step = "lock";
  const lock = ada.locks.acquire("title", { reason: "renaming", ttlMs: 10_000 });
  await lock.settled;
  await until(grace.locks.all, (locks) => locks.length === 1);
  step = "unlock";
  lock.release();
  await until(grace.locks.all, (locks) => locks.length === 0);
  step = "leave";
  await ada.leave();
  await until(grace.presence.peers, (peers) => peers.length === 0);
  step = "acknowledge";
  grace.change((doc) => Object.assign(doc, { seen: true }));
  await grace.flush();
  step = "delete";
  await relay.fetch("/v1/rooms/board/wire?user=ada", { method: "DELETE" });
  await until(grace.error, Boolean);
  return frames;
}

// This fails if the folder is there, so that no sample is ever made again.
mkdirSync(sample(""));
let failed = true;
try {
  const flags = ["--idle-close", "200ms"];
  const postgres = await startPostgres();
  const relays = [startRelay({ database: "sqlite", flags }), startRelay({ database: postgres, flags })] as const;
  const [onSqlite, onPostgres] = await Promise.all(relays);
  const [inSqlite, inPostgres] = await Promise.all([fill(onSqlite), fill(onPostgres)]);
  writeFileSync(sample("sessions.json"), `${JSON.stringify({ sqlite: inSqlite, postgres: inPostgres }, null, 2)}\n`);
  writeFileSync(sample("indexeddb.jsonl"), lines(await deviceRows(onSqlite, inSqlite.code)));
  await Promise.all([onSqlite.stop(), onPostgres.stop()]);

  copyFileSync(onSqlite.databaseUrl.slice("sqlite://".length), sample("relay.sqlite"));
  run(relayBinary(), ["export", sample("acme.coroom"), "--tenant", "acme", "--database-url", onSqlite.databaseUrl]);
  const pgDump = join(dirname(locate("initdb")), "pg_dump");
  const dump = run(pgDump, ["--inserts", "--no-owner", "--no-privileges", postgres.url], { stdout: "pipe" });
  // Only psql knows the first two, and only Postgres 17 and later the third.
  writeFileSync(sample("postgres.sql"), dump.replace(/^(\\restrict|\\unrestrict|SET transaction_timeout) .*\n/gm, ""));
  writeFileSync(sample("wire.jsonl.gz"), gzipSync(lines(await wireFrames())));
  failed = false;
} finally {
  await endFile(failed);
}
