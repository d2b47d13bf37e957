import { existsSync } from "node:fs";
import { join } from "node:path";
import type { BrowserContext, Page } from "playwright-core";
import { beforeAll, describe, expect, test } from "vitest";
import { checkout } from "../../../scripts/checkout.ts";
import { freshContext, openPage } from "../../support/browser.ts";
import { type Relay, startRelay } from "../../support/relay.ts";

let relay: Relay;

beforeAll(async () => {
  const folder = join(checkout, "examples/integrations/dist");
  if (!existsSync(folder))
    throw new Error(`${folder} is missing: run \`npm --prefix examples run build:integrations\``);
  relay = await startRelay({ open: true, database: "sqlite", flags: ["--static", folder] });
});

function open(example: string, user: string, device?: BrowserContext): Promise<Page> {
  return openPage({ url: `${relay.url}/${example}/?user=${user}` }, device);
}

test("the React, Vue and Svelte examples share one task list, with its people and locks", async () => {
  const names = ["Ada", "Grace", "Lin"];
  const pages = await Promise.all([open("react", "Ada"), open("vue", "Grace"), open("svelte", "Lin")]);
  for (const [index, page] of pages.entries()) {
    const others = pages.filter((other) => other !== page);
    const task = (on: Page) => on.locator(".task").nth(index);
    for (const name of names) await page.getByRole("status").getByText(name).waitFor();

    await page.getByLabel("New task").fill("Task");
    await page.keyboard.press("Enter");
    await task(page).getByLabel("Title").click();
    await page.keyboard.press("End");
    await page.keyboard.type(` ${index}`);
    for (const other of others) {
      await task(other).getByText(`${names[index]} is editing`).waitFor();
      expect(await task(other).getByLabel("Title").isDisabled()).toBe(true);
      await expect.poll(() => task(other).getByLabel("Title").inputValue()).toBe(`Task ${index}`);
    }

    await task(page).getByLabel("Done").check();
    for (const other of others) {
      await expect.poll(() => task(other).getByLabel("Done").isChecked()).toBe(true);
      await expect.poll(() => task(other).getByLabel("Title").isEnabled()).toBe(true);
    }
  }
});

describe.each([
  { example: "tiptap", editor: ".tiptap", caret: ".collaboration-carets__caret" },
  { example: "codemirror", editor: ".cm-content", caret: ".cm-ySelectionCaret" },
])("the $example example", ({ example, editor, caret }) => {
  /** The editor's text, with each remote caret as its name in brackets. */
  const shows = (page: Page, expected: string, first = async () => {}) =>
    expect
      .poll(async () => {
        await first();
        return page.locator(editor).evaluate((element, caret) => {
          const copy = element.cloneNode(true) as Element;
          for (const found of copy.querySelectorAll(caret)) found.replaceWith(`[${found.textContent}]`);
          return copy.textContent?.replaceAll("\u2060", "");
        }, caret);
      })
      .toBe(expected);

  async function clear(page: Page): Promise<void> {
    await page.locator(editor).click();
    await page.keyboard.press("ControlOrMeta+a");
    await page.keyboard.press("Delete");
  }

  test("two browsers type together and see each other's carets, and undo leaves the other's words", async () => {
    const [ada, grace] = await Promise.all([open(example, "Ada"), open(example, "Grace")]);
    await clear(ada);
    await ada.keyboard.type("world");
    await shows(grace, "world[Ada]");

    await grace.locator(editor).click();
    await shows(ada, "world[Grace]");
    // Just after a click ProseMirror may put its own selection back, so the key is pressed until it has taken.
    await shows(ada, "[Grace]world", () => grace.keyboard.press("Home"));
    // In one piece, so that it is one step to undo however slow the machine is.
    await grace.keyboard.insertText("Hello ");
    await shows(ada, "Hello [Grace]world");
    await shows(grace, "Hello world[Ada]");

    await grace.keyboard.press("ControlOrMeta+z");
    await expect.poll(() => ada.locator(editor).textContent()).not.toContain("Hello");
    await grace.close();
    await shows(ada, "world");
  });

  test("words typed with the relay down are kept on the device, and arrive from its next visit", async () => {
    const device = await freshContext();
    const ada = await open(example, "Ada", device);
    await clear(ada);
    await ada.keyboard.type("Online");
    await ada.locator("#saved", { hasText: "relay" }).waitFor();

    await relay.kill();
    await ada.keyboard.type(", offline");
    await ada.locator("#saved", { hasText: "device" }).waitFor();
    await ada.close();
    await relay.restart();

    const grace = await open(example, "Grace");
    await shows(grace, "Online");
    await open(example, "Ada", device);
    await shows(grace, "Online, offline");
  });
});
