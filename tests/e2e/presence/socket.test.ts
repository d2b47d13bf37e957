import { createClient } from "coroom";
import { createClient as createPresenceClient } from "coroom/presence";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { clientFor, type TestClientOptions } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf, seenBy } from "../../support/roster.ts";
import { newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";

type State = { x?: number; tool?: string; metadata?: string | null };

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

describe.each([
  ["coroom", createClient],
  ["coroom/presence", createPresenceClient as unknown as typeof createClient],
])("%s", (_, create) => {
  /** A way into one new room. */
  function newRoom() {
    const name = newRoomName();
    return (user: string, presence?: State, options?: TestClientOptions) =>
      clientFor(relay, user, { ...options, create }).join<object, State>(name, { presence });
  }

  test("a joiner has the current peers at once, with their token's info, and they see the joiner", async () => {
    const enter = newRoom();
    const ada = await enter("ada", { x: 1 }, { claims: { info: { name: "Ada" } } });
    const bob = await enter("bob");
    const adaAsPeer = { peerId: expect.any(Number), userId: "ada", info: { name: "Ada" }, state: { x: 1 } };
    expect([ada.presence.self.get(), bob.presence.peers.get()]).toEqual([adaAsPeer, [ada.presence.self.get()]]);
    expect(bob.presence.users.get()).toEqual([
      { userId: "ada", info: { name: "Ada" }, metadata: null, self: false },
      { userId: "bob", info: {}, metadata: null, self: true },
    ]);
    expect(await until(ada.presence.peers, ({ length }) => length)).toEqual([bob.presence.self.get()]);
    await bob.leave();
    await seenBy(ada, ["ada"]);
  });

  test("an update is a patch, and disturbs neither other peers nor the list of users", async () => {
    const enter = newRoom();
    const [ada, , bob] = [await enter("ada", { x: 1, tool: "pen" }), await enter("cy"), await enter("bob")];
    const [users, cy] = [bob.presence.users.get(), bob.presence.peers.get()[1]];
    ada.presence.update({ x: 2 });
    expect(ada.presence.self.get().state).toEqual({ x: 2, tool: "pen" });
    const peers = await until(bob.presence.peers, ([peer]) => peer?.state.x === 2);
    expect(peers[0]?.state).toEqual({ x: 2, tool: "pen" });
    expect(peers[1]).toBe(cy);
    expect(bob.presence.users.get()).toBe(users);
  });

  test("rapid updates are coalesced to about 30 a second, and end on the newest", async () => {
    const enter = newRoom();
    const [ada, bob] = [await enter("ada"), await enter("bob")];
    const [seen, start] = [valuesOf(bob.presence.peers), performance.now()];
    for (let x = 1; x <= 200; x++) {
      ada.presence.update({ x });
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    await until(bob.presence.peers, ([peer]) => peer?.state.x === 200);
    expect(seen.length).toBeLessThanOrEqual(3 + (performance.now() - start) / 30);
  });

  test("an unchanged state is not sent again", async () => {
    const [enter, via, tool] = [newRoom(), await startLink(relay), "pen".repeat(1000)];
    const [ada, bob] = [await enter("ada", { tool }, { via }), await enter("bob")];
    const [before, heard] = [via.bytes("up"), new Promise((resolve) => bob.onBroadcast(resolve))];
    ada.presence.update({ tool });
    ada.broadcast("after the update");
    await heard;
    expect(via.bytes("up") - before).toBeLessThan(tool.length);
  });

  test("a person with two tabs has one face and the newest metadata, and keeps their place when one closes", async () => {
    const enter = newRoom();
    const firstTab = await enter("ada", { metadata: "viewing" });
    const [bob, secondTab] = [await enter("bob"), await enter("ada", { metadata: "editing" })];
    await until(bob.presence.users, ([user]) => user?.metadata === "editing");
    expect([idsOf(bob.presence.peers.get()), idsOf(bob.presence.users.get())]).toEqual([
      ["ada", "ada"],
      ["ada", "bob"],
    ]);
    firstTab.presence.update({ metadata: "reviewing" });
    await until(bob.presence.users, ([user]) => user?.metadata === "reviewing");

    await firstTab.leave();
    await until(bob.presence.peers, ({ length }) => length === 1);
    expect(bob.presence.users.get()).toMatchObject([{ userId: "ada", metadata: "editing" }, { userId: "bob" }]);
    await secondTab.leave();
    await seenBy(bob, ["bob"]);
  });

  test("a peer that reconnects with unchanged state is seen again", async () => {
    const [enter, via] = [newRoom(), await startLink(relay)];
    const [ada, bob] = [await enter("ada", { x: 5 }, { via }), await enter("bob")];
    via.refuse();
    via.cut();
    await Promise.all([seenBy(bob, ["bob"]), seenBy(ada, ["ada"])]);
    via.restore();
    expect(await until(bob.presence.peers, ({ length }) => length)).toMatchObject([{ userId: "ada", state: { x: 5 } }]);
    await until(ada.presence.peers, ([peer]) => peer?.userId === "bob");
  });

  test("an old socket that closes after the new one has joined takes nothing with it", async () => {
    const [enter, via] = [newRoom(), await startLink(relay)];
    const [ada, bob] = [await enter("ada", { x: 1 }, { via }), await enter("bob")];
    const seen = valuesOf(bob.presence.peers);
    const closeOld = via.strand();
    ada.presence.update({ x: 2 });
    await until(bob.presence.peers, ([peer]) => peer?.state.x === 2);

    await closeOld();
    ada.presence.update({ x: 3 });
    await until(bob.presence.peers, ([peer]) => peer?.state.x === 3);
    expect(seen.map(idsOf)).toEqual(seen.map(() => ["ada"]));
    expect(idsOf((await enter("cy")).presence.peers.get())).toEqual(["ada", "bob"]);
  });

  test("`watch` sees without appearing, and `join` appears but cannot broadcast", async () => {
    const enter = newRoom();
    const wes = await enter("wes", { x: 0 }, { claims: { rooms: { "*": "watch" } } });
    const jo = await enter("jo", { x: 1 }, { claims: { rooms: { "*": "join" } } });
    jo.presence.update({ x: 2 });
    await until(wes.presence.peers, ([peer]) => peer?.state.x === 2);
    expect([idsOf(wes.presence.users.get()), idsOf(jo.presence.users.get())]).toEqual([["jo"], ["jo"]]);
    expect(() => jo.broadcast("hello")).toThrow(coded("read_only"));
  });

  test("broadcasts reach the others in order with their sender, and neither the sender nor a later joiner", async () => {
    const enter = newRoom();
    const listen = async (user: string) => {
      const [room, heard] = [await enter(user), [] as unknown[]];
      return { room, heard, stop: room.onBroadcast((event, from) => heard.push([from.userId, event])) };
    };
    const [ada, bob] = [await listen("ada"), await listen("bob")];
    const events = [{ emoji: "🎉" }, [1], "text", 0, null];
    for (const event of events) ada.room.broadcast(event);
    await expect.poll(() => bob.heard).toEqual(events.map((event) => ["ada", event]));

    bob.stop();
    const cy = await listen("cy");
    cy.room.broadcast("from cy");
    await expect.poll(() => ada.heard).toEqual([["cy", "from cy"]]);
    expect([bob.heard.length, cy.heard]).toEqual([events.length, []]);
  });

  test("a state, metadata or broadcast over its limit is refused, and the earlier state stays", async () => {
    const enter = newRoom();
    const ada = await enter("ada", { metadata: "é".repeat(256) });
    expect(() => ada.presence.update({ tool: "x".repeat(8192) })).toThrow(coded("too_large", "8192"));
    expect(() => ada.presence.update({ metadata: "é".repeat(257) })).toThrow(coded("too_large", "metadata"));
    expect(() => ada.presence.update({ metadata: 7 as never })).toThrow(coded("invalid", "metadata"));
    expect(() => ada.broadcast("x".repeat(65_536))).toThrow(coded("too_large", "65536"));
    expect(() => ada.broadcast(1n as never)).toThrow(coded("invalid"));
    const [peer] = (await enter("bob")).presence.peers.get();
    expect([peer?.state, ada.presence.self.get().state]).toEqual(Array(2).fill({ metadata: "é".repeat(256) }));
  });

  test("resolveUsers is asked in batches, once for each user, and fills in info", async () => {
    const [enter, asked] = [newRoom(), [] as string[][]];
    await Promise.all([enter("bob"), enter("cy"), enter("cy")]);
    const resolveUsers = async (ids: string[]) => {
      asked.push(ids);
      return Object.fromEntries(ids.map((id) => [id, { name: id.toUpperCase() }]));
    };
    const ada = await enter("ada", {}, { resolveUsers });
    await Promise.all([enter("bob"), enter("di")]);
    await until(ada.presence.users, (users) => users.length === 4 && users.every(({ info }) => info.name));
    const names = ada.presence.peers.get().map(({ userId, info }) => [userId.toUpperCase(), info.name]);
    expect(names.filter(([expected, name]) => expected !== name)).toEqual([]);
    expect(asked.flat().sort()).toEqual(["ada", "bob", "cy", "di"]);
    expect(asked).toContainEqual(expect.arrayContaining(["bob", "cy"]));
  });

  test.each([
    ["never answers", () => new Promise<never>(() => {})],
    ["fails", () => Promise.reject(new Error("the directory is down"))],
  ])("a resolveUsers that %s holds nobody up", async (_, resolveUsers) => {
    const report = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => report.mockRestore());
    const enter = newRoom();
    const ada = await enter("ada", {}, { resolveUsers });
    await enter("bob", {}, { claims: { info: { name: "Bob" } } });
    expect(await until(ada.presence.peers, ({ length }) => length)).toMatchObject([{ info: { name: "Bob" } }]);
  });
});
