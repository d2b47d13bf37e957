import type { Page, Route } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { openPage } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { until } from "../../support/until.ts";

const WASM = "/coroom/npm/wasm/full_bg.wasm";
let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

const faults = {
  "answers 503": (route: Route) => route.fulfill({ status: 503 }),
  "answers 404": (route: Route) => route.fulfill({ status: 404 }),
  "is cut off": (route: Route) => route.abort("connectionreset"),
  "is a web page": (route: Route) => route.fulfill({ contentType: "text/html", body: "<p>Hello" }),
};

/** How two joins of one client end, one after the other. */
async function joinTwice(page: Page, wasm?: string): Promise<string[]> {
  return page.evaluate(
    async (options) => {
      const client = (await importEntry("coroom")).createClient(options);
      const join = () =>
        client.join("notes/loading").then(
          (room) => room.status.get(),
          (error) => error.code,
        );
      return [await join(), await join()];
    },
    { url: relay.url, token: await relay.token(), wasm },
  );
}

test.each([
  ["file", "answers 503", "unreachable"],
  ["file", "is cut off", "unreachable"],
  ["file", "answers 404", "invalid"],
  ["file", "is a web page", "invalid"],
  ["chunk", "answers 503", "unreachable"],
  ["chunk", "is cut off", "unreachable"],
] as const)("when the wasm's %s %s, join rejects with %s, and the next one tries again", async (form, fault, code) => {
  const page = await openPage(site);
  await page.route(/full(_bg\.wasm|-bytes\.js)$/, faults[fault], { times: 1 });
  expect(await joinTwice(page, form === "file" ? WASM : undefined)).toEqual([code, "active"]);
});

test.each(["dist/presence.js", "wasm/presence-bytes.js"])("a face-pile asks again for %s by itself", async (file) => {
  const page = await openPage(site);
  await page.route(`**/${file}`, faults["answers 503"], { times: 1 });
  await page.evaluate(
    async (html) => {
      document.body.innerHTML = html;
      await importEntry("coroom/elements");
    },
    `<coroom-facepile url="${relay.url}" room="notes/faces" token="${await relay.token()}"></coroom-facepile>`,
  );
  await page.locator("[part~=face]").first().waitFor();
});

/** Runs `body` in a module service worker that has `client`, and gives its result or its error. */
async function inServiceWorker(entry: string, wasm: string | undefined, body: string): Promise<unknown> {
  const options = JSON.stringify({ url: relay.url, token: await relay.token(), wasm });
  site.scripts.set(
    "/worker.js",
    `import { createClient } from "/coroom/npm/dist/${entry}.js";
    const work = async (client) => { ${body} };
    onmessage = (event) => event.waitUntil(
      work(createClient(${options})).catch((error) => error.code + ": " + error.message).then((result) => event.source.postMessage(result)),
    );`,
  );
  return (await openPage(site)).evaluate(async () => {
    const { serviceWorker } = navigator;
    await serviceWorker.register("/worker.js", { type: "module" });
    (await serviceWorker.ready).active?.postMessage("go");
    return new Promise((resolve) => {
      serviceWorker.onmessage = ({ data }) => resolve(data);
    });
  });
}

test("a module service worker joins and edits, given `wasm`", async () => {
  const edit = `const room = await client.join("notes/worker"); room.rootText("pad").insert(0, "hi"); return room.flush();`;
  expect(await inServiceWorker("index", WASM, edit)).toBe(1);
  const grace = await clientFor(relay, "grace").join("notes/worker");
  await until(grace.rootText("pad"), (text) => text === "hi");

  const join = `return (await client.join("notes/worker")).status.get();`;
  expect(await inServiceWorker("presence", WASM.replace("full", "presence"), join)).toBe("active");
  expect(await inServiceWorker("index", undefined, join)).toMatch(/^invalid: a service worker must pass `wasm`/);
});
