import type { BrowserContext } from "playwright-core";
import { freshContext, openPage } from "../../tests/support/browser.ts";
import { startSite } from "../../tests/support/site.ts";
import { type Findings, Samples } from "../figures.ts";
import { relayOnPostgres } from "../stage.ts";

const LETTERS = 100_000;
const ROUNDS = 3;
const FRAME_MS = 1000 / 60;

/** Opening a copy that was written as 100,000 updates, beside the same text written as one. */
export async function measure(): Promise<Findings> {
  const [relay, site] = await Promise.all([relayOnPostgres(), startSite()]);
  const options = { url: relay.url, token: await relay.token(), user: { id: "ada" } };

  async function type(device: BrowserContext, name: string, lettersPerUpdate: number): Promise<void> {
    const page = await openPage(site, device);
    const job = { options, name, letters: LETTERS, update: "x".repeat(lettersPerUpdate) };
    await page.evaluate(async ({ options, name, letters, update }) => {
      const client = (await importEntry("coroom")).createClient(options);
      const room = await client.join(name);
      const pad = room.rootText("pad");
      for (let count = 1; pad.length < letters; count++) {
        pad.insert(pad.length, update);
        if (count % 500 === 0) await room.flush();
      }
      await client.close();
    }, job);
    await page.close();
  }

  /** Only the first opening counts, since it may compact the copy for the next. */
  async function open(device: BrowserContext, name: string): Promise<number> {
    const page = await openPage(site, device);
    const job = { options, name, letters: LETTERS };
    return page.evaluate(async ({ options, name, letters }) => {
      const client = (await importEntry("coroom")).createClient(options);
      client.disconnect();
      // This loads the wasm and opens the database, which are no part of either figure.
      await client.sessions.recent();
      const start = performance.now();
      const { length } = (await client.join(name)).rootText("pad").get();
      if (length !== letters) throw new Error(`the copy opened with ${length} letters`);
      return performance.now() - start;
    }, job);
  }

  const [one, many] = [new Samples("ms"), new Samples("ms")];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [samples, lettersPerUpdate] of [[one, LETTERS] as const, [many, 1] as const]) {
      const [device, name] = [await freshContext(), `pad/${round}-${lettersPerUpdate}`];
      await type(device, name, lettersPerUpdate);
      samples.add(await open(device, name));
      await device.close();
    }
  }

  const extra = many.median - one.median;
  const claim = "100,000 updates open within one frame of one snapshot";
  return {
    figures: { "Opening, one update": one, "Opening, 100,000 updates": many },
    bars: [{ claim, measured: `${extra.toFixed(1)} ms more`, holds: extra < FRAME_MS }],
  };
}
