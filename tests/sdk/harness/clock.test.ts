// What the other tests take for granted about the harness.

import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { A, becomes, newBoard, type Player } from "../../support/board.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { idsOf } from "../../support/roster.ts";
import { concurrently, newRoomName, twoWriters } from "../../support/together.ts";
import { advance, type Relay, seedRandomness, settle, startRelay } from "./index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test("work takes no time: not a commit, a document built on another thread, or an argon2 hash", async () => {
  const { name, ada, bob } = await twoWriters(relay, { title: text("Plan") });
  await advance(100);
  const started = Date.now();

  ada.text("title").insert(4, " B");
  await settle();
  expect(bob.doc.get()).toEqual({ title: "Plan B" });
  expect((await backendFor(relay).room(name).get()).doc).toEqual({ title: "Plan B" });
  await clientFor(relay).sessions.create({ secret: "correct horse" });
  expect(Date.now()).toBe(started);
});

test("a link's delay is exact", async () => {
  const [name, via] = [newRoomName(), await startLink(relay)];
  const ada = await clientFor(relay, "ada", { via }).join(name);
  via.delay(300);
  await advance(100);
  const started = Date.now();

  ada.rootText("notes").insert(0, "far away");
  await ada.flush();
  expect(Date.now() - started).toBe(600);
});

test("the relay's clock keeps step with the test's: a lease ends after its ten seconds, and no sooner", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const asked = Date.now();
  await becomes(ada.locks.acquire(A, { ttlMs: 10_000 }), "held");
  ada.link.blackHole();
  const next = grace.locks.acquire(A, { wait: true });

  await advance(asked + 9_999 - Date.now());
  expect(next.state.get()).toBe("waiting");
  await advance(1);
  expect(next.state.get()).toBe("held");
});

test("both ends give a silent link up after 25 s, and no sooner", async () => {
  const [name, via] = [newRoomName(), await startLink(relay)];
  const bob = await clientFor(relay, "bob").join(name);
  const ada = await clientFor(relay, "ada", { via }).join(name);
  via.blackHole();
  const state = () => [ada.status.get(), idsOf(bob.presence.users.get())];

  await advance(24_900);
  expect(state()).toEqual(["active", ["bob", "ada"]]);
  await advance(400);
  expect(state()).toEqual(["disconnected", ["bob"]]);
});

test("two relays share the clock: each grants a lock when its own tie window ends", async () => {
  const [ada, grace] = [await newBoard(relay)("ada"), await newBoard(await startRelay())("grace")];
  async function msToGet({ locks }: Player): Promise<number> {
    const asked = Date.now();
    await locks.acquire(A).settled;
    return Date.now() - asked;
  }

  const first = msToGet(ada);
  await advance(20);
  expect(await Promise.all([first, msToGet(grace)])).toEqual([50, 50]);
});

test("the seed decides which of two concurrent writes wins", async () => {
  async function winners(): Promise<string[]> {
    const found = [];
    for (let seed = 0; seed < 12; seed++) {
      seedRandomness(seed);
      const pair = await twoWriters(relay, { by: "" });
      await concurrently(pair, () => {
        pair.ada.change((doc) => void Object.assign(doc, { by: "ada" }));
        pair.bob.change((doc) => void Object.assign(doc, { by: "bob" }));
      });
      found.push(pair.ada.doc.get().by);
    }
    return found;
  }

  const first = await winners();
  expect(new Set(first)).toEqual(new Set(["ada", "bob"]));
  expect(await winners()).toEqual(first);
});
