import { expect, test } from "vitest";
import { freshContext, openPage } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { valuesOf } from "../../support/observing.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf, seenBy } from "../../support/roster.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/until.ts";

const ROOM = "cms.page/1";
/** Both ends give up after 25 s of silence. The rest is room for a busy machine. */
const NOTICE_MS = 45_000;

async function openTab(relay: Relay, sub: string, { timers }: { timers: boolean }) {
  const context = await freshContext();
  if (!timers) await context.addInitScript("setTimeout = setInterval = requestAnimationFrame = () => 0;");
  const page = await openPage(await startSite(), context);
  await page.evaluate(
    async ({ name, ...options }) => {
      const { createClient } = await importEntry<typeof import("coroom/presence")>("coroom/presence");
      Object.assign(globalThis, { room: await createClient(options).join(name, { presence: { cursor: [1, 2] } }) });
    },
    { name: ROOM, url: relay.url, token: await relay.token({ sub }) },
  );
  return page;
}

test("a tab that crashes takes its face and cursor with it, and a later joiner never sees them", async () => {
  const relay = await startRelay();
  const bob = await clientFor(relay, "bob").join(ROOM);
  const page = await openTab(relay, "ada", { timers: true });
  await until(bob.presence.peers, ([peer]) => peer?.state.cursor);

  const crashed = page.waitForEvent("crash");
  // The page is gone before it can answer.
  (await page.context().newCDPSession(page)).send("Page.crash").catch(() => {});
  await crashed;
  await until(bob.presence.peers, ({ length }) => length === 0, NOTICE_MS);
  expect(idsOf((await clientFor(relay, "cy").join(ROOM)).presence.peers.get())).toEqual(["bob"]);
});

test("both ends notice a network that has vanished, while a tab whose timers have stopped stays", {
  timeout: 120_000,
}, async () => {
  const relay = await startRelay();
  const bob = await clientFor(relay, "bob").join(ROOM);
  await openTab(relay, "hidden", { timers: false });
  // It falls silent after the hidden tab does, so a relay that needed that tab's timers would drop the tab first.
  const via = await startLink(relay);
  const vanished = await clientFor(relay, "vanished", { via }).join(ROOM);
  await seenBy(bob, ["bob", "hidden", "vanished"]);
  const seen = valuesOf(bob.presence.users);

  via.blackHole();
  via.refuse();
  await Promise.all([
    until(vanished.status, (status) => status === "disconnected", NOTICE_MS),
    until(bob.presence.users, ({ length }) => length < 3, NOTICE_MS),
  ]);
  expect(seen.map(idsOf)).toEqual([
    ["bob", "hidden", "vanished"],
    ["bob", "hidden"],
  ]);
  via.restore();
  await seenBy(bob, ["bob", "hidden", "vanished"]);
});
