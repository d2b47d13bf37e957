import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "vite";
import { expect, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { freshContext } from "../support/browser.ts";
import { startDemo } from "../support/demo.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startRelay } from "../support/relay.ts";

const KB = 1000;

/** Opens `url`, waits for `proof` that the page works, and adds up all that it fetched, each response gzipped. */
async function downloaded(url: string, proof: string): Promise<number> {
  const context = await freshContext();
  const files: Promise<{ file: string; gzipped: number }>[] = [];
  context.on("response", (response) => {
    const file = new URL(response.url()).pathname;
    files.push(response.body().then((body) => ({ file, gzipped: gzipSync(body).length })));
  });
  const page = await context.newPage();
  await page.goto(url);
  await page.locator(proof).waitFor();
  const sizes = await Promise.all(files);
  const total = sizes.reduce((sum, { gzipped }) => sum + gzipped, 0);
  console.log(
    [...sizes, { file: "in all", gzipped: total }].map(({ file, gzipped }) => `${gzipped}\t${file}`).join("\n"),
  );
  return total;
}

test("a face-pile page downloads at most 50 KB", async () => {
  const { url } = await startDemo();
  expect(await downloaded(`${url}/facepile.html`, "[part~=face]")).toBeLessThanOrEqual(50 * KB);
});

test("a bundled page with the whole SDK downloads at most 300 KB", async () => {
  const root = temporaryFolder("size");
  mkdirSync(join(root, "node_modules"));
  symlinkSync(checkout, join(root, "node_modules/coroom"));
  // Putting the module on `window` keeps the bundler from dropping any of it.
  writeFileSync(
    join(root, "index.html"),
    `<!doctype html><link rel="icon" href="data:,"><script type="module">
      import * as coroom from "coroom";
      window.coroom = coroom;
      coroom.createClient({ url: location.origin }).join("size/1", { initial: { title: coroom.text("ready") } })
        .then((room) => document.body.append(room.doc.get().title));
    </script>`,
  );
  await build({ root, configFile: false, logLevel: "error" });
  const { url } = await startRelay({ open: true, database: "sqlite", flags: ["--static", join(root, "dist")] });
  expect(await downloaded(url, "text=ready")).toBeLessThanOrEqual(300 * KB);
});
