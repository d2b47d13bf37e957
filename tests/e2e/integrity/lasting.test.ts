// What a room knows beside its log outlasts a restart, a snapshot, and export and import.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { expectIntegrityKept, recordIntegrity } from "../../support/integrity-story.ts";
import { CHILD, MAP, NUMBER, writtenBy } from "../../support/misfits.ts";
import { coded } from "../../support/observing.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { runRelay, startRelay } from "../../support/relay.ts";

describe.each(["postgres", "sqlite"] as const)("on %s", (database) => {
  test("schemas, blocks that wait and old writers outlast a kill", async () => {
    const relay = await startRelay({ database });
    await recordIntegrity(relay);

    await relay.kill();
    await relay.restart();

    await expectIntegrityKept(relay);
  });
});

test("they travel in an archive", async () => {
  const [relay, target, file] = [
    await startRelay(),
    await freshDatabase(),
    join(temporaryFolder("archive"), "all.coroom"),
  ];
  await recordIntegrity(relay);

  for (const [command, url] of [
    ["export", relay.databaseUrl],
    ["import", target.url],
  ])
    expect(await runRelay([command, file, "--database-url", url])).toMatchObject({ code: 0 });

  await expectIntegrityKept(await startRelay({ database: target }));
});

test("after a snapshot and a new load, ids keep their meaning, and a block that waited is stored only in the log", async () => {
  const database = await freshDatabase();
  const relay = await startRelay({ database, flags: ["--idle-close", "100ms"] });
  const [settled, waiting] = ["board/settled", "board/waiting"].map((name) => backendFor(relay).room(name));
  const count = async (table: string) => (await database.query(`SELECT 1 FROM ${table}`)).length;
  await Promise.all([settled.applyUpdate(NUMBER), waiting.applyUpdate(CHILD)]);
  await expect.poll(() => count("coroom_snapshots")).toBe(2);
  await relay.restart();

  for (const misfit of [CHILD, MAP])
    await expect(settled.applyUpdate(misfit)).rejects.toEqual(coded("invalid", "contradicts"));
  await waiting.applyUpdate(MAP);

  expect([(await waiting.get()).doc, await count("coroom_waiting")]).toEqual([{ k: { x: 2 } }, 0]);
  expect((await clientFor(relay).join("board/waiting")).doc.get()).toEqual({ k: { x: 2 } });
});

test("a Yjs file that contradicts itself is not imported", async () => {
  const [{ url }, file] = [await freshDatabase(), join(temporaryFolder("state"), "state.bin")];
  writeFileSync(file, Y.mergeUpdates([NUMBER, CHILD, writtenBy(9, (doc) => doc.getText("t").insert(0, "a"))]));

  const { code, stderr } = await runRelay(["import", file, "--room", "board/1", "--database-url", url]);

  expect([code, stderr]).toEqual([1, expect.stringContaining("contradicts itself")]);
});
