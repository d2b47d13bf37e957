import { join } from "node:path";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { keystrokesOf, TYPED, textsAfter, typistIn } from "../../support/keystrokes.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { seededRandom } from "../../support/random.ts";
import { loadTrace } from "../../support/recordings.ts";
import { type Relay, runRelay, startRelay } from "../../support/relay.ts";

const ROOM = "doc/trace";
const PATIENCE_MS = 240_000;
const CLOSE_WHEN_IDLE = ["--idle-close", "100ms"];

const trace = loadTrace("sveltecomponent");
const keystrokes = keystrokesOf(trace);
const random = seededRandom(20);
// The first, the last, and one from each of eighteen equal parts.
const part = Math.floor((keystrokes.length - 2) / 18);
const sampled = [1, ...Array.from({ length: 18 }, (_, index) => 2 + index * part + random(part)), keystrokes.length];
const expected = textsAfter(trace, sampled);

async function readSamples(relay: Relay): Promise<Map<number, string | undefined>> {
  const room = backendFor(relay).room(ROOM);
  const read = async (revision: number) => [revision, (await room.get({ revision })).texts[TYPED]] as const;
  return new Map(await Promise.all(sampled.map(read)));
}

test("20 revisions of a trace read back exactly, before packing, after it, and after a crash", {
  timeout: PATIENCE_MS,
}, async () => {
  const database = await freshDatabase();
  const relay = await startRelay({ database, flags: CLOSE_WHEN_IDLE });
  // The relay packs as it goes, unless the database refuses packed rows.
  await database.query("ALTER TABLE coroom_log ADD CONSTRAINT still_loose CHECK (NOT packed)");
  await (await typistIn(relay, ROOM))(keystrokes);
  expect(expected.size).toBe(20);
  expect(await readSamples(relay)).toEqual(expected);

  await database.query("ALTER TABLE coroom_log DROP CONSTRAINT still_loose");
  await relay.restart();
  // A room that has had an edit packs its log when it closes.
  await backendFor(relay)
    .room(ROOM)
    .patch([{ op: "add", path: "/done", value: true }]);
  await expect
    .poll(() => database.query("SELECT DISTINCT packed FROM coroom_log"), { timeout: PATIENCE_MS })
    .toEqual([{ packed: true }]);
  expect(await readSamples(relay)).toEqual(expected);

  await relay.kill();
  await relay.restart();
  expect(await readSamples(relay)).toEqual(expected);
});

test("20 revisions of a trace read back exactly from SQLite, and after an export into Postgres", {
  timeout: PATIENCE_MS,
}, async () => {
  const small = await startRelay({ database: "sqlite" });
  await (await typistIn(small, ROOM))(keystrokes);
  await small.restart();
  expect(await readSamples(small)).toEqual(expected);

  const [archive, postgres] = [join(temporaryFolder("archive"), "trace.coroom"), await freshDatabase()];
  expect(await runRelay(["export", archive, "--database-url", small.databaseUrl])).toMatchObject({ code: 0 });
  expect(await runRelay(["import", archive, "--database-url", postgres.url])).toMatchObject({ code: 0 });

  const large = await startRelay({ database: postgres });
  expect(await readSamples(large)).toEqual(expected);
  expect(await backendFor(large).room(ROOM).get()).toEqual({
    revision: keystrokes.length,
    doc: {},
    texts: { [TYPED]: trace.endContent },
  });
  expect(await backendFor(large).room(ROOM).history.list()).toEqual(await backendFor(small).room(ROOM).history.list());
});
