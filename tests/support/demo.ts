import { existsSync } from "node:fs";
import { join } from "node:path";
import type { BrowserContextOptions, Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { freshContext, openPage } from "./browser.ts";
import { type Relay, startRelay } from "./relay.ts";

/** A relay that serves the built demo in open mode, as `npm start` does. */
export function startDemo(): Promise<Relay> {
  const folder = join(checkout, "examples/web/dist");
  if (!existsSync(folder)) throw new Error(`${folder} is missing: run \`npm run build:demo\``);
  return startRelay({ open: true, database: "sqlite", flags: ["--static", folder] });
}

/** Opens `url` on a device of its own, whose user is called `name`. */
export async function visitAs(name: string, url: string, options?: BrowserContextOptions): Promise<Page> {
  const user = { name: "coroom-demo:user:1", value: JSON.stringify({ id: name.toLowerCase(), name }) };
  const storageState = { cookies: [], origins: [{ origin: new URL(url).origin, localStorage: [user] }] };
  return openPage({ url }, await freshContext({ storageState, reducedMotion: "reduce", ...options }));
}

/** Creates a session from the start screen, and gives its code once the relay has it. */
export async function createSession(page: Page, name = "Plans", secret = ""): Promise<string> {
  await page.locator(".create [name=name]").fill(name);
  await page.locator(".create [name=secret]").fill(secret);
  await page.locator(".create button").click();
  await live(page);
  return page.locator(".code").innerText();
}

/** Ada in a new session, and Grace, who joined it through `via`. */
export async function twoInSession(relay: Relay, via: { url: string } = relay): Promise<[ada: Page, grace: Page]> {
  const ada = await visitAs("Ada", relay.url);
  const grace = await visitAs("Grace", `${via.url}/#coroom=${await createSession(ada)}`);
  await live(grace);
  return [ada, grace];
}

/** Waits until the page is in a session and connected. */
export function live(page: Page): Promise<void> {
  return page.locator(".connection[data-status=active]").waitFor();
}

/** Waits until all of the page's edits are in the database. */
export function saved(page: Page): Promise<void> {
  return page.locator(".saved[data-level=relay]").waitFor();
}

/** Adds a note as a user does, and leaves the focus on it. */
export async function addNote(page: Page, text: string): Promise<void> {
  await page.locator(".add").click();
  await page.keyboard.insertText(text);
  await page.keyboard.press("Escape");
  await saved(page);
}

/** The note on the live board that says `text`. */
export function note(page: Page, text: string): Locator {
  return page.locator(`.board .note[aria-label="Note: ${text}"]`);
}

/** A note's place on the board, as "32px 32px". */
export function placeOf(found: Locator): Promise<string> {
  return found.evaluate((element) => element.style.translate);
}

/** Presses on a note's middle and moves by (dx, dy), without letting go. */
export async function pickUpAndMove(found: Locator, dx: number, dy: number): Promise<void> {
  const { x, y } = await found.evaluate((element) => {
    const box = element.getBoundingClientRect();
    return { x: box.x + box.width / 2, y: box.y + box.height / 2 };
  });
  const { mouse } = found.page();
  await mouse.move(x, y);
  await mouse.down();
  await mouse.move(x + dx, y + dy, { steps: 2 });
}

/** Waits until the shared text pane says `text`. */
export function padSays(page: Page, text: string): Promise<void> {
  return expect.poll(() => page.locator(".pad textarea").inputValue()).toBe(text);
}
