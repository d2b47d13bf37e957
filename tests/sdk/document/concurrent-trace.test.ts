import type { Room } from "coroom";
import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { networkOf } from "../../support/network.ts";
import { loadTrace } from "../../support/recordings.ts";
import { inStep } from "../../support/together.ts";
import { seenBefore } from "../../support/trace.ts";
import { type Relay, settle, startRelay } from "../harness/index.ts";

/** What is on its way from one typist: frames, and marks that say how many transactions the frames so far hold. */
type Parcel = { send(): void } | { typed: number };

interface Typist {
  room: Room;
  held: Parcel[];
  typed: number;
  /** How many of its transactions the other has. */
  delivered: number;
  letGo(): void;
}

/** A client whose frames stay in `held` once it has joined. */
async function typistAt(relay: Relay, user: string): Promise<Typist> {
  const held: Parcel[] = [];
  let holding = false;
  class HeldSocket extends networkOf(relay).WebSocket {
    override send(frame: Uint8Array): void {
      const copy = frame.slice();
      if (holding) held.push({ send: () => super.send(copy) });
      else super.send(copy);
    }
  }
  const options = { WebSocket: HeldSocket as unknown as typeof globalThis.WebSocket };
  const room = await clientFor(relay, user, options).join("doc/trace");
  holding = true;
  const letGo = (): void => {
    holding = false;
    for (const parcel of held.splice(0)) if ("send" in parcel) parcel.send();
  };
  return { room, held, typed: 0, delivered: 0, letGo };
}

/** A broadcast pushes out the edits before it, and reaches peers only after them. */
async function mark(typist: Typist): Promise<void> {
  typist.room.broadcast(typist.typed);
  await settle();
  typist.held.push({ typed: typist.typed });
}

function deliver(from: Typist, to: Typist, count: number): Promise<void> {
  const end = from.held.findIndex((parcel) => "typed" in parcel && parcel.typed === count);
  for (const parcel of from.held.splice(0, end + 1)) if ("send" in parcel) parcel.send();
  from.delivered = count;
  return new Promise((resolve) => {
    const stop = to.room.onBroadcast((typed) => {
      if (typed !== count) return;
      stop();
      resolve();
    });
  });
}

test("friendsforever ends right for both typists when each sees exactly what its parents say", {
  timeout: 240_000,
}, async () => {
  const [trace, relay] = [loadTrace("friendsforever"), await startRelay()];
  const [ada, bob] = [await typistAt(relay, "ada"), await typistAt(relay, "bob")];
  const seen = seenBefore(trace);
  const needs = trace.txns.map(({ agent }, index) => seen[index]?.[1 - agent] ?? 0);
  const awaited = [0, 1].map((author) => new Set(needs.filter((_, index) => trace.txns[index]?.agent !== author)));

  for (const [index, { agent, patches }] of trace.txns.entries()) {
    const [author, other] = agent === 0 ? [ada, bob] : [bob, ada];
    const needed = needs[index] ?? 0;
    if (needed > other.delivered) await deliver(other, author, needed);
    for (const patch of patches) author.room.rootText("body").splice(...patch);
    if (awaited[agent]?.has(++author.typed)) await mark(author);
  }

  ada.letGo();
  bob.letGo();
  await inStep(ada.room, bob.room);
  const newcomer = await clientFor(relay, "cy").join("doc/trace");
  for (const room of [ada.room, bob.room, newcomer]) expect(room.rootText("body").get()).toBe(trace.endContent);
});
