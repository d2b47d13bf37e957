import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { beforeAll, expect, test } from "vitest";
import type { RoomPresence } from "../../support/caller.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf } from "../../support/roster.ts";

const UPGRADE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay({ open: true, database: "sqlite" });
});

/** The statuses of a request and of a socket that carry these headers. `fetch` would not send `Host`. */
function answersTo({ port }: Relay, headers: Record<string, string>): Promise<(number | undefined)[]> {
  const ask = async (path: string, more = {}) => {
    const request = get({ host: "127.0.0.1", port, path, agent: false, headers: { ...headers, ...more } });
    const [response] = (await Promise.race([once(request, "response"), once(request, "upgrade")])) as [IncomingMessage];
    response.socket.destroy();
    return response.statusCode;
  };
  return Promise.all([ask("/healthz"), ask("/v1/socket", UPGRADE)]);
}

test("open mode says so at start, and a relay with a secret does not", async () => {
  await expect.poll(() => relay.output).toMatch(/open mode.*--secret/);
  const guarded = await startRelay({ database: "sqlite" });
  await guarded.stop();
  expect(guarded.output).not.toContain("open mode");
});

test("everyone is who they say they are, with write and admin", async () => {
  const ada = await clientFor(relay, "ada", { user: { id: "ada", name: "Ada" } }).join("board/1", {
    initial: { n: 1 },
  });
  expect(ada.access.get()).toBe("write");
  const guest = await clientFor(relay, "", { user: undefined }).join("board/1");
  expect(guest.presence.peers.get()).toMatchObject([{ userId: "ada", info: { name: "Ada" } }]);

  const beat = await relay.fetch("/presence/rooms/board/1/heartbeat?user=bob", { method: "POST" });
  const { participants } = (await beat.json()) as RoomPresence;
  expect(idsOf(participants)).toEqual(["ada", guest.presence.self.get().userId, "bob"]);
  expect(await (await relay.fetch("/v1/rooms")).json()).toMatchObject({ rooms: [{ kind: "board", id: "1" }] });
});

test.each<Record<string, string>>([
  { host: "localhost:4747" },
  { host: "[::1]:4747" },
  { origin: "http://localhost:5173" },
  { origin: "http://127.0.0.1:3000" },
])("open mode answers a request with %j", async (headers) => {
  expect(await answersTo(relay, headers)).toEqual([200, 101]);
});

test.each<Record<string, string>>([
  { host: "relay.example" },
  { host: "localhost.example" },
  { origin: "https://app.example" },
  { origin: "null" },
  { "x-forwarded-for": "192.0.2.1" },
  { forwarded: "for=192.0.2.1" },
])("open mode refuses a request with %j", async (headers) => {
  expect(await answersTo(relay, headers)).toEqual([403, 403]);
});

test("with tokens, any host, proxy and origin is answered, until --allow-origin names some", async () => {
  const guarded = await startRelay({ database: "sqlite" });
  const from = (origin: string) =>
    answersTo(guarded, { host: "relay.example", "x-forwarded-for": "192.0.2.1", origin });
  expect(await from("https://other.example")).toEqual([200, 101]);
  await guarded.restart(["--allow-origin", "https://app.example"]);
  expect([await from("https://app.example"), await from("https://other.example")]).toEqual([
    [200, 101],
    [403, 403],
  ]);
});
