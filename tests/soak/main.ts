// `npm run soak -- [MINUTES]`: churns one relay, and fails unless what it and a long-lived client hold returns to its level.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { checkout } from "../../scripts/checkout.ts";
import { Child } from "../support/child.ts";
import { defer, endFile } from "../support/cleanup.ts";
import { metric, WITH_METRICS } from "../support/metrics.ts";
import { startPostgres } from "../support/postgres.ts";
import { seededRandom } from "../support/random.ts";
import { startRelay } from "../support/relay.ts";
import { secondsFromNow } from "../support/tokens.ts";
import { until } from "../support/until.ts";
import { connect, LOBBY, visit } from "./churn.ts";
import { ceilingOf, type Levels, measure, over } from "./levels.ts";

/** Each round has a new board and a new process of visitors, and ends with that process's SIGKILL. */
const ROUND_MS = 15_000;
const WARM_UP_SHARE = 0.2;
const SETTLE_SECONDS = 60;

async function soak(minutes: number): Promise<void> {
  const database = await startPostgres();
  const relay = await startRelay({ database, flags: [...WITH_METRICS, "--idle-close", "2s"] });
  const tokenOf = (sub: string) => relay.token({ sub, exp: secondsFromNow(minutes * 60 + 3600) });
  const resident = connect(relay.url, await tokenOf("resident"));
  defer(() => resident.close({ force: true }));
  const lobby = await resident.join(LOBBY);
  const random = seededRandom(1);
  const done = { kills: 0, visits: 0 };
  const report = (what: string, figures: object): void =>
    console.log(new Date().toISOString().slice(11, 19), what.padEnd(8), JSON.stringify(figures));

  async function round(): Promise<void> {
    const board = `board/${done.kills}`;
    const tokens = await Promise.all([1, 2, 3].map(() => tokenOf(`visitor-${random(50)}`)));
    const script = join(checkout, "tests/soak/visitors.ts");
    const args = ["--import", "tsx", script, relay.url, board, String(done.kills), ...tokens];
    const visitors = new Child(process.execPath, args, { cwd: checkout });
    try {
      for (const end = Date.now() + ROUND_MS; Date.now() < end; done.visits++) await visit(resident, board, random);
      await visitors.printed("stdout", /visited/);
    } finally {
      await visitors.end("SIGKILL");
    }
    if ((await visitors.exited).signal !== "SIGKILL") throw new Error(`the visitors failed:\n${visitors.stderr}`);
    done.visits += visitors.stdout.split("\n").length - 1;
    if (++done.kills % 5 === 0) report("busy", { ...done, ...(await measure(relay, database)) });
  }

  /** Churns, and then waits until only the resident and its lobby are left. */
  async function churn(share: number): Promise<void> {
    for (const end = Date.now() + share * minutes * 60_000; Date.now() < end; ) await round();
    await until(lobby.presence.peers, (peers) => peers.length === 0, SETTLE_SECONDS * 1000);
    await until(lobby.locks.all, (locks) => locks.length === 0, SETTLE_SECONDS * 1000);
    for (let waited = 0; (await metric(relay, "coroom_open_rooms")) > 1; waited++) {
      if (waited === SETTLE_SECONDS) throw new Error("rooms that everyone has left are still open");
      await sleep(1000);
    }
  }

  /** The lowest of a few readings, since one may catch a passing task. */
  async function atRest(): Promise<Levels> {
    const readings: Levels[] = [];
    for (; readings.length < 7; await sleep(1000)) readings.push(await measure(relay, database));
    const lowest = (name: keyof Levels): number => Math.min(...readings.map((reading) => reading[name]));
    return {
      memoryKiB: lowest("memoryKiB"),
      tasks: lowest("tasks"),
      descriptors: lowest("descriptors"),
      wasmKiB: lowest("wasmKiB"),
    };
  }

  await churn(WARM_UP_SHARE);
  const level = await atRest();
  report("level", level);
  report("ceiling", ceilingOf(level));
  await churn(1 - WARM_UP_SHARE);
  const last = await atRest();
  report("end", last);
  const [stored] = await database.query("SELECT sum(last_revision - first_revision + 1)::int AS edits FROM coroom_log");
  report("churn", { minutes, ...done, ...stored });

  const leaks = over(last, ceilingOf(level));
  if (leaks.length > 0) throw new Error(`not back at their level: ${leaks.join(", ")}`);
  console.log("Passed: everything is back at its level.");
}

const minutes = Number(process.argv[2] ?? 30);
if (!(minutes > 0)) throw new Error("usage: npm run soak -- [MINUTES]");
try {
  await soak(minutes);
} finally {
  await endFile(false);
}
