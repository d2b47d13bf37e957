import { once } from "node:events";
import { createServer } from "node:http";
import { createClient } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { checkout } from "../../../scripts/checkout.ts";
import { Child } from "../../support/child.ts";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { listen } from "../../support/ports.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

describe("joining", () => {
  test("a bad name is refused with the part that is wrong, and a bare one is of the kind doc", async () => {
    const client = clientFor(relay);
    await expect(client.join("CMS.Page/1")).rejects.toEqual(coded("invalid", 'kind "CMS.Page"'));
    for (const name of ["", "a/", "a/b*", "a/..", "a/b\n", `a/${"x".repeat(257)}`]) {
      await expect(client.join(name), name).rejects.toEqual(coded("invalid", "room id"));
    }
    await client.join("Notes", { initial: { found: true } });
    expect((await clientFor(relay, "bob").join("doc/Notes")).doc.get()).toEqual({ found: true });
  });

  test("a bad url is refused at once, and a ws: one works", async () => {
    for (const url of ["", "ftp://127.0.0.1"]) expect(() => createClient({ url })).toThrow(coded("invalid", "url"));
    const room = await clientFor(relay, "ada", { url: `ws://127.0.0.1:${relay.port}/` }).join(newRoomName());
    expect(room.status.get()).toBe("active");
  });

  test("one socket carries all the rooms, and a room closes with its last handle", async () => {
    const [name, via] = [newRoomName(), await startLink(relay)];
    const client = clientFor(relay, "ada", { via });
    const join = (room: string) => client.join(room, { initial: { count: 0 } });
    const [first, second] = await Promise.all([join(name), join(name), join(`${name}-other`)]);
    const bob = await clientFor(relay, "bob").join(name);
    expect([via.connections, bob.presence.peers.get().length]).toEqual([1, 1]);

    await first.leave();
    await first.leave();
    expect(() => first.change((doc) => void doc.count++)).toThrow(coded("closed"));
    second.change((doc) => void doc.count++);
    await inStep(second, bob);
    expect([first.status.get(), second.status.get(), bob.doc.get()]).toEqual(["left", "active", { count: 1 }]);
    await second.leave();
    await until(bob.presence.peers, (peers) => peers.length === 0);
  });

  test("a signal calls off a join, and a flush", async () => {
    const [name, via, reason] = [newRoomName(), await startLink(relay), new Error("never mind")];
    const client = clientFor(relay, "ada", { via });
    const room = await client.join(name);
    via.hold();
    room.rootText("notes").insert(0, "kept");
    const impatience = new AbortController();
    const waits = [client.join(newRoomName(), impatience), room.flush(impatience)];
    impatience.abort(reason);
    expect(await Promise.allSettled(waits)).toEqual(Array(2).fill({ status: "rejected", reason }));
    via.release();
    expect(await room.flush()).toBe(1);
  });

  test("a relay that accepts and closes at once is tried ever more slowly, and the join is unreachable", async () => {
    const server = createServer();
    let tries = 0;
    new WebSocketServer({ server }).on("connection", (socket) => {
      tries++;
      socket.close();
    });
    const url = `http://127.0.0.1:${await listen(server)}`;
    defer(() => once(server.close(), "close"));
    await expect(clientFor(relay, "ada", { url }).join("board/1")).rejects.toEqual(coded("unreachable"));
    // A backoff that began again with each accepted socket would make dozens of tries in the five seconds.
    expect(tries).toBeGreaterThan(1);
    expect(tries).toBeLessThan(10);
  });
});

describe("coming back", () => {
  test("after disconnect, edits wait on both sides, and connect merges them", async () => {
    const { ada, bob, bobsClient } = await twoWriters(relay, { ada: 0, bob: 0 });
    const statuses = valuesOf(bob.status);
    bobsClient.disconnect();
    bob.change((doc) => void doc.bob++);
    const flushed = bob.flush();
    ada.change((doc) => void doc.ada++);
    const revision = await ada.flush();
    expect([bob.status.get(), bob.saved.get(), bob.doc.get()]).toEqual(["disconnected", "memory", { ada: 0, bob: 1 }]);

    bobsClient.connect();
    expect(await flushed).toBe(revision + 1);
    await inStep(ada, bob);
    expect([ada.doc.get(), bob.doc.get()]).toEqual(Array(2).fill({ ada: 1, bob: 1 }));
    expect(statuses.filter((status) => status !== "joining")).toEqual(["active", "disconnected", "active"]);
  });

  test("a token function that fails is asked again", async () => {
    let calls = 0;
    const token = () => (++calls < 3 ? Promise.reject(new Error("the back end is restarting")) : relay.token());
    const room = await clientFor(relay, "ada", { token }).join(newRoomName());
    expect([room.status.get(), calls]).toEqual(["active", 3]);
  });
});

describe("ending", () => {
  test("leave and close first save what is unsaved", async () => {
    const { name, ada, bob, bobsClient } = await twoWriters(relay, { ada: 0, bob: 0 });
    ada.change((doc) => void doc.ada++);
    bob.change((doc) => void doc.bob++);
    await Promise.all([ada.leave(), bobsClient.close()]);
    expect((await clientFor(relay, "cy").join(name)).doc.get()).toEqual({ ada: 1, bob: 1 });
    expect(bob.status.get()).toBe("left");
    await expect(bobsClient.join(name)).rejects.toEqual(coded("closed"));
  });

  test("leave and close refuse to drop edits that cannot be saved, unless forced", async () => {
    const { bob, bobsClient } = await twoWriters(relay, { count: 0 });
    bobsClient.disconnect();
    bob.change((doc) => void doc.count++);
    const flushed = bob.flush().catch((error) => error);
    await Promise.all([bob.leave(), bobsClient.close()].map((end) => expect(end).rejects.toEqual(coded("unsaved"))));
    bob.change((doc) => void doc.count++);
    expect(bob.doc.get()).toEqual({ count: 2 });

    await bob.leave({ force: true });
    expect([bob.status.get(), await flushed]).toEqual(["left", coded("closed")]);
  });

  test("a Node program that brings the raw wasm ends by itself after close: no timer or socket is left", async () => {
    const program = `
      import { readFileSync } from "node:fs";
      import { createClient } from "coroom";
      import { WebSocket } from "ws";
      const wasm = readFileSync(new URL(import.meta.resolve("coroom/coroom.wasm")));
      const client = createClient({ url: process.env.URL, token: process.env.TOKEN, WebSocket, wasm });
      const room = await client.join("board/program", { presence: { at: 0 } });
      room.change((doc) => { doc.done = true; });
      room.presence.update({ at: 1 });
      await client.close();`;
    const env = { URL: relay.url, TOKEN: await relay.token() };
    const child = new Child(process.execPath, ["--input-type=module", "-e", program], { cwd: checkout, env });
    defer(() => child.end("SIGKILL"));
    expect([await child.exited, child.stderr]).toEqual([{ code: 0, signal: null }, ""]);
    expect((await clientFor(relay).join("board/program")).doc.get()).toEqual({ done: true });
  });
});

describe("limits", () => {
  test("an edit over the limit is refused locally, on the same socket, and the room goes on", async () => {
    const strict = await startRelay({ flags: ["--max-update-size", "1KiB", "--max-room-size", "8KiB"] });
    const via = await startLink(strict);
    const room = await clientFor(strict, "ada", { via }).join("board/1", { initial: { list: [] as string[] } });
    const [statuses, notes] = [valuesOf(room.status), room.rootText("notes")];
    const add = (size: number) => () => room.change(({ list }) => void list.push("x".repeat(size)));
    expect(add(2000)).toThrow(coded("too_large", "1024"));
    expect(() => notes.insert(0, "x".repeat(2000))).toThrow(coded("too_large", "1024"));
    expect([room.doc.get(), notes.get(), room.saved.get()]).toEqual([{ list: [] }, "", "relay"]);

    for (let piece = 0; piece < 8; piece++) add(900)();
    expect(add(900)).toThrow(coded("too_large", "8192"));
    room.change(({ list }) => void list.splice(1));
    await room.flush();
    expect([statuses, via.connections, room.error.get()]).toEqual([["active"], 1, null]);
    expect((await clientFor(strict, "bob").join("board/1")).doc.get()).toEqual({ list: ["x".repeat(900)] });
  });

  test("an edit that the relay's new limit refuses stays here with an error, and is no reconnect loop", async () => {
    const changing = await startRelay();
    const via = await startLink(changing);
    const client = clientFor(changing, "ada", { via });
    const room = await client.join("board/1");
    client.disconnect();
    room.rootText("notes").insert(0, "x".repeat(2000));
    await changing.restart(["--max-update-size", "1KiB"]);
    client.connect();

    expect(await until(room.error, Boolean)).toEqual(coded("too_large"));
    await client.join("board/2", { initial: { works: true } });
    expect([room.status.get(), room.saved.get(), via.connections]).toEqual(["active", "memory", 2]);
    expect(room.rootText("notes").length).toBe(2000);
  });
});
