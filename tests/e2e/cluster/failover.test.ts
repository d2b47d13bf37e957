import type { Lock } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Cluster, startCluster } from "../../support/cluster.ts";
import { metric, WITH_METRICS } from "../../support/metrics.ts";
import type { Relay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { eventually, expectNothingLost, RECOVERY_MS, Typist } from "./typist.ts";

/** Ada types on the room's owner, and Bob and Cy on the nodes that proxy to it. */
interface Scene {
  cluster: Cluster;
  ada: Typist;
  bob: Typist;
  cy: Typist;
}

async function setScene(): Promise<Scene> {
  const cluster = await startCluster(WITH_METRICS);
  const [owner, edge, farEdge] = cluster.nodes;
  // The balancer's first connection goes to the first node, and later ones to whichever is alive.
  const ada = await clientFor(owner, "ada", { via: cluster.balancer }).join<object, object>("note/shared");
  const bob = await clientFor(edge, "bob").join<object, object>("note/shared");
  const cy = await clientFor(farEdge, "cy").join<object, object>("note/shared");
  expect(await metric(owner, "coroom_open_rooms")).toBe(1);
  return { cluster, ada: new Typist("ada", ada), bob: new Typist("bob", bob), cy: new Typist("cy", cy) };
}

function allCarryOn(...typists: Typist[]): Promise<unknown> {
  return Promise.all(typists.map((typist) => typist.carriesOn()));
}

/** One holds the cube and the other waits for it. `clashes` grows whenever both believe that they hold it. */
async function contend(holder: Typist, waiter: Typist): Promise<{ first: Lock; second: Lock; clashes: string[] }> {
  const first = holder.room.locks.acquire("cube");
  await until(first.state, (state) => state === "held");
  const second = waiter.room.locks.acquire("cube", { wait: true });
  await until(second.state, (state) => state === "waiting");
  const clashes: string[] = [];
  for (const lock of [first, second]) {
    lock.state.subscribe(() => {
      if (first.state.get() === "held" && second.state.get() === "held") clashes.push(new Date().toISOString());
    });
  }
  return { first, second, clashes };
}

/** Waits until the typists' edits are stored again, and says how long that took. */
async function takeover(...typists: Typist[]): Promise<string> {
  const started = performance.now();
  await allCarryOn(...typists);
  return `edits were stored again after ${((performance.now() - started) / 1000).toFixed(1)} s`;
}

async function ownersAmong(nodes: readonly Relay[]): Promise<number> {
  const open = await Promise.all(nodes.map((node) => metric(node, "coroom_open_rooms")));
  return open.reduce((sum, rooms) => sum + rooms);
}

// Each of these sits out a lease of ten seconds, so they run side by side, on clusters that were started beforehand.
describe.concurrent("while three people type", { timeout: 150_000 }, () => {
  let scenes: Record<"killed" | "frozen" | "restarted" | "flushed", Scene>;

  beforeAll(async () => {
    const [killed, frozen, restarted, flushed] = await Promise.all([setScene(), setScene(), setScene(), setScene()]);
    scenes = { killed, frozen, restarted, flushed };
  });

  test("a killed owner is replaced, and no edit is lost and no lock held twice", async ({ annotate }) => {
    const { cluster, ada, bob, cy } = scenes.killed;
    const [owner, ...survivors] = cluster.nodes;
    const { first, second, clashes } = await contend(bob, cy);
    await allCarryOn(ada, bob, cy);

    await owner.kill();

    await annotate(await takeover(ada, bob, cy));
    expect(await ownersAmong(survivors)).toBe(1);
    await until(cy.room.presence.users, (users) => users.length === 3);
    await expectNothingLost(cluster, survivors[0], [ada, bob, cy]);
    await eventually(() => expect([first.state.get(), second.state.get()]).toContain("held"));
    expect(clashes).toEqual([]);
  });

  test("an owner frozen past its lease and woken stores nothing stale and revives no lock", async ({ annotate }) => {
    const { cluster, ada, bob, cy } = scenes.frozen;
    const [owner, edge] = cluster.nodes;
    const { first, second, clashes } = await contend(ada, bob);
    await allCarryOn(ada, bob, cy);

    process.kill(Number(owner.pid), "SIGSTOP");
    // Ada's keystrokes and lock renewals pile up in the frozen owner's socket, while the others move on without it.
    await annotate(await takeover(bob, cy));
    await until(second.state, (state) => state === "held", RECOVERY_MS);
    process.kill(Number(owner.pid), "SIGCONT");

    await allCarryOn(ada, bob, cy);
    await until(first.state, (state) => state === "lost");
    await eventually(async () => expect(await ownersAmong(cluster.nodes)).toBe(1));
    const newcomer = await clientFor(owner, "dee").join("note/shared");
    expect(newcomer.locks.all.get()).toMatchObject([{ userId: "bob" }]);
    await expectNothingLost(cluster, edge, [ada, bob, cy]);
    expect(clashes).toEqual([]);
  });

  test("Redis staying down until the owner has let go, and coming back empty, loses no edit", async () => {
    const { cluster, ada, bob, cy } = scenes.restarted;
    const { clashes } = await contend(bob, cy);
    await allCarryOn(ada, bob, cy);

    await cluster.redis.kill();
    await eventually(async () => expect(await ownersAmong(cluster.nodes)).toBe(0));
    await until(ada.room.saved, (saved) => saved !== "relay");
    await cluster.redis.start();

    await allCarryOn(ada, bob, cy);
    await expectNothingLost(cluster, cluster.nodes[1], [ada, bob, cy]);
    expect(clashes).toEqual([]);
  });

  test("Redis being flushed, dropping its subscribers and restarting at once loses no edit", async () => {
    const { cluster, ada, bob, cy } = scenes.flushed;
    const { redis } = cluster;
    const { clashes } = await contend(bob, cy);
    const faults = [
      () => redis.command("FLUSHALL"),
      () => redis.command("CLIENT", "KILL", "TYPE", "pubsub"),
      () => redis.kill().then(redis.start),
    ];

    for (const fault of faults) {
      await allCarryOn(ada, bob, cy);
      await fault();
      await eventually(async () => expect(await redis.command("KEYS", "coroom:room:*")).toHaveLength(1));
    }

    await allCarryOn(ada, bob, cy);
    expect(await ownersAmong(cluster.nodes)).toBe(1);
    await expectNothingLost(cluster, cluster.nodes[1], [ada, bob, cy]);
    expect(clashes).toEqual([]);
  });
});
