import { join } from "node:path";
import { text } from "coroom";
import type { BrowserContext } from "playwright-core";
import { checkout } from "../../scripts/checkout.ts";
import { persistentContext } from "../../tests/support/browser.ts";
import { clientFor } from "../../tests/support/clients.ts";
import { temporaryFolder } from "../../tests/support/folders.ts";
import { type Findings, Samples } from "../figures.ts";
import { relayOnPostgres, times } from "../stage.ts";

const NOTES = 50;
const VISITORS = 5;

/** From the start of the navigation until the board's notes are in the page. */
async function visit(device: BrowserContext, url: string): Promise<number> {
  const page = await device.newPage();
  await page.addInitScript(`window.usable = new Promise((resolve) => {
    const look = () => document.querySelectorAll(".board .note").length === ${NOTES} && resolve(performance.now());
    new MutationObserver(look).observe(document, { childList: true, subtree: true });
  })`);
  await page.goto(url);
  const time = await page.evaluate<number>("usable");
  await page.locator(".connection[data-status=active]").waitFor();
  await page.close({ runBeforeUnload: true });
  return time;
}

/** The demo in Chromium: a first visit with an empty profile, and a return with its cache and its copy. */
export async function measure(): Promise<Findings> {
  const relay = await relayOnPostgres({ open: true, flags: ["--static", join(checkout, "examples/web/dist")] });
  const notes = times(NOTES, (index) => [
    `note-${index}`,
    { x: index * 20, y: index * 10, z: 1, color: "yellow", text: text("A note") },
  ]);
  const session = await clientFor(relay).sessions.create({ initial: { notes: Object.fromEntries(notes) } });
  await session.flush();
  const [first, again] = [new Samples("ms"), new Samples("ms")];
  for (let visitor = 0; visitor < VISITORS; visitor++) {
    const device = await persistentContext(temporaryFolder("profile"));
    // The browser has finished starting once it has shown something.
    await device.pages()[0]?.goto(`${relay.url}/healthz`);
    for (const samples of [first, again]) samples.add(await visit(device, `${relay.url}/#coroom=${session.code}`));
    await device.close();
  }
  return { figures: { "First visit": first, Return: again }, bars: [] };
}
