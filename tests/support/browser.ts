import { type Browser, type BrowserContext, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { chromiumFlags } from "../../scripts/chromium-flags.ts";
import { locate } from "../../scripts/tools.ts";
import { defer, deferToEndOfFile } from "./cleanup.ts";

/** Starting Chromium takes seconds and a context takes milliseconds, so a file's tests share one browser. */
let shared: Promise<Browser> | undefined;

/** A visitor with empty storage. Pages of one context are tabs; two contexts are two devices. */
export async function freshContext(options?: BrowserContextOptions): Promise<BrowserContext> {
  shared ??= launchShared();
  return adopt(await (await shared).newContext(options));
}

/**
 * A browser of its own that keeps its storage in `profile`, a `temporaryFolder`. Close it and ask again with the same
 * folder, for a user who quits and comes back.
 */
export async function persistentContext(profile: string, options?: BrowserContextOptions): Promise<BrowserContext> {
  return adopt(await chromium.launchPersistentContext(profile, { ...launchOptions(), ...options }));
}

/** A browser of its own with the Back button's cache, which Playwright otherwise turns off. */
export async function contextWithBackCache(): Promise<BrowserContext> {
  const browser = await chromium.launch({ ...launchOptions(), ignoreDefaultArgs: ["--disable-back-forward-cache"] });
  defer(() => browser.close());
  return adopt(await browser.newContext());
}

/** Opens a site's or a relay's page, in a fresh context unless one is given. */
export async function openPage({ url }: { url: string }, context?: BrowserContext): Promise<Page> {
  const page = await (context ?? (await freshContext())).newPage();
  await page.goto(url);
  return page;
}

function launchOptions(): { executablePath: string; args: string[] } {
  return { executablePath: locate("chromium"), args: chromiumFlags };
}

async function launchShared(): Promise<Browser> {
  const browser = await chromium.launch(launchOptions());
  deferToEndOfFile(() => {
    shared = undefined;
    return browser.close();
  });
  return browser;
}

function adopt(context: BrowserContext): BrowserContext {
  const log: string[] = [];
  context.on("console", (message) => log.push(`${message.type()}: ${message.text()}`));
  context.on("weberror", (error) => log.push(`uncaught: ${error.error().stack}`));
  defer(({ failed }) => {
    if (failed && log.length > 0) console.error(`The browser printed:\n${log.join("\n")}`);
    return context.close();
  });
  return context;
}
