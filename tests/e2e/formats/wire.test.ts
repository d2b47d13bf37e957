import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { gunzipSync } from "node:zlib";
import { createClient, type Room } from "coroom";
import { expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { listen } from "../../support/ports.ts";
import { RawPeer } from "../../support/raw-peer.ts";
import { startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { parseLines, sample } from "./samples.ts";

type Doc = Record<string, unknown>;
type Play = (step: string) => void;

const recording = parseLines<{ from: string; step: string; frame: string }>(
  gunzipSync(readFileSync(sample("wire.jsonl.gz"))),
);

function player(from: "client" | "relay", socket: WebSocket): Play {
  return (step) => {
    const frames = recording.filter((line) => line.from === from && line.step === step);
    expect(frames, step).not.toEqual([]);
    for (const { frame } of frames) socket.send(Buffer.from(frame, "base64"));
  };
}

/** Plays the rest of Ada's visit, and checks what Grace sees at each step. */
async function watchAda(grace: Room<Doc, Doc>, play: Play): Promise<void> {
  const events: unknown[] = [];
  grace.onBroadcast((event, from) => events.push([from.userId, event]));
  expect(grace.doc.get()).toEqual({ title: "Plan" });
  expect(grace.presence.peers.get()).toMatchObject([{ userId: "ada", state: { tool: "pen" } }]);

  play("edit");
  await until(grace.revision, (revision) => revision === 3);
  expect(grace.doc.get()).toEqual({ title: "Plan B", long: "ab".repeat(40_000) });
  play("presence");
  await until(grace.presence.peers, ([ada]) => ada?.state.tool === "eraser");
  play("broadcast");
  await expect.poll(() => events).toEqual([["ada", { wave: true }]]);
  play("lock");
  const locks = await until(grace.locks.all, (locks) => locks.length > 0);
  expect(locks).toMatchObject([{ path: ["title"], mode: "write", userId: "ada", reason: "renaming" }]);
  play("unlock");
  // Sooner than the lease would lapse.
  await until(grace.locks.all, (locks) => locks.length === 0, 8000);
  play("leave");
  await until(grace.presence.peers, (peers) => peers.length === 0);
}

test("the relay understands the frames of a v1 client", async () => {
  const relay = await startRelay({ open: true });
  const grace = await clientFor(relay, "grace").join<Doc, Doc>("board/wire");
  const ada = await RawPeer.open(relay);
  const play = player("client", ada.socket);

  play("join");
  await ada.next(1, "synced");
  play("seed");
  await until(grace.revision, (revision) => revision === 1);
  await watchAda(grace, play);

  expect(ada.heard.filter(({ error }) => error)).toEqual([]);
});

test("the SDK understands the frames of a v1 relay", async () => {
  const server = createServer();
  const connected = once(new WebSocketServer({ server }), "connection");
  const url = `http://127.0.0.1:${await listen(server)}`;
  defer(() => server.close());
  const client = createClient({ url, user: { id: "grace" }, WebSocket: WebSocket as never });
  defer(() => client.close({ force: true }));
  const joining = client.join<Doc, Doc>("board/wire");
  const [socket] = (await connected) as [WebSocket];
  const play = player("relay", socket);
  let sent = "";
  socket.on("message", (frame) => (sent += frame));

  await expect.poll(() => sent).toContain("board/wire");
  play("join");
  const grace = await joining;
  await watchAda(grace, play);

  grace.change((doc) => Object.assign(doc, { seen: true }));
  await expect.poll(() => sent).toContain("seen");
  play("acknowledge");
  expect(await grace.flush()).toBe(4);
  play("delete");
  expect(await until(grace.error, Boolean)).toEqual(coded("deleted"));
});
