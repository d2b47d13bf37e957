import { once } from "node:events";
import { connect } from "node:net";
import { expect, test, vi } from "vitest";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { RawPeer } from "../../support/raw-peer.ts";
import { cappedRelay } from "./capped.ts";

const times = <T>(count: number, make: (index: number) => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));
/** A place is free only once the relay has seen its holder go. */
const eventually = (attempt: () => Promise<unknown>) => vi.waitFor(attempt, 20_000);

test.each([
  { limit: 1000, flags: [] },
  { limit: 3, flags: ["--max-rooms-per-socket=3"] },
])("a socket holds $limit rooms, and another only after leaving one", async ({ limit, flags }) => {
  const peer = await RawPeer.connect(await cappedRelay(flags));
  await times(limit, (index) => peer.join(`board/${index}`));

  await expect(peer.join("board/more")).rejects.toThrow(`too_large: a client may have ${limit} rooms open`);
  peer.leave(1);
  await peer.join("board/more");
});

test.each([
  { limit: 500, flags: [] },
  { limit: 2, flags: ["--max-sockets-per-user=2"] },
])("a user holds $limit sockets, and another only after closing one", async ({ limit, flags }) => {
  const relay = await cappedRelay(flags);
  const [first] = await times(limit, () => RawPeer.connect(relay));

  await expect(RawPeer.connect(relay)).rejects.toThrow(`rate_limited: this user has ${limit} sockets open`);
  await RawPeer.connect(relay, { sub: "grace" });
  first?.socket.close();
  await eventually(() => RawPeer.connect(relay));
});

test("a tenant's users share its sockets, and another tenant has its own", async () => {
  const relay = await cappedRelay(["--max-sockets-per-tenant=3"]);
  const [first] = await times(3, (index) => RawPeer.connect(relay, { sub: `user-${index}` }));

  await expect(RawPeer.connect(relay)).rejects.toThrow("rate_limited: this tenant has 3 sockets open");
  await times(3, () => RawPeer.connect(relay, { tenant: "other" }));
  first?.socket.close();
  await eventually(() => RawPeer.connect(relay));
});

test.each([
  { whose: "user", sharer: { sub: "ada" }, outsider: { sub: "grace" } },
  { whose: "tenant", sharer: { sub: "grace" }, outsider: { tenant: "other" } },
])("the rooms of a $whose are counted across sockets", async ({ whose, sharer, outsider }) => {
  const relay = await cappedRelay([`--max-rooms-per-${whose}=3`]);
  const [first, second] = [await RawPeer.connect(relay), await RawPeer.connect(relay, sharer)];
  await Promise.all([first.join("board/1"), first.join("board/2"), second.join("board/3")]);

  await expect(second.join("board/4")).rejects.toThrow(`rate_limited: this ${whose} has 3 rooms open`);
  await (await RawPeer.connect(relay, outsider)).join("board/4");
  first.leave(1);
  await eventually(() => second.join("board/4"));
});

test("a full room tells the SDK so, and takes it once a peer has left", async () => {
  const relay = await cappedRelay(["--max-peers=3"]);
  const [first] = await times(3, (index) => clientFor(relay, `user-${index}`).join("board/1"));
  const late = clientFor(relay, "late");

  await expect(late.join("board/1")).rejects.toEqual(coded("too_large", "it takes 3 peers"));
  await first?.leave();
  await eventually(() => late.join("board/1"));
});

test("a connection that sends no token or half a request is closed, and one that was in time stays", async () => {
  const relay = await cappedRelay(["--auth-timeout=2s"]);
  const prompt = await RawPeer.connect(relay);
  const silent = await RawPeer.open(relay);
  const halfway = connect(relay.port, "127.0.0.1").resume();
  defer(() => halfway.destroy());
  halfway.write("GET /v1/socket HTTP/1.1\r\n");

  await Promise.all([
    expect(silent.next(0, "welcome")).rejects.toThrow("unavailable: no token arrived in time"),
    once(silent.socket, "close"),
    once(halfway, "close"),
  ]);

  // The relay's first heartbeat comes with the default timeout, so this one was the flag's.
  expect(prompt.count("heartbeat")).toBe(0);
  await prompt.join("board/1");
});

test("a room takes 5,000 peers, and no more", async () => {
  const relay = await cappedRelay([]);
  // Watchers do not appear, which spares this test the 12 million messages that would announce them.
  const connect = (index: number) => RawPeer.connect(relay, { sub: `user-${index}`, rooms: { "*": "watch" } });
  for (const peer of await times(5, connect)) await times(1000, () => peer.join("board/1", "joined"));

  await expect((await connect(5)).join("board/1", "joined")).rejects.toThrow("the room is full: it takes 5000 peers");
});
