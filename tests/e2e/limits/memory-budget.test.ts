import { totalmem } from "node:os";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { metric, WITH_METRICS } from "../../support/metrics.ts";
import { coded } from "../../support/observing.ts";
import { type Relay, runRelay, startRelay } from "../../support/relay.ts";
import { inStep } from "../../support/together.ts";
import { MIB, updateOfSize } from "./capped.ts";

const BUDGET = 8 * MIB;

const used = (relay: Relay) => metric(relay, "coroom_room_memory_bytes");
const warmJoins = (relay: Relay) => metric(relay, "coroom_join_seconds_count", { start: "warm" });

/** A relay whose database has this many rooms of 1 MiB, none of them open. */
async function crowded(count: number) {
  const relay = await startRelay({ flags: [...WITH_METRICS, "--max-memory=8MiB"] });
  const names = Array.from({ length: count }, (_, index) => `board/${index}`);
  for (const name of names) await backendFor(relay).room(name).applyUpdate(updateOfSize(MIB));
  await expect.poll(() => used(relay)).toBeLessThanOrEqual(BUDGET);
  await relay.restart();
  return { relay, names, client: clientFor(relay) };
}

test("idle rooms make way, the longest idle first, and nothing of them is lost", async () => {
  const { relay, names, client } = await crowded(24);
  expect([await used(relay), await metric(relay, "coroom_room_memory_budget_bytes")]).toEqual([0, BUDGET]);

  for (const name of names) {
    const room = await client.join(name);
    room.change((doc) => (doc.name = name));
    await room.flush();
    await room.leave();
    expect(await used(relay)).toBeLessThanOrEqual(BUDGET);
  }

  expect(await used(relay)).toBeGreaterThan(BUDGET / 2);
  expect(await metric(relay, "coroom_room_evictions_total")).toBeGreaterThan(12);
  await client.join(names[23]);
  expect(await warmJoins(relay)).toBe(1);
  const first = (await client.join(names[0])).doc.get();
  expect([first.name, first.blob.length > MIB - 64, await warmJoins(relay)]).toEqual([names[0], true, 1]);
});

test("while rooms in use take it all they go on, and a new load is `unavailable` until one is left", async () => {
  const { relay, names, client } = await crowded(8);
  const open = [];
  for (const name of names.slice(0, 6)) open.push(await client.join(name));
  const [late, backend] = [clientFor(relay, "late"), backendFor(relay)];

  await expect(late.join(names[6])).rejects.toEqual(coded("unavailable", "--max-memory"));

  const bob = await clientFor(relay, "bob").join(names[0]);
  for (let file = 0; file < 6; file++) bob.change((doc) => (doc[`file${file}`] = new Uint8Array(MIB / 2)));
  await inStep(open[0], bob);
  expect(Object.keys((await backend.room(names[0]).get()).doc)).toHaveLength(7);
  await backend.room(names[6]).presence.heartbeat();

  const patient = late.join(names[6]);
  await Promise.all(open.slice(1).map((room) => room.leave()));
  expect(Object.keys((await patient).doc.get())).toEqual(["blob"]);
});

test("a room that is only watched gives up its content, and its faces stay", async () => {
  const { relay, names, client } = await crowded(10);
  const rooms = names.map((name) => backendFor(relay).room(name));

  for (const room of rooms) {
    await room.presence.heartbeat();
    await room.patch([{ op: "add", path: "/patched", value: true }]);
  }

  expect([(await used(relay)) <= BUDGET, await metric(relay, "coroom_open_rooms")]).toEqual([true, 10]);
  const first = await client.join(names[0]);
  expect([first.doc.get().patched, first.presence.users.get().length]).toEqual([true, 2]);
});

test("a room that is larger than the whole budget still opens", async () => {
  const { relay, names } = await crowded(1);
  await backendFor(relay)
    .room(names[0])
    .applyUpdate(updateOfSize(2 * BUDGET, "more"));
  await relay.restart();

  expect(Object.keys((await clientFor(relay).join(names[0])).doc.get()).sort()).toEqual(["blob", "more"]);
});

test("the default is a part of the machine's memory, and a budget that nothing fits is refused", async () => {
  const budget = await metric(await startRelay({ flags: WITH_METRICS }), "coroom_room_memory_budget_bytes");
  const { code, stderr } = await runRelay(["serve", "--max-memory=0"]);

  expect(budget).toBe(Math.floor(Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2));
  expect([code, stderr]).toEqual([2, expect.stringContaining("1MiB or more")]);
});
