import type { Untyped } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import type { Relay } from "../support/relay.ts";
import { newRoomName } from "../support/together.ts";
import { until } from "../support/until.ts";
import { mixes } from "./versions.ts";

describe.each(mixes)("$title", (mix) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await mix.relay.startRelay();
  });

  test.each(["coroom", "coroom/presence"] as const)("a peer on %s comes, moves, broadcasts and goes", async (entry) => {
    const name = newRoomName();
    const ada = await mix.ada.clientFor(relay, "ada").join<Untyped, Untyped>(name, { presence: { tool: "pen" } });
    const create = (await mix.bob.import(entry)).createClient as typeof mix.bob.sdk.createClient;
    const bobsClient = mix.bob.clientFor(relay, "bob", { create, claims: { info: { name: "Bob" } } });
    const bob = await bobsClient.join<Untyped, Untyped>(name, { presence: { x: 1 } });
    expect(bob.presence.peers.get()).toMatchObject([{ userId: "ada", state: { tool: "pen" } }]);

    bob.presence.update({ y: 2, metadata: "editing" });
    const [seen] = await until(ada.presence.peers, ([peer]) => peer?.state.y === 2);
    expect(seen).toMatchObject({ userId: "bob", info: { name: "Bob" }, state: { x: 1, y: 2 } });
    expect(ada.presence.users.get()).toMatchObject([
      { userId: "ada", self: true },
      { userId: "bob", self: false, metadata: "editing" },
    ]);

    const heard: unknown[] = [];
    bob.onBroadcast((event, from) => heard.push([from.userId, event]));
    ada.broadcast({ wave: true });
    await expect.poll(() => heard).toEqual([["ada", { wave: true }]]);

    await bob.leave();
    await until(ada.presence.peers, (peers) => peers.length === 0);
  });

  test("a heartbeat over HTTP and a peer on a socket see each other", async () => {
    const name = newRoomName();
    const ada = await mix.ada.clientFor(relay, "ada").join(name);
    const { createServerClient } = await mix.bob.import("coroom/server");
    const { presence } = createServerClient({ url: relay.url, token: () => relay.token({ sub: "bob" }) }).room(name);
    const { participants } = await presence.heartbeat({ metadata: "reading" });
    expect(participants.map(({ userId }) => userId).sort()).toEqual(["ada", "bob"]);
    await until(ada.presence.users, (users) => users.some(({ metadata }) => metadata === "reading"));

    await presence.leave();
    await until(ada.presence.users, (users) => users.length === 1);
  });
});
