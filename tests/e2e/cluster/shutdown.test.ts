import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startCluster } from "../../support/cluster.ts";
import { startLink } from "../../support/link.ts";
import { until } from "../../support/until.ts";
import { expectNothingLost, Typist } from "./typist.ts";

test("a rolling restart under typing loses nothing", { timeout: 120_000 }, async () => {
  const cluster = await startCluster();
  const typists: Typist[] = [];
  for (const name of ["ada", "bob", "cy"]) {
    const client = clientFor(cluster.nodes[0], name, { via: cluster.balancer });
    typists.push(new Typist(name, await client.join("note/rolling")));
  }

  for (const node of cluster.nodes) {
    expect(await node.stop()).toEqual({ code: 0, signal: null });
    await node.restart();
    await Promise.all(typists.map((typist) => typist.carriesOn()));
  }

  await expectNothingLost(cluster, cluster.nodes[0], typists);
});

test("a stopping node stops being ready, and gives its lease up instead of letting it run out", async () => {
  const { nodes, redis } = await startCluster();
  const [owner, other] = nodes;
  const link = await startLink(owner);
  const room = await clientFor(owner, "ada", { via: link }).join("note/handed-over");
  room.rootText("body").insert(0, "kept");
  await room.flush();
  // The relay waits a little for a client that does not answer its goodbye, which is the time to ask it.
  link.hold("down");

  const stopped = owner.stop();

  await expect.poll(async () => (await owner.fetch("/readyz")).status).toBe(503);
  await stopped;
  expect(await redis.command("KEYS", "coroom:room:*")).toEqual([]);
  const moved = await clientFor(other, "bob").join("note/handed-over");
  expect(moved.rootText("body").get()).toBe("kept");
  await until(moved.presence.users, (users) => users.length === 1);
});

test("a stopping node sends its clients away a few at a time", async () => {
  const [node] = (await startCluster()).nodes;
  const link = await startLink(node);
  const crowd = 40;
  await Promise.all(
    Array.from({ length: crowd }, (_, n) => clientFor(node, `u${n}`, { via: link }).join("note/crowd")),
  );
  link.refuse();

  const stopped = node.stop();

  const counts = new Set<number>();
  await expect.poll(() => counts.add(link.open).has(0), { interval: 20 }).toBe(true);
  await stopped;
  expect([...counts].filter((open) => open > 0 && open < crowd).length).toBeGreaterThan(3);
});
