import { beforeAll, describe, expect, test } from "vitest";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { RawPeer } from "../../support/raw-peer.ts";
import type { Relay } from "../../support/relay.ts";
import { cappedRelay, MIB, updateOfSize } from "./capped.ts";

const DEFAULT = { update: 16 * MIB, room: 64 * MIB, presence: 8192, metadata: 512, broadcast: 65_536, auth: 32_768 };
const LOWERED = { update: 2000, room: 10_000, presence: 300, metadata: 20, broadcast: 500, auth: 1000 };
const LOWERING = Object.entries(LOWERED).map(([name, bytes]) => `--max-${name}-size=${bytes}`);

/** An object whose JSON has exactly `size` bytes. */
const objectOfSize = (size: number) => ({ pad: "x".repeat(size - '{"pad":""}'.length) });
const overBy1 = (limit: number) => new RegExp(`^too_large: .* is ${limit + 1} bytes, over the limit of ${limit}: \\w`);

describe.each([
  { setting: "by default", limit: DEFAULT, flags: [], memory: 1536 * MIB },
  { setting: "by flags", limit: LOWERED, flags: LOWERING, memory: 512 * MIB },
])("$setting", ({ limit, flags, memory }) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await cappedRelay(flags, { memory });
  });

  /** A sender that goes past the SDK's checks, and an SDK client in its room. */
  async function pair() {
    const [name, sender] = [unused("board/"), await RawPeer.connect(relay, { sub: "eve" })];
    return { sender, channel: await sender.join(name), room: await clientFor(relay).join(name) };
  }

  test("an update at the limit is stored, and one byte more is refused", async () => {
    const sender = await RawPeer.connect(relay);
    const channel = await sender.join(unused("board/"));

    sender.edit(channel, updateOfSize(limit.update + 1));
    await expect(sender.next(channel, "ack")).rejects.toThrow(overBy1(limit.update));
    sender.edit(channel, updateOfSize(limit.update));
    await sender.next(channel, "ack");
  });

  test("an import may be as large as a room, and no larger", async () => {
    const room = backendFor(relay).room(unused("board/"));
    const sender = await RawPeer.connect(relay);
    const channel = await sender.join(unused("board/"));

    sender.edit(channel, updateOfSize(limit.room + 1), { bulk: true });
    await expect(sender.next(channel, "ack")).rejects.toThrow(overBy1(limit.room));
    // An empty room has a few bytes of its own.
    expect(await room.applyUpdate(updateOfSize(limit.room - 8))).toBe(1);
  });

  test("a presence state at the limit is shown, and one byte more is refused at both ends", async () => {
    const { sender, channel, room } = await pair();
    const [fits, over] = [objectOfSize(limit.presence), objectOfSize(limit.presence + 1)];

    sender.tell(channel, "presence", JSON.stringify(fits));
    sender.tell(channel, "presence", JSON.stringify(over));

    await expect(sender.next(channel, "notice")).rejects.toThrow(overBy1(limit.presence));
    await expect.poll(() => room.presence.peers.get()[0]?.state).toEqual(fits);
    room.presence.update(fits);
    expect(() => room.presence.update(over)).toThrow(coded("too_large", `limit of ${limit.presence}`));
  });

  test("metadata is measured in UTF-8 bytes, on the socket and over HTTP", async () => {
    const { sender, channel, room } = await pair();
    const fits = { metadata: "é".repeat(limit.metadata / 2) };
    const over = { metadata: `${fits.metadata}x` };

    sender.tell(channel, "presence", JSON.stringify(fits));
    sender.tell(channel, "presence", JSON.stringify(over));

    await expect(sender.next(channel, "notice")).rejects.toThrow(overBy1(limit.metadata));
    await expect.poll(() => room.presence.peers.get()[0]?.state).toEqual(fits);
    const { presence } = backendFor(relay).room(room.name);
    expect((await presence.heartbeat(fits)).participants).toContainEqual(
      expect.objectContaining({ userId: "backend", ...fits }),
    );
    await expect(presence.heartbeat(over)).rejects.toThrow(`limit of ${limit.metadata}`);
  });

  test("a broadcast at the limit is delivered, and one byte more is refused at both ends", async () => {
    const { sender, channel, room } = await pair();
    const [fits, over] = [objectOfSize(limit.broadcast), objectOfSize(limit.broadcast + 1)];
    const events: unknown[] = [];
    room.onBroadcast((event) => events.push(event));

    sender.tell(channel, "broadcast", JSON.stringify(over));
    await expect(sender.next(channel, "notice")).rejects.toThrow(overBy1(limit.broadcast));
    sender.tell(channel, "broadcast", JSON.stringify(fits));

    await expect.poll(() => events).toEqual([fits]);
    expect(() => room.broadcast(over)).toThrow(coded("too_large", `limit of ${limit.broadcast}`));
    room.broadcast(fits);
    await sender.next(channel, "broadcast");
  });

  test("a first message at the limit is welcomed, and one byte more is refused", async () => {
    const [token, first, second] = await Promise.all([relay.token(), RawPeer.open(relay), RawPeer.open(relay)]);

    await first.hello(token, limit.auth);
    await expect(second.hello(token, limit.auth + 1)).rejects.toThrow(
      `too_large: the first message is over ${limit.auth} bytes`,
    );
  });
});

test("the relay refuses to grow a full room, takes a deletion, and then has room again", async () => {
  const room = backendFor(await cappedRelay(LOWERING)).room("board/full");
  await room.applyUpdate(updateOfSize(LOWERED.room - 100, "old"));
  const addition = updateOfSize(200, "new");

  await expect(room.applyUpdate(addition)).rejects.toMatchObject({ code: "too_large" });
  await room.patch([{ op: "remove", path: "/old" }]);
  await room.applyUpdate(addition);

  expect(Object.keys((await room.get()).doc)).toEqual(["new"]);
});

test("nesting to the limit is taken, and one level more is refused at both ends", async () => {
  const relay = await cappedRelay(["--max-nesting=5"]);
  const nested = (levels: number): unknown => (levels === 0 ? "core" : { in: nested(levels - 1) });
  const room = await clientFor(relay).join<Record<string, unknown>>("board/deep");
  const bySdk = (levels: number) => room.change((doc) => Object.assign(doc, { sdk: nested(levels) }));
  const stored = backendFor(relay).room(room.name);
  const byHttp = (levels: number) => stored.patch([{ op: "add", path: "/http", value: nested(levels) }]);

  bySdk(5);
  await room.flush();
  await byHttp(5);

  expect(() => bySdk(6)).toThrow(coded("too_large", "5"));
  await expect(byHttp(6)).rejects.toMatchObject({ code: "too_large" });
  expect((await stored.get()).doc).toEqual({ sdk: nested(5), http: nested(5) });
});
