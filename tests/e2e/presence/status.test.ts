import { beforeAll, expect, test } from "vitest";
import { type Caller, callerFor } from "../../support/caller.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf } from "../../support/roster.ts";

interface Status {
  userId: string;
  status: string;
  lastSeenUtc: string | null;
  override?: string | null;
  overrideUntilUtc?: string | null;
}

const DAY_MS = 86_400_000;
const POLL = "POST /presence/my/poll";
const CHOOSE = "PUT /presence/my";
const BATCH = "POST /presence/users/batch";

let relay: Relay;
let viewer: Caller;
beforeAll(async () => {
  relay = await startRelay();
  viewer = callerFor(relay, "viewer");
});

const inMs = (ms: number): string => new Date(Date.now() + ms).toISOString();
const statusOf = async (user: string, asker = viewer): Promise<string> =>
  (await asker<Status>(`GET /presence/users/${user}`)).body.status;

test("a user is offline until they poll, then online, and away after three idle minutes", async () => {
  const ada = callerFor(relay, "ada");
  const nothing = { userId: "ada", status: "offline", lastSeenUtc: null };
  expect((await viewer("GET /presence/users/ada")).body).toEqual(nothing);
  expect((await ada("GET /presence/my")).body).toEqual({ ...nothing, override: null, overrideUntilUtc: null });

  await ada(POLL, { idleSeconds: 179 });
  await expect.poll(() => statusOf("ada"), { interval: 200 }).toBe("away");
  await ada(POLL, { idleSeconds: 120 });
  expect(await statusOf("ada")).toBe("online");
  expect((await ada(POLL)).body).toMatchObject({ status: "online", lastSeenUtc: expect.stringMatching(/\.\d{3}Z$/) });
});

test("an idle tab does not make someone away who is busy in another", async () => {
  const tabs = callerFor(relay, "tabs");
  await tabs(POLL, { idleSeconds: 0 });
  await tabs(POLL, { idleSeconds: 3600 });
  expect(await statusOf("tabs")).toBe("online");
});

test("a user is offline after the presence TTL, whatever they chose, unless a socket is open", async () => {
  const hasty = await startRelay({ flags: ["--presence-ttl", "1s"] });
  const [client, gone] = [clientFor(hasty, "socket"), callerFor(hasty, "gone")];
  await client.join("page/1");
  expect((await gone<Status>(CHOOSE, { status: "busy" })).body.status).toBe("busy");
  await expect.poll(() => statusOf("gone", gone), { interval: 200 }).toBe("offline");
  await expect.poll(() => statusOf("socket", gone), { interval: 200 }).toBe("online");
  await client.close();
  await expect.poll(() => statusOf("socket", gone), { interval: 200 }).toBe("offline");
});

test("an override shows in place of the automatic status until it is cleared", async () => {
  const bob = callerFor(relay, "bob");
  const shown = { available: "online", busy: "busy", do_not_disturb: "do_not_disturb", appear_offline: "offline" };
  for (const [override, status] of Object.entries(shown)) {
    expect((await bob(CHOOSE, { status: override })).body).toMatchObject({ status, override });
    expect(await statusOf("bob")).toBe(status);
  }
  expect((await viewer("GET /presence/users/bob")).body).toEqual({
    userId: "bob",
    status: "offline",
    lastSeenUtc: null,
  });
  expect((await bob("DELETE /presence/my/override")).body).toMatchObject({ status: "online", override: null });
});

test("rooms ignore the override", async () => {
  const shy = callerFor(relay, "shy");
  await shy(CHOOSE, { status: "appear_offline" });
  await shy("POST /presence/rooms/page/shy/heartbeat");
  expect(idsOf((await viewer("GET /presence/rooms/page/shy")).body.participants)).toEqual(["shy"]);
});

test("an override ends at its time, which is at most seven days away", async () => {
  const cy = callerFor(relay, "cy");
  const { overrideUntilUtc } = (await cy<Status>(CHOOSE, { status: "busy" })).body;
  expect((Date.parse(overrideUntilUtc ?? "") - Date.now()) / DAY_MS).toBeCloseTo(7);
  const untilUtc = inMs(1500);
  expect((await cy(CHOOSE, { status: "busy", untilUtc })).body).toMatchObject({ overrideUntilUtc: untilUtc });
  await expect.poll(() => statusOf("cy"), { interval: 200 }).toBe("online");
});

test.each(["postgres", "sqlite"] as const)("an override is stored in %s, and outlives the relay", async (database) => {
  const doomed = await startRelay({ database });
  const di = callerFor(doomed, "di");
  await di(CHOOSE, { status: "do_not_disturb" });
  await doomed.kill();
  await doomed.restart();
  expect((await di<Status>(POLL)).body.status).toBe("do_not_disturb");
});

test("a batch takes 200 ids, and answers in their order", async () => {
  await callerFor(relay, "user-150")(CHOOSE, { status: "busy" });
  const userIds = Array.from({ length: 200 }, (_, index) => `user-${199 - index}`);
  const { users } = (await viewer<{ users: Status[] }>(BATCH, { userIds })).body;
  expect(idsOf(users)).toEqual(userIds);
  expect(users.filter(({ status }) => status !== "offline")).toMatchObject([{ userId: "user-150", status: "busy" }]);
});

test("a user who is hidden, or of another tenant, looks like one who is unknown", async () => {
  await callerFor(relay, "sam", { groups: ["staff"] })(CHOOSE, { status: "busy" });
  const askers = [{ sees: ["staff"] }, { sees: ["guests"] }, { tenant: "other" }].map((claims) =>
    callerFor(relay, "gus", claims),
  );
  expect(await Promise.all(askers.map((asker) => statusOf("sam", asker)))).toEqual(["busy", "offline", "offline"]);
});

test("bad input is a 400 that names the field", async () => {
  const faults: [route: string, body: unknown, field: string][] = [
    [CHOOSE, { status: "asleep" }, "status"],
    [CHOOSE, { status: "busy", untilUtc: inMs(8 * DAY_MS) }, "untilUtc"],
    [CHOOSE, { status: "busy", untilUtc: inMs(-DAY_MS) }, "untilUtc"],
    [CHOOSE, { status: "busy", untilUtc: "tomorrow" }, "untilUtc"],
    [POLL, { idleSeconds: -1 }, "idleSeconds"],
    [BATCH, { userIds: Array(201).fill("ada") }, "userIds"],
    [BATCH, { userIds: [""] }, "userIds"],
  ];
  for (const [route, body, field] of faults) {
    expect(await viewer(route, body)).toMatchObject({ status: 400, body: { code: "invalid", field } });
  }
});
