import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Stock, startStock, stored, syncedStock } from "../../support/stock-provider.ts";
import { secondsFromNow, signToken } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ flags: ["--max-update-size", "64KiB", "--max-peers", "3"] });
});

/** The provider reports "permission denied" only on the console. */
function denials(): () => string[] {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.map(([line]) => String(line)).filter((line) => line.startsWith("Permission denied"));
}

async function expectRefusal(stock: Stock, code: string): Promise<void> {
  expect(await stock.gaveUp).toMatch(new RegExp(`^${code}: `));
  expect([stock.closes.length, stock.provider.shouldConnect]).toEqual([1, false]);
}

test.each([
  ["no token", "unauthenticated", async () => ""],
  ["a token signed with another secret", "unauthenticated", () => signToken("x".repeat(32))],
  ["a token for other rooms", "forbidden", () => relay.token({ rooms: { "board/*": "write" } })],
  ["a token that may join but not read", "forbidden", () => relay.token({ rooms: { "*": "join" } })],
])("with %s, a provider is denied, sees nothing, and does not try again", async (_, code, token) => {
  const denied = denials();
  const room = await clientFor(relay).join("note/private");
  room.rootText("body").insert(0, "private");
  await room.flush();

  const stranger = await startStock(relay, "note/private", "eve", { params: { token: await token() } });
  await expectRefusal(stranger, code);
  expect(denied()).toHaveLength(1);
  expect(stranger.text.toString()).toBe("");
});

test("a name that is no room's is refused for good", async () => {
  denials();
  await expectRefusal(await startStock(relay, "note/ends-in-*", "ada"), "invalid");
});

test("a socket whose token expires is closed, and the provider comes back with a new one and its edits", async () => {
  const ada = await syncedStock(relay, "note/expiry", "ada", { claims: { exp: secondsFromNow(3) } });
  // The second close is of a reconnect with the stale token.
  await expect.poll(() => ada.closes.length).toBeGreaterThanOrEqual(2);
  for (const close of ada.closes) expect(close).toEqual({ code: 4501, reason: expect.stringMatching(/^expired: /) });

  ada.text.insert(0, "typed meanwhile");
  ada.provider.params.token = await relay.token();
  await expect.poll(() => stored(relay, "note/expiry")).toMatchObject({ texts: { body: "typed meanwhile" } });
});

test("a reader follows along; its edits are denied once, and never stored or passed on", async () => {
  const denied = denials();
  const ada = await syncedStock(relay, "note/read", "ada");
  const reader = await syncedStock(relay, "note/read", "lin", { claims: { rooms: { "*": "read" } } });
  reader.doc.getMap("data").set("one", 1);
  reader.doc.getMap("data").set("two", 2);
  await expect.poll(denied).toHaveLength(1);

  ada.text.insert(0, "news");
  await expect.poll(() => reader.text.toString()).toBe("news");
  expect(await stored(relay, "note/read")).toEqual({ revision: 1, doc: {}, texts: { body: "news" } });
  expect([ada.doc.getMap("data").size, denied().length, reader.closes]).toEqual([0, 1, []]);
});

test("one name in two tenants is two rooms", async () => {
  const inTenant = (tenant: string) => syncedStock(relay, "note/same", "ada", { claims: { tenant } });
  const [acme, globex] = await Promise.all([inTenant("acme"), inTenant("globex")]);
  acme.provider.awareness.setLocalState({ at: "acme" });
  acme.text.insert(0, "acme's");
  await expect.poll(() => stored(relay, "note/same", { tenant: "acme" })).toMatchObject({ revision: 1 });
  globex.text.insert(0, "globex's");

  await expect.poll(() => stored(relay, "note/same", { tenant: "globex" })).toMatchObject({ revision: 1 });
  expect([acme.text.toString(), globex.text.toString()]).toEqual(["acme's", "globex's"]);
  expect(globex.provider.awareness.getStates().has(acme.doc.clientID)).toBe(false);
});

test("an edit over the limit ends the connection without a reconnect loop, and stays with the provider", async () => {
  denials();
  const ada = await syncedStock(relay, "note/huge", "ada");
  ada.text.insert(0, "x".repeat(70_000));
  await expectRefusal(ada, "too_large");
  expect(await (await syncedStock(relay, "note/huge", "grace")).synced).toBe("");
  expect(ada.text.length).toBe(70_000);
});

test("providers count towards a room's limit of peers", async () => {
  denials();
  await Promise.all(["ada", "grace", "lin"].map((user) => syncedStock(relay, "note/full", user)));
  const late = await startStock(relay, "note/full", "mae");
  await expect.poll(() => late.closes[0]?.reason).toMatch(/peers/);
  expect(late.provider.synced).toBe(false);
});

test("deleting a room sends its providers away, and their copies do not bring it back", async () => {
  denials();
  const ada = await syncedStock(relay, "note/doomed", "ada");
  ada.text.insert(0, "soon gone");
  await expect.poll(() => stored(relay, "note/doomed")).toMatchObject({ revision: 1 });
  await relay.fetch("/v1/rooms/note/doomed", { method: "DELETE", token: await relay.token({ admin: true }) });
  await expectRefusal(ada, "deleted");
  await expectRefusal(await startStock(relay, "note/doomed", "ada", { doc: ada.doc }), "deleted");
});

test("a session with a secret takes a provider only with a current pass", async () => {
  denials();
  const session = await clientFor(relay).sessions.create({ secret: "correct horse" });
  const enter = (pass?: string) => startStock(relay, session.name, "grace", { params: pass ? { pass } : {} });
  const invite = async (expiresInSeconds: number): Promise<string> => {
    const request = {
      method: "POST",
      token: await relay.token({ admin: true }),
      body: JSON.stringify({ expiresInSeconds }),
    };
    const response = await relay.fetch(`/v1/sessions/${session.code}/invites`, request);
    return ((await response.json()) as { pass: string }).pass;
  };
  const [expired, current] = [await invite(0.001), await invite(600)];

  await expectRefusal(await enter(), "wrong_secret");
  await expectRefusal(await enter("correct horse"), "wrong_secret");
  await expectRefusal(await enter(expired), "forbidden");
  const grace = await enter(current);
  grace.text.insert(0, "let in");
  await until(session.rootText("body"), (body) => body === "let in");

  grace.provider.disconnect();
  await session.setSecret("another one");
  await expectRefusal(await enter(current), "wrong_secret");
});

test("a provider cannot make a session by naming one", async () => {
  denials();
  await expectRefusal(await startStock(relay, "session/k7m-2xq-9fd", "ada"), "not_found");
});

test("in open mode a provider needs only the address, and rides out a restart", async () => {
  const open = await startRelay({ open: true, database: "sqlite" });
  const ada = await syncedStock(open, "my-room", "ada");
  await open.restart();
  ada.text.insert(0, "still here");
  const room = await clientFor(open, "grace").join("my-room");
  await until(room.rootText("body"), (body) => body === "still here");
  expect(ada.closes[0]?.code).toBe(4500);
});
