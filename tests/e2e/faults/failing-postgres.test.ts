import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Postgres, startPostgres } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { expectNothingLost, Typist } from "../cluster/typist.ts";

/** Over 20 outlasts the relay's patience with a commit. */
const FREEZE_SECONDS = Number(process.env.COROOM_FREEZE_SECONDS ?? 0);
/** One segment of the write-ahead log: with less, Postgres could not run at all. */
const MAX_FILE_KIB = 16 * 1024;

let database: Postgres;
let relay: Relay;
beforeAll(async () => {
  database = await startPostgres({ maxFileKiB: MAX_FILE_KIB });
  relay = await startRelay({ database });
});

async function twoTypists(): Promise<[Typist, Typist]> {
  const name = newRoomName();
  const typist = async (user: string) => new Typist(user, await clientFor(relay, user).join(name));
  const typists = await Promise.all([typist("ada"), typist("bob")]);
  await Promise.all(typists.map((typist) => typist.carriesOn()));
  return typists;
}

test("Postgres restarting under typing, in good order and by a crash, loses nothing", async () => {
  const typists = await twoTypists();

  for (const end of [database.stop, database.crash]) {
    await end();
    await database.start();
    await Promise.all(typists.map((typist) => typist.carriesOn()));
  }

  await expectNothingLost({ database }, relay, typists);
});

test("while Postgres is frozen presence goes on and edits wait, and when it wakes they are stored once", async () => {
  const [ada, bob] = await twoTypists();
  const thaw = database.freeze();
  ada.room.rootText("late").insert(0, "typed in the frost");
  const saved = valuesOf(ada.room.saved);

  expect([(await relay.fetch("/healthz")).status, (await relay.fetch("/readyz")).status]).toEqual([200, 503]);
  await sleep(FREEZE_SECONDS * 1000);
  ada.room.presence.update({ waiting: true });
  await until(bob.room.presence.peers, ([peer]) => peer && "waiting" in peer.state);
  expect([saved, bob.room.rootText("late").get()]).toEqual([["memory"], ""]);

  thaw();
  await expectNothingLost({ database }, relay, [ada, bob]);
  expect(bob.room.rootText("late").get()).toBe("typed in the frost");
});

test("while Postgres is out of space rooms can be read and edits wait, and once there is space they are stored", async () => {
  const { name, ada, bob } = await twoWriters(relay, { files: [] as Uint8Array[] });
  const size = 512 * 1024;
  const fill = async (): Promise<never> => {
    for (let row = 1; ; row++) {
      await database.query("INSERT INTO coroom_log VALUES (0, $1, $1, 0, true, $2)", [row, Buffer.alloc(size)]);
    }
  };
  await expect(fill()).rejects.toThrow("could not extend file");

  // It is larger than the rows that fill the table, so it cannot fit in what they leave.
  const file = new Uint8Array(randomBytes(size + 64 * 1024));
  ada.change(({ files }) => void files.push(file));
  const saved = valuesOf(ada.saved);
  await expect.poll(() => relay.output).toContain("could not extend file");
  const newcomer = await clientFor(relay, "cy").join(name);
  expect([saved, bob.doc.get(), newcomer.doc.get()]).toEqual([["memory"], { files: [] }, { files: [] }]);

  await database.query("DELETE FROM coroom_log WHERE room = 0");
  await database.query("VACUUM coroom_log");
  await inStep(ada, bob);
  expect(bob.doc.get().files.map((stored) => Buffer.compare(stored, file))).toEqual([0]);
  expect((await backendFor(relay).room(name).get()).revision).toBe(2);
});
