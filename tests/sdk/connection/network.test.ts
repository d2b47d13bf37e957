import { beforeAll, expect, test, vi } from "vitest";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { valuesOf } from "../../support/observing.ts";
import { advance, jumpWallClock, type Relay, startRelay } from "../harness/index.ts";

const HOUR = 3_600_000;
let relay: Relay;
let rooms = 0;

beforeAll(async () => {
  relay = await startRelay();
});

/** Ada in a new room, with a link to break and a window whose events her client hears. */
async function connected() {
  const window = new EventTarget();
  vi.stubGlobal("addEventListener", window.addEventListener.bind(window));
  vi.stubGlobal("removeEventListener", window.removeEventListener.bind(window));
  defer(() => vi.unstubAllGlobals());
  const link = await startLink(relay);
  const client = clientFor(relay, "ada", { via: link });
  const room = await client.join(`notes/${++rooms}`);
  await advance(11_000);
  return {
    link,
    client,
    room,
    fire: (type: string) => window.dispatchEvent(new Event(type)),
    /** The open socket goes silent, and new ones work. */
    killSocket() {
      link.blackHole();
      link.restore();
    },
    async msToStoreAnEdit() {
      const start = performance.now();
      room.rootText("pad").insert(0, "x");
      await room.flush();
      return performance.now() - start;
    },
  };
}

test.each([HOUR, 20_000, 3_000])("after a sleep of %i ms, the next edit is stored within 2 s", async (ms) => {
  const ada = await connected();
  ada.killSocket();
  await jumpWallClock(ms);
  expect(await ada.msToStoreAnEdit()).toBeLessThanOrEqual(2_000);
});

test("a sleep is noticed though the wall clock was set back before it", async () => {
  const ada = await connected();
  await jumpWallClock(-HOUR);
  await ada.msToStoreAnEdit();
  ada.killSocket();
  await jumpWallClock(HOUR);
  expect(await ada.msToStoreAnEdit()).toBeLessThanOrEqual(2_000);
});

test("a page that is shown after a sleep reconnects with no edit", async () => {
  const ada = await connected();
  ada.killSocket();
  await jumpWallClock(HOUR);
  ada.fire("visibilitychange");
  await advance(2_000);
  expect([ada.link.connections, ada.room.status.get()]).toEqual([2, "active"]);
});

test.each([0, 1_000, 2_000, 9_000, 60_000])("after %i ms offline, an edit is stored within 2 s", async (ms) => {
  const ada = await connected();
  ada.link.blackHole();
  ada.fire("offline");
  await advance(ms);
  if (ms >= 2_000) expect(ada.room.status.get()).toBe("disconnected");
  ada.link.restore();
  ada.fire("online");
  expect(await ada.msToStoreAnEdit()).toBeLessThanOrEqual(2_000);
});

test("a socket that outlives a change of network or a short sleep is kept, with its locks", async () => {
  const ada = await connected();
  const lock = ada.room.locks.acquire("title");
  await lock.settled;
  const seen = [valuesOf(ada.room.status), valuesOf(lock.state)];
  ada.link.delay(300);
  ada.fire("offline");
  ada.fire("online");
  await advance(5_000);
  await jumpWallClock(1_000);
  await advance(30_000);
  expect([ada.link.connections, ...seen]).toEqual([1, ["active"], ["held"]]);
});

test("a frozen page leaves and comes back, unless it was working offline", async () => {
  const ada = await connected();
  const grace = await clientFor(relay, "grace").join(ada.room.name);
  const peersAfter = async (...events: string[]) => {
    for (const type of events) ada.fire(type);
    await advance(1_000);
    return grace.presence.peers.get().length;
  };
  expect([await peersAfter("freeze"), await peersAfter("resume")]).toEqual([0, 1]);
  ada.client.disconnect();
  expect(await peersAfter("freeze", "resume", "pageshow", "online")).toBe(0);
});
