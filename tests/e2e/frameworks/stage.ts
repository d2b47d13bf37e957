import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { compile, compileModule } from "svelte/compiler";
import { build } from "vite";
import { expect } from "vitest";
import { openPage } from "../../support/browser.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { type Link, startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import type { Claims } from "../../support/tokens.ts";

export type Framework = "react" | "vue" | "svelte";

const ENTRIES = {
  react: "react.tsx",
  vue: "vue.ts",
  svelte: "svelte.ts",
  "react-hiding": "react-hiding.tsx",
  "vue-hiding": "vue-hiding.ts",
  "deep-state": "deep-state.ts",
};

type PageName = keyof typeof ENTRIES;

function compileSvelte(code: string, file: string): string | null {
  if (file.endsWith(".svelte.js")) return compileModule(code, {}).js.code;
  return file.endsWith(".svelte") ? compile(code, {}).js.code : null;
}

/** A relay that serves the test pages of `frameworks`, in development builds: only those mount twice, and warn. */
export async function startStage(frameworks: PageName[]): Promise<Relay> {
  const outDir = temporaryFolder("pages");
  await build({
    configFile: false,
    logLevel: "error",
    root: join(import.meta.dirname, "pages"),
    define: {
      "process.env.NODE_ENV": '"development"',
      __VUE_OPTIONS_API__: false,
      __VUE_PROD_DEVTOOLS__: false,
      __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: false,
    },
    plugins: [{ name: "svelte", transform: compileSvelte }],
    build: {
      outDir,
      minify: false,
      rolldownOptions: {
        input: Object.fromEntries(frameworks.map((name) => [name, join(import.meta.dirname, "pages", ENTRIES[name])])),
        output: { entryFileNames: "[name].js" },
      },
    },
  });
  for (const name of frameworks) {
    const html = `<!doctype html><link rel="icon" href="data:,"><body><script type="module" src="/${name}.js"></script>`;
    writeFileSync(join(outDir, `${name}.html`), html);
  }
  return startRelay({ flags: ["--static", outDir] });
}

export interface Shown {
  page: Page;
  /** The network between the page and the relay's socket. */
  link: Link;
  /** Uncaught errors, and what the framework has warned of. */
  complaints: string[];
  show(room: string): Promise<void>;
  says(selector: string, text: string): Promise<void>;
}

/** Opens a framework's page as Ada, with nothing mounted yet. */
export async function openBoard(
  relay: Relay,
  framework: PageName,
  { claims = {} as Claims, hash = "" } = {},
): Promise<Shown> {
  const link = await startLink(relay);
  const query = new URLSearchParams({ url: link.url, token: await relay.token(claims) });
  const page = await openPage({ url: `${relay.url}/${framework}.html?${query}${hash}` });
  const complaints: string[] = [];
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (line) => ["error", "warning"].includes(line.type()) && complaints.push(line.text()));
  return {
    page,
    link,
    complaints,
    show: (room) => page.evaluate((room) => board.show(room), room),
    says: (selector, text) => expect.poll(() => page.locator(`${selector}:visible`).allTextContents()).toEqual([text]),
  };
}
