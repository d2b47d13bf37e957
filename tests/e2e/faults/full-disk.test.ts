// A limit on the size of files stands for a full disk: a write past it fails in the same way.

import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { text } from "coroom";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { valuesOf } from "../../support/observing.ts";
import { startPostgres } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

const MIB = 1 << 20;

/** `fill` takes the space away. `awaitFailure` ends once a write has failed for that, and `free` gives it back. */
async function expectEditsToWait(
  relay: Relay,
  disk: Record<"fill" | "awaitFailure" | "free", () => unknown>,
): Promise<void> {
  const { name, ada, bob } = await twoWriters(relay, { title: text(""), files: [] as Uint8Array[] });
  const files = [1, 2, 3].map(() => new Uint8Array(randomBytes(MIB / 2)));
  await disk.fill();

  ada.change((doc) => doc.files.push(files[0]));
  const [saved, seen] = [valuesOf(ada.saved), valuesOf(bob.doc)];
  await disk.awaitFailure();
  expect((await until(ada.error, Boolean))?.code).toBe("unavailable");
  for (const file of files.slice(1)) ada.change((doc) => doc.files.push(file));
  bob.rootText("note").insert(0, "typed meanwhile");
  expect((await until(bob.error, Boolean))?.code).toBe("unavailable");
  bob.presence.update({ isTyping: true });
  await until(ada.presence.peers, (peers) => peers.some(({ state }) => state.isTyping));
  expect([saved, bob.saved.get(), seen.length, ada.rootText("note").get()]).toEqual([["memory"], "memory", 1, ""]);

  await disk.free();
  await inStep(ada, bob);
  await relay.kill();
  await relay.restart();
  const stored = await clientFor(relay, "cy").join(name);
  expect(stored.doc.get().files.map((file, index) => Buffer.compare(file, files[index]))).toEqual([0, 0, 0]);
  expect((await backendFor(relay).room(name).get()).texts).toEqual({ note: "typed meanwhile" });
}

test("while SQLite's disk is full edits wait and none is called saved, and all arrive when there is room", async () => {
  const relay = await startRelay({ database: "sqlite" });
  const limit = (bytes: number | string) =>
    execFileSync("prlimit", [`--pid=${relay.pid}`, `--fsize=${bytes}:unlimited`]);

  await expectEditsToWait(relay, {
    fill: () => limit(MIB / 4),
    awaitFailure: () => expect.poll(() => relay.output).toMatch(/disk I\/O error|disk is full/),
    free: () => limit("unlimited"),
  });
});

test("so it is while the disk of Postgres's write-ahead log is full, which makes Postgres panic", async () => {
  const database = await startPostgres();

  await expectEditsToWait(await startRelay({ database }), {
    async fill() {
      // A table can still take the edit. The log cannot, once its position in its file is past the limit.
      const position = "SELECT file_offset FROM pg_walfile_name_offset(pg_current_wal_insert_lsn())";
      const isPastLimit = async () =>
        (await database.query(position)).some(({ file_offset }) => file_offset > 4 * MIB && file_offset < 8 * MIB);
      while (!(await isPastLimit()))
        await database.query("SELECT pg_logical_emit_message(true, '', repeat('x', 1000000))");
      database.limitFiles(4 * MIB);
    },
    awaitFailure: () => expect.poll(() => database.output).toMatch(/PANIC: +could not write to log file/),
    free: () => database.crash().then(database.start),
  });
});
