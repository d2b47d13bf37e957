import { setImmediate as nextTurn } from "node:timers/promises";
import type { Text } from "coroom";
import { expect, test } from "vitest";
import * as Y from "yjs";
import { openPage } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { loadTrace } from "../../support/recordings.ts";
import { startRelay } from "../../support/relay.ts";
import { startSite } from "../../support/site.ts";
import { inStep } from "../../support/together.ts";
import type { Transaction } from "../../support/trace.ts";
import { until } from "../../support/until.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";

const ROOM = "doc/trace";
const SLOW = { timeout: 240_000 };

/** Types without waiting for the relay, but lets the sockets work between bursts. */
async function type(text: Text, txns: Transaction[], burst = 16): Promise<void> {
  for (const [index, { patches }] of txns.entries()) {
    for (const patch of patches) text.splice(...patch);
    if (index % burst === 0) await nextTurn();
  }
}

test.each(["sveltecomponent", "seph-blog1"] as const)(
  "%s reaches a peer as it is typed, and a newcomer after a restart",
  SLOW,
  async (name) => {
    const [{ txns, endContent }, relay] = [loadTrace(name), await startRelay()];
    const [ada, bob] = [await clientFor(relay, "ada").join(ROOM), await clientFor(relay, "bob").join(ROOM)];
    const followed = bob.rootText("body");
    await type(ada.rootText("body"), txns, 1000);
    await inStep(ada, bob);
    expect(followed.get()).toBe(endContent);

    await Promise.all([ada.leave(), bob.leave()]);
    await relay.restart();
    const newcomer = await clientFor(relay, "cy").join(ROOM);
    expect(newcomer.rootText("body").get()).toBe(endContent);
    expect(yjsCopy(newcomer).getText("body").toString()).toBe(endContent);
  },
);

test("a relay that is killed in mid-replay comes back with every edit that any peer had seen", SLOW, async () => {
  const [{ txns, endContent }, relay] = [loadTrace("sveltecomponent"), await startRelay()];
  const via = await startLink(relay);
  const ada = await clientFor(relay, "ada", { via }).join(ROOM);
  const bob = await clientFor(relay, "bob", { via }).join(ROOM);
  const third = Math.floor(txns.length / 3);

  for (const part of [txns.slice(0, third), txns.slice(third, 2 * third)]) {
    await type(ada.rootText("body"), part.slice(0, third / 2));
    const [reached, typing] = [bob.revision.get(), type(ada.rootText("body"), part.slice(third / 2))];
    // The moment after a peer has seen an edit is the worst one at which to die.
    await until(bob.revision, (revision) => revision > reached);
    via.refuse();
    await relay.kill();
    await Promise.all([typing, ...[ada, bob].map((room) => until(room.status, (status) => status !== "active"))]);
    await relay.restart();

    const fresh = await clientFor(relay, "cy").join(ROOM);
    expect(fresh.revision.get()).toBeGreaterThanOrEqual(Math.max(ada.revision.get(), bob.revision.get()));
    // A Yjs snapshot lists every insertion and deletion, so equal ones mean that Bob has nothing to add.
    expect(Y.equalSnapshots(Y.snapshot(yjsCopy(fresh, bob)), Y.snapshot(yjsCopy(fresh)))).toBe(true);
    await fresh.leave();
    via.restore();
    await inStep(ada, bob);
  }

  await type(ada.rootText("body"), txns.slice(2 * third));
  await inStep(ada, bob);
  expect(bob.rootText("body").get()).toBe(endContent);
});

test("sveltecomponent typed in one Chromium page ends the same in another", SLOW, async () => {
  const [{ txns, endContent }, relay, site] = [loadTrace("sveltecomponent"), await startRelay(), await startSite()];
  const visit = async (sub: string) =>
    (await openPage(site)).evaluateHandle(
      async ({ name, ...options }) => (await importEntry("coroom")).createClient(options).join(name),
      { name: ROOM, url: relay.url, token: await relay.token({ sub }) },
    );
  const [ada, bob] = [await visit("ada"), await visit("bob")];

  // Playwright takes far longer to pass 18,000 objects than one string.
  const revision = await ada.evaluate(async (room, json) => {
    const body = room.rootText("body");
    for (const [index, { patches }] of (JSON.parse(json) as Transaction[]).entries()) {
      for (const patch of patches) body.splice(...patch);
      if (index % 100 === 0) await new Promise((resolve) => setTimeout(resolve));
    }
    return room.flush();
  }, JSON.stringify(txns));
  await expect.poll(() => bob.evaluate((room) => room.revision.get())).toBe(revision);
  expect(await bob.evaluate((room) => room.rootText("body").get())).toBe(endContent);
});
