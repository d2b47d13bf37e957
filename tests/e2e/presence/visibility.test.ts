import { createClient, text } from "coroom";
import { createClient as createPresenceClient } from "coroom/presence";
import { beforeAll, expect, test } from "vitest";
import { callerFor } from "../../support/caller.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Database, freshDatabase } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf, seenBy } from "../../support/roster.ts";
import { newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

const GUEST = { groups: ["guests"], sees: ["staff"] };
const STAFF = { groups: ["staff"] };
const presenceOnly = createPresenceClient as unknown as typeof createClient;

let database: Database;
let relay: Relay;
beforeAll(async () => {
  database = await freshDatabase();
  relay = await startRelay({ database, flags: ["--idle-close", "100ms"] });
});

test("`sees` shows only oneself and those groups, on a socket and over HTTP", async () => {
  const name = newRoomName();
  const beat = `POST /presence/rooms/${name}/heartbeat`;
  const early = await clientFor(relay, "early", { claims: GUEST }).join(name);
  const gus = await clientFor(relay, "gus", { claims: GUEST }).join(name);
  const seen = valuesOf(gus.presence.peers);
  await clientFor(relay, "ungrouped").join(name);
  const polled = await callerFor(relay, "poller", GUEST)(beat);
  early.presence.update({ x: 1 });
  const sam = await clientFor(relay, "sam", { claims: STAFF }).join(name);
  await clientFor(relay, "gus", { claims: GUEST }).join(name);

  await until(gus.presence.peers, (peers) => idsOf(peers).includes("gus"));
  expect(new Set(seen.flatMap(idsOf))).toEqual(new Set(["sam", "gus"]));
  expect(idsOf(polled.body.participants)).toEqual(["poller"]);
  expect(idsOf((await callerFor(relay, "poller", GUEST)(beat)).body.participants)).toEqual(["poller", "sam"]);
  await seenBy(sam, ["early", "gus", "ungrouped", "poller", "sam"]);
});

test("a hidden user's broadcast arrives without saying whose it is", async () => {
  const name = newRoomName();
  const gus = await clientFor(relay, "gus", { claims: GUEST }).join(name);
  const hidden = await clientFor(relay, "hidden", { claims: { info: { name: "Hilda" } } }).join(name, {
    presence: { x: 1 },
  });
  const heard = new Promise((resolve) => gus.onBroadcast((event, from) => resolve([event, from])));
  hidden.broadcast("hello");
  expect(await heard).toEqual(["hello", { peerId: expect.any(Number), userId: null, info: {}, state: {} }]);
});

test("tenants never see each other, whatever their groups", async () => {
  const name = newRoomName();
  await clientFor(relay, "sam", { claims: { ...STAFF, tenant: "acme" } }).join(name);
  const look = async (tenant: string) =>
    idsOf((await callerFor(relay, "gus", { ...GUEST, tenant })(`GET /presence/rooms/${name}`)).body.participants);
  expect([await look("acme"), await look("other")]).toEqual([["sam"], []]);
});

test.each([
  ["`watch`", "watch", createClient],
  ["`join`", "join", createClient],
  ["the presence build, even with `write`,", "write", presenceOnly],
])("%s never receives the document or its edits", async (_, access, create) => {
  const large = "confidential ".repeat(2000);
  const [{ name, ada }, via] = [await twoWriters(relay, { body: text(large) }), await startLink(relay)];
  const outsider = await clientFor(relay, "jo", { via, create, claims: { rooms: { "*": access } } }).join(name);
  ada.text("body").insert(0, large);
  await ada.flush();
  ada.presence.update({ done: true });
  await until(outsider.presence.peers, ([peer]) => peer?.state.done);
  expect(via.bytes("down")).toBeLessThan(2000);
});

test("a room that is used only for presence has no row in the database", async () => {
  const face = await clientFor(relay, "ada", { create: presenceOnly }).join("rowless/socket");
  await clientFor(relay, "jo", { claims: { rooms: { "*": "join" } } }).join("rowless/join");
  await callerFor(relay, "bob")("POST /presence/rooms/rowless/http/heartbeat");
  face.presence.update({ x: 1 });
  await face.leave();
  await clientFor(relay).join("rowless/control", { initial: { stored: true } });
  await relay.restart();
  expect(await database.query("SELECT name FROM coroom_rooms WHERE kind = 'rowless'")).toEqual([{ name: "control" }]);
});
