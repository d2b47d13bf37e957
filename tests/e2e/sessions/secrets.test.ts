import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Database, freshDatabase } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { always, doors, httpDoors, outcome, passOf, socketDoors, tryDoors } from "./doors.ts";

const SECRET = "café № 9";
const { "sessions.join": join } = socketDoors;
let database: Database;
let relay: Relay;
let code: string;
let pass: string;

beforeAll(async () => {
  database = await freshDatabase();
  relay = await startRelay({ database });
  const ada = clientFor(relay);
  const session = await ada.sessions.create({ secret: SECRET, initial: { topic: "private" } });
  await ada.join("board/target", { initial: { merged: false } });
  code = session.code;
  pass = passOf(await session.invite({ base: "https://app.example/" }));
});

/** Guesses codes until the limit is reached, and gives how many were answered. */
async function guessCodes(door: keyof typeof doors, user: string): Promise<number> {
  let answered = 0;
  while (answered < 20 && (await doors[door]?.(relay, "zzz-zzz-zzz", { user })) === "not_found") answered++;
  return answered;
}

test("the secret lets you in, however a keyboard spells it, and a wrong one does not", async () => {
  expect(await join(relay, code, { user: "grace", secret: "ｃａｆe\u0301 № ９" })).toBe("in");
  expect(await join(relay, code, { user: "grace", secret: "Café № 9" })).toBe("wrong_secret");
  expect(await httpDoors["GET doc"](relay, code, { user: "grace", secret: SECRET })).toBe("in");
  expect(await httpDoors["POST heartbeat"](relay, code, { user: "grace", secret: "tea" })).toBe("wrong_secret");
});

test("the database holds an argon2 hash, and neither it nor the relay's log holds the secret", async () => {
  const [row] = await database.query("SELECT * FROM coroom_rooms WHERE name = $1", [code]);
  expect(row?.secret_hash).toMatch(/^\$argon2id\$/);
  expect(JSON.stringify(row) + relay.output).not.toContain("café");
});

test("every door refuses the code alone", async () => {
  expect(await tryDoors(doors, relay, code, { user: "stranger" })).toEqual(always(doors, "wrong_secret"));
});

test("a pass opens every door that takes one", async () => {
  const taking = { ...httpDoors, join, yjs: socketDoors.yjs };
  expect(await tryDoors(taking, relay, code, { user: "guest", pass })).toEqual(always(taking, "in"));
});

test("an admin's token opens every door without the secret", async () => {
  expect(await tryDoors(doors, relay, code, { user: "root", claims: { admin: true } })).toEqual(always(doors, "in"));
});

test("in open mode, where everyone is an admin, the secret still guards every door", async () => {
  const open = await startRelay({ open: true });
  const ada = clientFor(open);
  const session = await ada.sessions.create({ secret: SECRET });
  await ada.join("board/target", { initial: { merged: false } });

  expect(await tryDoors(doors, open, session.code, { user: "stranger" })).toEqual(always(doors, "wrong_secret"));
  expect((await open.fetch(`/v1/rooms/session/${session.code}?user=stranger`, { method: "DELETE" })).status).toBe(404);
  expect(await join(open, session.code, { user: "grace", secret: SECRET })).toBe("in");
});

test("every door counts wrong codes", async () => {
  for (const door of Object.keys(doors)) {
    // One guess comes back every 6 seconds, which a slow machine may take.
    expect(await guessCodes(door, `guesser at ${door}`), door).toBeOneOf([10, 11]);
  }
});

test("wrong secrets and wrong codes share one limit, and past it no door answers even a right guess", async () => {
  const user = "mallory";
  for (const secret of ["one", "two", "three"]) expect(await join(relay, code, { user, secret })).toBe("wrong_secret");
  expect(await guessCodes("GET doc", user)).toBeOneOf([7, 8]);

  for (const [name, door] of Object.entries(doors)) {
    await guessCodes("GET doc", user);
    expect(await door(relay, code, { user, secret: SECRET }), name).toBe("rate_limited");
  }
  expect(await join(relay, code, { user, claims: { admin: true } })).toBe("in");
});

test("a stranger's guesses lock nobody else out, and even a member at the limit keeps their way in", async () => {
  const client = clientFor(relay, "member");
  const member = await client.sessions.join(code, { secret: SECRET });
  const guesses = Array.from({ length: 14 }, (_, index) => ({ user: "eve", secret: `guess ${index}` }));
  const answers = await Promise.all(guesses.map((guess) => httpDoors["GET doc"](relay, code, guess)));
  expect(new Set(answers)).toEqual(new Set(["wrong_secret", "rate_limited"]));

  expect(await join(relay, code, { user: "newcomer", secret: SECRET })).toBe("in");
  await guessCodes("GET doc", "member");
  client.disconnect();
  client.connect();
  await until(member.status, (status) => status === "active");
});

test("a session with a secret cannot be made offline, or with an empty secret", async () => {
  const client = clientFor(relay);
  expect(await outcome(client.sessions.create({ secret: "" }))).toBe("invalid");
  client.disconnect();
  expect(await outcome(client.sessions.create({ secret: SECRET }))).toBe("unreachable");
  expect(await client.sessions.recent()).toEqual([]);
});
