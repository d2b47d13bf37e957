import { text } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { secondsFromNow, signToken } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

describe("a token's rooms", () => {
  test("give the access of the longest pattern that matches", async () => {
    const rooms = { "*": "watch", "plan/*": "write", "plan/7": "none", "plan/7*": "read", "cms.page/*": "join" };
    const client = clientFor(relay, "ada", { claims: { rooms } });
    const accessTo = async (name: string) => (await client.join(name)).access.get();
    const names = ["plan/1", "plan/70", "cms.page/en/home", "plans/1"];
    expect(await Promise.all(names.map(accessTo))).toEqual(["write", "read", "join", "watch"]);
    await expect(client.join("plan/7")).rejects.toEqual(coded("forbidden", "plan/7"));
  });

  test("refuse a room outside them in the same words, whether or not it exists", async () => {
    const { name } = await twoWriters(relay, { secret: true });
    const client = clientFor(relay, "eve", { claims: { rooms: { "other/*": "write" } } });
    const refusal = (room: string) => client.join(room).catch(({ code, message }) => [code, message.replace(room, "")]);
    expect(await refusal(name)).toEqual(["forbidden", expect.any(String)]);
    expect(await refusal(newRoomName())).toEqual(await refusal(name));
  });

  test("let a reader follow, while each way of editing throws read_only", async () => {
    const { name, ada } = await twoWriters(relay, { title: text("Plan") });
    const rae = await clientFor(relay, "rae", { claims: { rooms: { "*": "read" } } }).join<{ title: string }>(name);
    const edits = [
      () => rae.change((doc) => void Object.assign(doc, { title: "Mine" })),
      () => rae.text("title").insert(0, "x"),
      () => rae.rootText("notes").insert(0, "x"),
      () => rae.broadcast("hello"),
    ];
    for (const edit of edits) expect(edit).toThrow(coded("read_only", "write"));
    ada.text("title").insert(4, " B");
    await inStep(ada, rae);
    expect([rae.doc.get().title, rae.rootText("notes").get()]).toEqual(["Plan B", ""]);
  });
});

describe("a refusal", () => {
  test("says what is wrong with the token", async () => {
    const tokens: [string | undefined, RegExp][] = [
      [undefined, /needs a token/],
      ["not-a-token", /JWT/],
      [await signToken("another secret of at least 32 bytes"), /signature/],
      [await relay.token({ exp: undefined }), /exp/],
      [await relay.token({ sub: undefined }), /sub/],
      [await relay.token({ rooms: undefined }), /rooms/],
      [await relay.token({ rooms: { "*": "owner" } }), /owner/],
      [await relay.token({ exp: secondsFromNow(-60) }), /expired/],
    ];
    for (const [token, cause] of tokens) {
      await expect(clientFor(relay, "ada", { token }).join("board/1")).rejects.toEqual(coded("unauthenticated", cause));
    }
  });

  test("is one error, with no retries, while a client that was only cut off comes back", async () => {
    const [name, refusedLink, controlLink] = [newRoomName(), await startLink(relay), await startLink(relay)];
    let token = await relay.token();
    const refused = await clientFor(relay, "ada", { via: refusedLink, token: () => token }).join(name);
    const control = await clientFor(relay, "bob", { via: controlLink }).join(name);
    const errors = valuesOf(refused.error);
    token = await signToken("another secret of at least 32 bytes");
    refusedLink.cut();
    await until(refused.error, Boolean);

    // The control's three tries take longer than a first retry would.
    controlLink.refuse();
    controlLink.cut();
    await expect.poll(() => controlLink.connections).toBeGreaterThan(3);
    expect(errors).toEqual([null, coded("unauthenticated", "signature")]);
    expect([refusedLink.connections, refused.status.get(), control.error.get()]).toEqual([2, "disconnected", null]);
  });

  test("comes before anything is sent when the token disagrees with `user`", async () => {
    const via = await startLink(relay);
    const client = clientFor(relay, "ada", { via, user: { id: "bob" } });
    await expect(client.join("board/1")).rejects.toEqual(coded("unauthenticated", /ada.*bob/));
    expect(via.connections).toBe(0);
  });
});

describe("a token that expires on a live socket", () => {
  test("is replaced in time, unnoticed, while a socket that does not renew is closed", async () => {
    const [name, via] = [newRoomName(), await startLink(relay)];
    const token = () => relay.token({ exp: secondsFromNow(3) });
    const ada = await clientFor(relay, "ada", { via, token }).join(name, { initial: { count: 0 } });
    const [statuses, errors] = [valuesOf(ada.status), valuesOf(ada.error)];
    // It outlasts Ada's first token, so its end shows that hers has been replaced.
    const fixed = await relay.token({ sub: "bob", exp: secondsFromNow(4) });
    const bob = await clientFor(relay, "bob", { token: fixed }).join(name);

    expect(await until(bob.error, Boolean)).toEqual(coded("unauthenticated", "expired"));
    await until(ada.presence.peers, (peers) => peers.length === 0);
    ada.change((doc) => void doc.count++);
    await ada.flush();
    expect([statuses, errors, via.connections]).toEqual([["active"], [null], 1]);
    expect(bob.doc.get()).toEqual({ count: 0 });
  });

  test("changes each room's access at once if the new one grants less, or more", async () => {
    const via = await startLink(relay);
    let rooms: Record<string, string> = { "renewed/*": "write" };
    const client = clientFor(relay, "ada", { via, token: () => relay.token({ rooms, exp: secondsFromNow(3) }) });
    const [lowered, lost] = [await client.join("renewed/lowered"), await client.join("renewed/lost")];

    rooms = { "renewed/lowered": "read" };
    await until(lowered.access, (access) => access === "read");
    expect(() => lowered.rootText("notes").insert(0, "x")).toThrow(coded("read_only"));
    expect(await until(lost.error, Boolean)).toEqual(coded("forbidden"));

    rooms = { "renewed/*": "write" };
    await until(lowered.access, (access) => access === "write");
    lowered.rootText("notes").insert(0, "x");
    expect([await lowered.flush(), via.connections]).toEqual([1, 1]);
  });
});
