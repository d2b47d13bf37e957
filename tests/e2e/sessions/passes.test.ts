import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Database, freshDatabase } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { httpDoors, outcome, passOf } from "./doors.ts";

type Plan = { topic: string };
const base = "https://app.example/board";
const guarded = { secret: "open sesame", initial: { topic: "plans" } };
const { "GET doc": read, "PATCH doc": patch } = httpDoors;
let database: Database;
let relay: Relay;

beforeAll(async () => {
  database = await freshDatabase();
  relay = await startRelay({ database });
});

test("an invite carries its pass in the fragment, and stands in for the secret", async () => {
  const ada = await clientFor(relay).sessions.create(guarded);
  const link = await ada.invite({ base: `${base}?tab=1#old` });
  expect(link.split("#")).toEqual([`${base}?tab=1`, expect.stringContaining(ada.code)]);
  expect(decodeURIComponent(link)).not.toContain("sesame");

  const grace = await clientFor(relay, "grace").sessions.join<Plan>(link);
  grace.change((doc) => Object.assign(doc, { topic: "invited" }));
  await until(ada.doc, (doc) => doc.topic === "invited");
});

test("a read-only invite lets its guest read, and neither write nor invite", async () => {
  const ada = await clientFor(relay).sessions.create(guarded);
  const link = await ada.invite({ base, access: "read" });
  const client = clientFor(relay, "grace");
  const grace = await client.sessions.join<Plan>(link);

  expect([grace.access.get(), grace.doc.get()]).toEqual(["read", { topic: "plans" }]);
  expect(() => grace.change((doc) => Object.assign(doc, { topic: "mine" }))).toThrow(
    expect.objectContaining({ code: "read_only" }),
  );
  expect(await outcome(grace.invite({ base }))).toBe("read_only");
  expect(await patch(relay, ada.code, { user: "grace", pass: passOf(link) })).toBe("read_only");

  client.disconnect();
  client.connect();
  await until(grace.status, (status) => status === "active");
  expect(grace.access.get()).toBe("read");
  expect((await client.sessions.join(ada.code, { secret: guarded.secret })).access.get()).toBe("write");
});

test("a read-only invite needs a session with a secret", async () => {
  const session = await clientFor(relay).sessions.create();
  const refusal = { code: "invalid", message: expect.stringContaining("secret") };
  await expect(session.invite({ base, access: "read" })).rejects.toMatchObject(refusal);
});

test("an invite gives no more than the guest's token allows", async () => {
  const link = await (await clientFor(relay).sessions.create(guarded)).invite({ base });
  const reader = clientFor(relay, "grace", { claims: { rooms: { "session/*": "read" } } });
  expect((await reader.sessions.join(link)).access.get()).toBe("read");
});

test("an invite expires, and whoever used it in time stays a member", async () => {
  const ada = await clientFor(relay).sessions.create(guarded);
  const client = clientFor(relay, "grace");
  await client.join("board/warm-up");
  const link = await ada.invite({ base, expiresInSeconds: 2 });
  const grace = await client.sessions.join(link);

  await expect.poll(() => read(relay, ada.code, { user: "alan", pass: passOf(link) })).toBe("expired");
  expect(await outcome(clientFor(relay, "alan").sessions.join(link))).toBe("expired");
  client.disconnect();
  client.connect();
  await until(grace.status, (status) => status === "active");
});

test("a pass is bound to its tenant, room and epoch, even where the signing key is the same", async () => {
  const session = await clientFor(relay).sessions.create(guarded);
  const { code } = session;
  const pass = passOf(await session.invite({ base }));
  const copy = `INSERT INTO coroom_rooms SELECT (jsonb_populate_record(room, $2)).* FROM coroom_rooms room
                WHERE name = $1 AND tenant = 'global'`;
  await database.query(copy, [code, { id: 1, name: "aaa-aaa-aaa" }]);
  await database.query(copy, [code, { id: 2, tenant: "acme" }]);

  expect(await read(relay, code, { user: "grace", pass })).toBe("in");
  expect(await read(relay, "aaa-aaa-aaa", { user: "grace", pass })).toBe("wrong_secret");
  expect(await read(relay, code, { user: "grace", pass, claims: { tenant: "acme" } })).toBe("wrong_secret");
  await database.query("UPDATE coroom_rooms SET epoch = epoch + 1 WHERE name = $1", [code]);
  expect(await read(relay, code, { user: "grace", pass })).toBe("wrong_secret");
});

test("a pass with any one character changed opens nothing", async () => {
  const session = await clientFor(relay).sessions.create(guarded);
  const pass = passOf(await session.invite({ base, access: "read" }));
  expect(await read(relay, session.code, { user: "grace", pass })).toBe("in");
  for (let index = 0; index < pass.length; index++) {
    const changed = pass.slice(0, index) + (pass[index] === "A" ? "B" : "A") + pass.slice(index + 1);
    expect(await read(relay, session.code, { user: "grace", pass: changed })).toBe("wrong_secret");
  }
});

test("setSecret is the creator's, and voids everyone else's passes and invites", async () => {
  const creator = clientFor(relay);
  const ada = await creator.sessions.create(guarded);
  const link = await ada.invite({ base });
  const grace = await clientFor(relay, "grace").sessions.join(link);
  const away = clientFor(relay, "alan");
  const alan = await away.sessions.join(link);
  away.disconnect();
  expect(await outcome(grace.setSecret("mine"))).toBe("forbidden");

  await ada.setSecret("new secret");
  await until(grace.error, (error) => error?.code === "wrong_secret");
  away.connect();
  await until(alan.error, (error) => error?.code === "wrong_secret");
  const edsger = clientFor(relay, "edsger").sessions;
  expect(await outcome(edsger.join(link))).toBe("wrong_secret");
  expect(await outcome(edsger.join(ada.code, { secret: guarded.secret }))).toBe("wrong_secret");

  await away.sessions.join(ada.code, { secret: "new secret" });
  await until(alan.status, (status) => status === "active");
  creator.disconnect();
  creator.connect();
  await until(ada.status, (status) => status === "active");
  await ada.setSecret(null);
  expect(await outcome(edsger.join(ada.code))).toBe("in");
});

test("passes and invites outlive a crash of the relay", async () => {
  const own = await startRelay({ database: "sqlite" });
  const ada = await clientFor(own).sessions.create(guarded);
  const link = await ada.invite({ base });
  await own.kill();
  await until(ada.status, (status) => status === "disconnected");

  await own.restart();
  await until(ada.status, (status) => status === "active");
  expect(await outcome(clientFor(own, "grace").sessions.join(link))).toBe("in");
});
