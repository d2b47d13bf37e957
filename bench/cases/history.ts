import { statSync } from "node:fs";
import { backendFor } from "../../tests/support/backend.ts";
import { keystrokesOf, TYPED, textsAfter, typistIn } from "../../tests/support/keystrokes.ts";
import { type Database, startPostgres } from "../../tests/support/postgres.ts";
import { loadTrace } from "../../tests/support/recordings.ts";
import { type Relay, startRelay } from "../../tests/support/relay.ts";
import { type Findings, Samples } from "../figures.ts";

const BAR_BYTES = 40;
const BAR_SLOWDOWN = 1.25;
/** A commit for each of 137,000 keystrokes would take many minutes, and packing erases the difference. */
const RUN = 50;
/** The end is typed one commit at a time, so that the tables have held about as many loose rows as they ever would. */
const SINGLY = 10_000;
/** Minutes of real typing, in which autovacuum would have come by. */
const VACUUM_EVERY = 2_000;
const SAMPLED_REVISIONS = 20;
const ROUNDS = 5;

const trace = loadTrace("seph-blog1");
const keystrokes = keystrokesOf(trace);
const tenth = Math.floor(keystrokes.length / 10);

async function typeInto(relay: Relay, room: string, count: number, postgres?: Database): Promise<void> {
  const type = await typistIn(relay, room);
  for (let typed = 0; typed < count; ) {
    const run = keystrokes.slice(typed, Math.min(count, typed + (typed < keystrokes.length - SINGLY ? RUN : 1)));
    await type(run);
    typed += run.length;
    if (typed % VACUUM_EVERY === 0) await postgres?.query("VACUUM coroom_log, coroom_snapshots");
  }
}

/** Every table as it lies on disk, with its indexes, TOAST and free space. */
async function postgresBytes(postgres: Database): Promise<number> {
  const sql = "SELECT sum(pg_total_relation_size(relid)) AS bytes FROM pg_stat_user_tables";
  return Number((await postgres.query<{ bytes: string }>(sql))[0]?.bytes);
}

/** The whole file, free pages included. Stopping folds the write-ahead log into it. */
async function sqliteBytes(relay: Relay): Promise<number> {
  const file = relay.databaseUrl.slice("sqlite://".length);
  await relay.stop();
  const bytes = statSync(file).size + (statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0);
  await relay.restart();
  return bytes;
}

/** The three kinds of read take turns, so that a busy moment weighs on all alike. */
async function timeReads(relay: Relay): Promise<Record<"short" | "long" | "late", Samples>> {
  const times = { short: new Samples("ms"), long: new Samples("ms"), late: new Samples("ms") };
  const early = Array.from({ length: SAMPLED_REVISIONS }, (_, index) =>
    Math.floor(((index + 1) * tenth) / SAMPLED_REVISIONS),
  );
  const expected = textsAfter(trace, [...early, ...early.map((revision) => revision + 9 * tenth)]);
  async function read(room: string, revision: number, samples: Samples): Promise<void> {
    const start = performance.now();
    const { texts } = await backendFor(relay).room(room).get({ revision });
    samples.add(performance.now() - start);
    if (texts[TYPED] !== expected.get(revision)) throw new Error(`revision ${revision} of ${room} read back wrong`);
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const revision of early) {
      const pair = [() => read("doc/short", revision, times.short), () => read("doc/long", revision, times.long)];
      for (const next of round % 2 === 0 ? pair : pair.toReversed()) await next();
      await read("doc/long", revision + 9 * tenth, times.late);
    }
  }
  return times;
}

/** What a keystroke costs to keep, and how long the past takes to read, with a tenth of a trace stored and with all. */
export async function measure(): Promise<Findings> {
  const findings: Required<Omit<Findings, "comparisons">> = { figures: {}, bars: [] };
  for (const name of ["Postgres", "SQLite"]) {
    const postgres = name === "Postgres" ? await startPostgres() : undefined;
    const relay = await startRelay({ database: postgres ?? "sqlite" });
    await typeInto(relay, "doc/long", keystrokes.length, postgres);
    const bytes = postgres ? await postgresBytes(postgres) : await sqliteBytes(relay);
    await typeInto(relay, "doc/short", tenth, postgres);
    const { short, long, late } = await timeReads(relay);

    findings.figures[`${name}: an early revision, of ${tenth} stored`] = short;
    findings.figures[`${name}: the same revision, of ${keystrokes.length} stored`] = long;
    findings.figures[`${name}: a revision in the last tenth`] = late;
    const [each, slowdown] = [bytes / keystrokes.length, long.median / short.median];
    findings.bars.push(
      {
        claim: `${name}: at most ${BAR_BYTES} stored bytes a keystroke`,
        measured: `${each.toFixed(1)} (${bytes} in all)`,
        holds: each <= BAR_BYTES,
      },
      {
        claim: `${name}: ten times the history slows a read by at most ${BAR_SLOWDOWN} times`,
        measured: slowdown.toFixed(2),
        holds: slowdown <= BAR_SLOWDOWN,
      },
    );
  }
  return findings;
}
