import { execFileSync } from "node:child_process";
import { text } from "coroom";
import { afterEach, beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { type Postgres, startPostgres } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

const MIB = 2 ** 20;

let postgres: Postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterEach(() => postgres.start());

function residentBytes({ pid }: Relay): number {
  return Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" })) * 1024;
}

test("a room that cannot be loaded is unavailable and is tried again; nobody gets an empty document", async () => {
  const relay = await startRelay({ database: postgres });
  const { name, ada } = await twoWriters(relay, { title: text("Stored") });
  const [titles, errors] = [valuesOf(ada.doc), valuesOf(ada.error)];
  // After the restart the room is cold. Without this table it can be opened, but not read.
  await relay.stop();
  await postgres.query("ALTER TABLE coroom_log RENAME TO misplaced");
  await relay.restart();

  const join = () => clientFor(relay, "cy").join(name, { initial: { title: text("Blank") } });
  await expect(join()).rejects.toEqual(coded("unavailable"));
  await expect.poll(() => errors).toContainEqual(coded("unavailable"));
  const patient = join();
  await postgres.query("ALTER TABLE misplaced RENAME TO coroom_log");

  expect((await patient).doc.get()).toEqual({ title: "Stored" });
  await until(ada.status, (status) => status === "active");
  expect([titles, ada.error.get()]).toEqual([[{ title: "Stored" }], null]);
});

test("while the database is down nothing is called saved or passed on, and afterwards all of it is stored", async () => {
  const relay = await startRelay({ database: postgres });
  const { name, ada, bob } = await twoWriters(relay, { title: text(""), files: [] as Uint8Array[] });
  await postgres.crash();
  expect([(await relay.fetch("/healthz")).status, (await relay.fetch("/readyz")).status]).toEqual([200, 503]);

  const memoryBefore = residentBytes(relay);
  for (let key = 0; key < 500; key++) ada.text("title").insert(key, String(key % 10));
  for (let file = 0; file < 64; file++) ada.change(({ files }) => void files.push(new Uint8Array(MIB / 2).fill(file)));
  const saved = valuesOf(ada.saved);
  // Presence follows the edits on the same socket, so by now the relay has read all that Ada sends.
  ada.presence.update({ typed: true });
  await until(bob.presence.peers, ([peer]) => peer?.state.typed);
  expect(residentBytes(relay) - memoryBefore).toBeLessThan(16 * MIB);
  expect([saved, bob.doc.get()]).toEqual([["memory"], { title: "", files: [] }]);

  await postgres.start();
  await inStep(ada, bob);
  expect([ada.saved.get(), bob.doc.get().files.length]).toEqual(["relay", 64]);
  await relay.kill();
  await relay.restart();
  const stored = (await clientFor(relay, "cy").join<{ title: string; files: Uint8Array[] }>(name)).doc.get();
  expect(stored.title).toBe("0123456789".repeat(50));
  expect(stored.files.map((file) => file.at(-1))).toEqual([...Array(64).keys()]);
});
