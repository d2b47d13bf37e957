import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { metric, scrape, WITH_METRICS } from "../../support/metrics.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import type { Claims } from "../../support/tokens.ts";

function measuredRelay(...flags: string[]): Promise<Relay> {
  return startRelay({ database: "sqlite", flags: [...WITH_METRICS, ...flags] });
}

async function heartbeat(relay: Relay, room: string, claims: Claims, metadata?: string): Promise<void> {
  const request = { method: "POST", token: await relay.token(claims), body: JSON.stringify({ metadata }) };
  expect((await relay.fetch(`/presence/rooms/${room}/heartbeat`, request)).status).toBe(200);
}

test("/metrics is on its own address only, since it names tenants", async () => {
  const relay = await measuredRelay();

  expect((await relay.fetch("/metrics")).status).toBe(404);
  expect(await scrape(relay)).toContainEqual({ name: "coroom_connections", labels: {}, value: 0 });
});

test("joins and leaves are counted by tenant and kind, and leaves by reason", async () => {
  const relay = await measuredRelay("--presence-ttl", "1s");
  const [claims, link] = [{ tenant: 'acme "east"' }, await startLink(relay)];
  const leaves = (reason: string, kind: string) =>
    metric(relay, "coroom_room_leaves_total", { ...claims, kind, reason });
  const polite = await clientFor(relay, "ada", { claims }).join("board/1");
  await clientFor(relay, "bob", { claims, via: link }).join("board/1");
  await heartbeat(relay, "page/1", { ...claims, sub: "cy" });
  await clientFor(relay, "dee").join("board/1");

  await polite.leave();
  await expect.poll(() => leaves("explicit", "board")).toBe(1);
  expect(await leaves("stale", "board")).toBe(0);
  link.refuse();
  link.cut();

  await expect.poll(() => leaves("stale", "board")).toBe(1);
  await expect.poll(() => leaves("stale", "page")).toBe(1);
  const joins = (await scrape(relay)).filter(({ name }) => name === "coroom_room_joins_total");
  expect(joins.map(({ labels, value }) => `${labels.tenant} ${labels.kind} ${value}`).sort()).toEqual([
    'acme "east" board 2',
    'acme "east" page 1',
    "global board 1",
  ]);
});

test("room sizes and metadata bytes are histograms", async () => {
  const relay = await measuredRelay();

  await heartbeat(relay, "page/1", { sub: "ada" }, "é".repeat(20));
  await heartbeat(relay, "page/1", { sub: "bob" });
  await heartbeat(relay, "page/1", { sub: "cy" });

  const upTo = (name: string, le: string) => metric(relay, `coroom_${name}_bucket`, { le });
  expect(await Promise.all(["1", "2", "5"].map((le) => upTo("room_size", le)))).toEqual([1, 2, 3]);
  expect(await Promise.all(["25", "50"].map((le) => upTo("metadata_bytes", le)))).toEqual([0, 1]);
});

test("connections, open rooms, join times and commits follow a room's life", async () => {
  const relay = await measuredRelay("--idle-close", "100ms");
  const gauges = () => Promise.all([metric(relay, "coroom_connections"), metric(relay, "coroom_open_rooms")]);
  const [ada, bob, cy] = [clientFor(relay, "ada"), clientFor(relay, "bob"), clientFor(relay, "cy")];
  const room = await ada.join("note/1");
  await bob.join("note/1");
  await cy.join("note/1");
  for (const key of "ab") {
    room.rootText("body").insert(0, key);
    await room.flush();
  }

  expect(await gauges()).toEqual([3, 1]);
  expect(await metric(relay, "coroom_join_seconds_count", { start: "cold" })).toBe(1);
  expect(await metric(relay, "coroom_join_seconds_count", { start: "warm" })).toBe(2);
  expect(await metric(relay, "coroom_commit_seconds_count")).toBe(2);
  expect(await metric(relay, "coroom_commit_seconds_sum")).toBeGreaterThan(0);
  expect(await metric(relay, "coroom_commit_batch_edits_sum")).toBe(2);

  await Promise.all([ada.close(), bob.close(), cy.close()]);
  await expect.poll(gauges).toEqual([0, 0]);
});

test("refusals are counted by code, on sockets and over HTTP", async () => {
  const relay = await measuredRelay();

  await expect(clientFor(relay, "ada", { claims: { rooms: {} } }).join("note/1")).rejects.toThrow();
  await expect(clientFor(relay, "ada", { token: "made-up" }).join("note/1")).rejects.toThrow();
  await relay.fetch("/presence/my");

  await expect.poll(() => metric(relay, "coroom_refusals_total", { code: "unauthenticated" })).toBe(2);
  expect(await metric(relay, "coroom_refusals_total", { code: "forbidden" })).toBe(1);
});

test("past 100 tenants and 50 kinds, the rest are counted together", async () => {
  const relay = await measuredRelay();

  for (let n = 0; n < 120; n++) await heartbeat(relay, `kind-${n}/1`, { tenant: `tenant-${n}` });
  await heartbeat(relay, "kind-0/2", { tenant: "tenant-0" });

  const joins = (await scrape(relay)).filter(({ name }) => name === "coroom_room_joins_total");
  expect(new Set(joins.map(({ labels }) => labels.tenant)).size).toBe(101);
  expect(new Set(joins.map(({ labels }) => labels.kind)).size).toBe(51);
  expect(await metric(relay, "coroom_room_joins_total", { tenant: "_other", kind: "_other" })).toBe(20);
  expect(await metric(relay, "coroom_room_joins_total", { tenant: "tenant-0", kind: "kind-0" })).toBe(2);
});
