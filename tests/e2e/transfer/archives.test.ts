import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, runRelay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { exportFrom, failure, importInto } from "./commands.ts";

let sqlite: Relay;
let postgres: Relay;
beforeAll(async () => {
  sqlite = await startRelay({ database: "sqlite" });
  postgres = await startRelay({ secret: sqlite.secret });
});

/** A new tenant on SQLite with the rooms `board/1` and `board/2`, each edited by two users and with a named version. */
async function tenantWithHistory(): Promise<string> {
  const tenant = unused("tenant-");
  for (const name of ["board/1", "board/2"]) {
    const [ada, bob] = [
      backendFor(sqlite, { tenant, sub: "ada" }).room(name),
      backendFor(sqlite, { tenant, sub: "bob" }).room(name),
    ];
    await ada.create({ title: `First of ${name}` }, { text: ["/title"] });
    await ada.history.save("Draft");
    await bob.patch([{ op: "replace", path: "/title", value: `Second of ${name}` }]);
  }
  return tenant;
}

function allAbout(relay: Relay, tenant: string, name: string): Promise<unknown> {
  const room = backendFor(relay, { tenant }).room(name);
  return Promise.all([room.get(), room.get({ revision: 1 }), room.history.list(), room.members()]);
}

const roomsOf = async (relay: Relay, tenant: string) => (await backendFor(relay, { tenant }).rooms.list()).rooms;

test("a whole tenant moves from SQLite to Postgres and back with its history, and no other tenant does", async () => {
  const [tenant, neighbour, home] = [await tenantWithHistory(), await tenantWithHistory(), unused("tenant-")];
  const original = await allAbout(sqlite, tenant, "board/2");

  const imported = await importInto(postgres, await exportFrom(sqlite, "--tenant", tenant));
  await importInto(sqlite, await exportFrom(postgres, "--tenant", tenant), "--tenant", home);

  expect(imported).toMatchObject({ code: 0, stdout: "imported 2 rooms\n" });
  expect(await roomsOf(postgres, tenant)).toEqual(await roomsOf(sqlite, tenant));
  expect(await allAbout(postgres, tenant, "board/2")).toEqual(original);
  expect(await allAbout(sqlite, home, "board/2")).toEqual(original);
  expect(await roomsOf(postgres, neighbour)).toEqual([]);
});

test("one room moves under a new name, and can be edited there", async () => {
  const tenant = await tenantWithHistory();
  const original = await allAbout(sqlite, tenant, "board/2");

  await importInto(postgres, await exportFrom(sqlite, "--tenant", tenant, "--room", "board/2"), "--room", "doc/copy");

  expect(await roomsOf(postgres, tenant)).toMatchObject([{ name: "doc/copy" }]);
  expect(await allAbout(postgres, tenant, "doc/copy")).toEqual(original);
  const room = await clientFor(postgres, "ada", { claims: { tenant } }).join("doc/copy");
  room.text("title").insert(0, "!");
  expect(await room.flush()).toBe(3);
});

test("secrets, invites, removals and deletions hold after a move", async () => {
  const tenant = await tenantWithHistory();
  const before = backendFor(sqlite, { tenant });
  const code = "k7m-2xq-9fd";
  await before.room("board/1").fork(`session/${code}`, { secret: "open sesame" });
  const pass = await before.session(code).invite();
  await before.room("board/1").removeMember("bob");
  await before.room("board/2").delete();

  await importInto(postgres, await exportFrom(sqlite, "--tenant", tenant));

  const bob = backendFor(postgres, { tenant, sub: "bob", admin: false });
  await expect(bob.session(code).get()).rejects.toMatchObject({ code: "wrong_secret" });
  expect(await bob.session(code, { pass }).get()).toEqual(await bob.session(code, { secret: "open sesame" }).get());
  await expect(bob.room("board/1").get()).rejects.toMatchObject({ code: "not_found" });
  await expect(bob.room("board/2").create({})).rejects.toMatchObject({ code: "deleted" });
});

test("a device that was offline during a move carries on with the new database", async () => {
  const old = await startRelay({ database: "sqlite" });
  const address = { port: old.port };
  const traveller = clientFor(old, "ada", { via: await startLink(address) });
  const room = await traveller.join("board/1", { initial: { title: text("Plan") } });
  traveller.disconnect();
  room.text("title").insert(4, " B");
  await old.stop();

  const moved = await startRelay({ secret: old.secret });
  await importInto(moved, await exportFrom(old));
  address.port = moved.port;
  traveller.connect();

  expect(await room.flush()).toBe(2);
  expect((await backendFor(moved).room("board/1").get()).doc).toEqual({ title: "Plan B" });
});

test("a pruned room moves with its named versions, and its expired revisions stay expired", async () => {
  const brief = await startRelay({ database: "sqlite", flags: ["--history", "1s"] });
  const tenant = unused("tenant-");
  const [source, copy] = [
    backendFor(brief, { tenant }).room("board/1"),
    backendFor(postgres, { tenant }).room("board/1"),
  ];
  await source.create({ count: 1 });
  await source.history.save("One");
  for (const value of [2, 3]) await source.patch([{ op: "add", path: "/count", value }]);
  await expect.poll(() => source.get({ revision: 2 }).catch((error) => error.code)).toBe("expired");

  await importInto(postgres, await exportFrom(brief, "--tenant", tenant));

  expect(await copy.get()).toMatchObject({ revision: 3, doc: { count: 3 } });
  await expect(copy.get({ revision: 2 })).rejects.toMatchObject({ code: "expired" });
  expect(await copy.history.restore(1)).toBe(4);
});

test("an import brings a deleted room back in a new epoch, which old copies cannot join", async () => {
  const tenant = await tenantWithHistory();
  const backup = await exportFrom(sqlite, "--tenant", tenant, "--room", "board/1");
  const traveller = clientFor(sqlite, "ada", { claims: { tenant } });
  const old = await traveller.join("board/1");
  traveller.disconnect();
  await backendFor(sqlite, { tenant }).room("board/1").delete();

  expect(await importInto(sqlite, backup)).toMatchObject({ code: 0 });
  traveller.connect();

  await until(old.error, (error) => error?.code === "deleted");
  const fresh = await clientFor(sqlite, "bob", { claims: { tenant } }).join("board/1");
  expect(fresh.doc.get()).toEqual({ title: "Second of board/1" });
});

test("a cut or damaged archive names the cause, and imports not even the rooms before the fault", async () => {
  const tenant = await tenantWithHistory();
  const whole = await exportFrom(sqlite, "--tenant", tenant);
  const changed = (index: number, to: (byte: number) => number): Uint8Array =>
    whole.map((byte, at) => (at === index ? to(byte) : byte));
  const inSecondRoom = whole.lastIndexOf("board/2");

  const cases: [Uint8Array, RegExp][] = [
    [whole.subarray(0, 0), /empty/],
    ...[5, 17, inSecondRoom, whole.length - 1].map((length): [Uint8Array, RegExp] => [
      whole.subarray(0, length),
      /cut off/,
    ]),
    [changed(inSecondRoom, (byte) => byte ^ 1), /damaged before byte \d+/],
    [changed(whole.indexOf("1\n"), (byte) => byte + 1), /newer format/],
    [Buffer.concat([whole, whole]), /damaged/],
  ];
  for (const [bytes, cause] of cases) expect(await importInto(postgres, bytes)).toMatchObject(failure(cause));

  expect(await roomsOf(postgres, tenant)).toEqual([]);
});

test("an import overwrites nothing: one name that is taken stops all of it", async () => {
  const tenant = await tenantWithHistory();
  const archive = await exportFrom(sqlite, "--tenant", tenant);
  await backendFor(postgres, { tenant }).room("board/2").create({ mine: true });

  expect(await importInto(postgres, archive)).toMatchObject(failure(/board\/2 exists already/));
  expect(await importInto(postgres, archive, "--room", "board/3")).toMatchObject(failure(/several rooms/));

  expect(await roomsOf(postgres, tenant)).toMatchObject([{ name: "board/2", revision: 1 }]);
});

test("an export that finds nothing says why, and leaves an earlier archive alone", async () => {
  const folder = temporaryFolder("export");
  const file = join(folder, "nightly.coroom");
  writeFileSync(file, "coroom-archive 1\nlast night's");
  const attempt = (url: string, ...flags: string[]) => runRelay(["export", file, "--database-url", url, ...flags]);

  expect(await attempt(sqlite.databaseUrl, "--tenant", "misspelt")).toMatchObject(failure(/"misspelt" has no rooms/));
  expect(await attempt(sqlite.databaseUrl, "--room", "board/9")).toMatchObject(failure(/no room board\/9/));
  expect(await attempt(`sqlite://${folder}/missing.db`)).toMatchObject(failure(/no database/));

  expect(readdirSync(folder)).toEqual(["nightly.coroom"]);
  expect(readFileSync(file, "utf8")).toBe("coroom-archive 1\nlast night's");
});

test("an export never replaces a file that is not an archive, such as the database itself", async () => {
  const database = sqlite.databaseUrl.replace("sqlite://", "");
  const outcome = await runRelay(["export", database, "--database-url", sqlite.databaseUrl]);

  expect(outcome).toMatchObject(failure(/is not an archive/));
  expect(readFileSync(database, "latin1")).toMatch(/^SQLite format 3/);
});
