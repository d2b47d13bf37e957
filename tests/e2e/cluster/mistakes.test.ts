import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { freePort } from "../../support/ports.ts";
import { startRedis } from "../../support/redis.ts";
import { type Relay, runRelay, startRelay } from "../../support/relay.ts";

function serve(databaseUrl: string, ...flags: string[]): ReturnType<typeof runRelay> {
  return runRelay(["serve", "--listen", "127.0.0.1:0", "--database-url", databaseUrl, ...flags]);
}

async function append(relay: Relay, words: string): Promise<string> {
  const client = clientFor(relay);
  const room = await client.join("note/only");
  const body = room.rootText("body");
  body.insert(body.length, words);
  await room.flush();
  const stored = body.get();
  await client.close();
  return stored;
}

describe.each(["postgres", "sqlite"] as const)("on %s, without Redis", (database) => {
  test("a second relay refuses to start, says what to do, and leaves the first unharmed", async () => {
    const first = await startRelay({ database });
    await append(first, "before");

    const second = await serve(first.databaseUrl);

    expect(second.code).toBe(1);
    expect(second.stderr).toMatch(/^error: another relay is using this database: .*--redis-url.*\n$/);
    expect(await append(first, " after")).toBe("before after");
  });

  test("a relay starts at its first try after a crash", async () => {
    const relay = await startRelay({ database });
    await append(relay, "before");

    await relay.kill();
    await relay.restart();

    expect(await append(relay, " after")).toBe("before after");
  });
});

test("a relay that lacks --redis-url cannot join a cluster's database, nor a cluster a lone relay's", async () => {
  const flags = ["--redis-url", (await startRedis()).url];
  const [clustered, alone] = await Promise.all([startRelay({ flags }), startRelay()]);

  const refused = await Promise.all([serve(clustered.databaseUrl), serve(alone.databaseUrl, ...flags)]);

  for (const { code, stderr } of refused) {
    expect([code, stderr]).toEqual([1, expect.stringContaining("give every relay the same --redis-url")]);
  }
});

test("Redis with SQLite is refused before a file is made", async () => {
  const file = join(temporaryFolder("sqlite"), "coroom.db");

  const { code, stderr } = await serve(`sqlite://${file}`, "--redis-url", (await startRedis()).url);

  expect([code, stderr]).toEqual([1, expect.stringContaining("several relays cannot share SQLite")]);
  expect(existsSync(file)).toBe(false);
});

test("a Redis that is not there stops the start, and its password is not shown", async () => {
  const url = `redis://:hunter2@127.0.0.1:${await freePort()}`;

  const failure = await startRelay({ flags: ["--redis-url", url] }).catch(String);

  expect(failure).toContain("cannot use Redis at redis://127.0.0.1");
  expect(failure).not.toContain("hunter2");
});

test("two relays that were given different Redis servers never give a revision twice", async () => {
  const first = await startRelay({ flags: ["--redis-url", (await startRedis()).url] });
  const flags = ["--redis-url", (await startRedis()).url];
  const second = await startRelay({ flags, database: { url: first.databaseUrl } });

  // Each believes that the room is its own, so only the database's fence keeps them in line.
  const rooms = [await clientFor(first).join("note/split"), await clientFor(second).join("note/split")];
  const revisions: number[] = [];
  for (const [n, room] of [...rooms, ...rooms].entries()) {
    room.rootText(`text${n}`).insert(0, "x");
    revisions.push(await room.flush());
  }

  expect(revisions).toEqual([1, 2, 3, 4]);
  const stored = await first.fetch("/v1/rooms/note/split/doc", { token: await first.token() });
  expect((await stored.json()).texts).toEqual({ text0: "x", text1: "x", text2: "x", text3: "x" });
});
