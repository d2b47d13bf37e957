import { beforeAll, describe, expect, test } from "vitest";
import { coded } from "../support/observing.ts";
import type { Relay } from "../support/relay.ts";
import { inStep } from "../support/together.ts";
import { until } from "../support/until.ts";
import { type Board, meet } from "./board.ts";
import { mixes } from "./versions.ts";

describe.each(mixes)("$title", (mix) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await mix.relay.startRelay();
  });

  test("L1, L6: a lock keeps a peer from its path, and a later joiner knows of it", async () => {
    const { name, ada, bob } = await meet(mix, relay);
    expect(await ada.locks.acquire("shape", { reason: "dragging", ttlMs: 10_000 }).settled).toBe(true);
    const held = [{ path: ["shape"], mode: "write", userId: "ada", reason: "dragging", mine: false }];
    expect(await until(bob.locks.all, (locks) => locks.length > 0)).toMatchObject(held);
    expect(() => bob.change((doc) => Object.assign(doc.shape, { x: 1 }))).toThrow(coded("locked"));
    const denied = bob.locks.acquire(["shape", "x"]);
    expect([denied.state.get(), denied.blockedBy.get()?.userId]).toEqual(["denied", "ada"]);

    const late = await mix.bob.clientFor(relay, "grace").join<Board>(name);
    expect(late.locks.all.get()).toMatchObject(held);
  });

  test("L4, L9: a waiter gets the lock after the holder's last edit", async () => {
    const { ada, bob } = await meet(mix, relay);
    const first = ada.locks.acquire("shape", { ttlMs: 10_000 });
    await until(bob.locks.all, (locks) => locks.length > 0);
    const second = bob.locks.acquire("shape", { wait: true });
    expect(second.state.get()).toBe("waiting");
    ada.change((doc) => Object.assign(doc.shape, { x: 7 }));
    first.release();
    expect([await second.settled, bob.doc.get().shape.x]).toEqual([true, 7]);
  });

  test("L3, L5: a race has one winner, and the loser's change is taken back", async () => {
    const { ada, bob } = await meet(mix, relay);
    const locks = [ada, bob].map((room) => room.locks.acquire("shape", { ttlMs: 10_000 }));
    ada.change((doc) => Object.assign(doc.shape, { x: 1 }));
    bob.change((doc) => Object.assign(doc.shape, { y: 1 }));
    const [adaWon, bobWon] = await Promise.all(locks.map((lock) => lock.settled));
    expect(adaWon).toBe(!bobWon);
    await inStep(ada, bob);
    const shape = adaWon ? { x: 1, y: 0 } : { x: 0, y: 1 };
    expect([ada.doc.get().shape, bob.doc.get().shape]).toEqual([shape, shape]);
  });

  test("L7: a lock that is refreshed outlasts one that lapses", async () => {
    const { ada, bob } = await meet(mix, relay);
    const kept = ada.locks.acquire("shape", { ttlMs: 3000 });
    await kept.settled;
    const lapsing = ada.locks.acquire("title", { ttlMs: 4000, renew: false });
    await until(bob.locks.all, (locks) => locks.length === 2);
    expect(await until(bob.locks.all, (locks) => locks.length < 2)).toMatchObject([{ path: ["shape"] }]);
    await until(lapsing.state, (state) => state === "lost");
    expect(kept.state.get()).toBe("held");
  });
});
