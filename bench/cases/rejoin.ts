import type { BrowserContext } from "playwright-core";
import { freshContext, openPage } from "../../tests/support/browser.ts";
import { clientFor } from "../../tests/support/clients.ts";
import { startLink } from "../../tests/support/link.ts";
import { seededRandom } from "../../tests/support/random.ts";
import { startSite } from "../../tests/support/site.ts";
import { type Findings, Samples } from "../figures.ts";
import { relayOnPostgres } from "../stage.ts";

const ROOM = "board/rejoin";
const NOTES = 2_000;
/** With a note's other fields, this makes a state of just over 1 MB. */
const NOTE_LETTERS = 440;
const MISSED_REVISIONS = 500;
const BITS_PER_SECOND = 10_000_000;
const ROUNDS = 5;

type Board = { notes: Record<string, { x: number; y: number; words: string }> };

/** A browser that missed 500 revisions of a 1 MB document, beside one that has never seen it. */
export async function measure(): Promise<Findings> {
  const [relay, site] = await Promise.all([relayOnPostgres(), startSite()]);
  const link = await startLink(relay);
  link.throttle(BITS_PER_SECOND);
  const token = await relay.token({ sub: "visitor" });

  const random = seededRandom(1);
  const words = () => String.fromCharCode(...Array.from({ length: NOTE_LETTERS }, () => 97 + random(26)));
  const writer = await clientFor(relay, "writer").join<Board>(ROOM, { initial: { notes: {} } });
  writer.change(({ notes }) => {
    for (let id = 0; id < NOTES; id++) notes[id] = { x: random(2000), y: random(2000), words: words() };
  });
  await writer.flush();

  /** Opens a page, and measures from `join` until the newest revision is shown. */
  async function visit(device: BrowserContext): Promise<{ ms: number; kilobytes: number }> {
    const page = await openPage(site, device);
    const before = link.bytes();
    const settings = { direct: relay.url, url: link.url, token, name: ROOM, newest: writer.revision.get() };
    const ms = await page.evaluate(async ({ direct, url, token, name, newest }) => {
      const { createClient } = await importEntry("coroom");
      // Downloading and compiling the wasm is no part of either join.
      const warmUp = createClient({ url: direct, token, storage: "memory" });
      await warmUp.join("board/warm-up");
      await warmUp.close();

      const client = createClient({ url, token });
      const start = performance.now();
      const room = await client.join(name);
      await new Promise<void>((resolve) => room.revision.subscribe((revision) => revision === newest && resolve()));
      room.doc.get();
      const ms = performance.now() - start;
      await client.close();
      return ms;
    }, settings);
    await page.close();
    return { ms, kilobytes: (link.bytes() - before) / 1000 };
  }

  const fresh = { ms: new Samples("ms"), kilobytes: new Samples("KB") };
  const rejoin = { ms: new Samples("ms"), kilobytes: new Samples("KB") };
  const record = (into: typeof fresh, { ms, kilobytes }: Awaited<ReturnType<typeof visit>>): void => {
    into.ms.add(ms);
    into.kilobytes.add(kilobytes);
  };
  for (let round = 0; round < ROUNDS; round++) {
    const device = await freshContext();
    record(fresh, await visit(device));
    // One at a time, or the SDK would merge them into fewer revisions.
    for (let edit = 0; edit < MISSED_REVISIONS; edit++) {
      const id = random(NOTES);
      writer.change(({ notes }) => {
        const note = notes[id];
        if (note) Object.assign(note, { x: note.x + 1, y: note.y + 1 });
      });
      if (edit % 50 === 49) await writer.flush();
    }
    record(rejoin, await visit(device));
    await device.close();
  }
  if (writer.revision.get() !== 2 + ROUNDS * MISSED_REVISIONS) throw new Error("some edits shared a revision");

  const [kilobytes, ms, share] = [rejoin.kilobytes.median, rejoin.ms.median, rejoin.ms.median / fresh.ms.median];
  return {
    figures: {
      "Fresh join, time": fresh.ms,
      "Fresh join, bytes": fresh.kilobytes,
      "Rejoin, time": rejoin.ms,
      "Rejoin, bytes": rejoin.kilobytes,
    },
    bars: [
      { claim: "A rejoin moves under 50 KB", measured: `${kilobytes.toFixed(1)} KB`, holds: kilobytes < 50 },
      { claim: "It takes under half the time of a fresh join", measured: share.toFixed(2), holds: share < 0.5 },
      { claim: "It takes under 2 s", measured: `${ms.toFixed(0)} ms`, holds: ms < 2000 },
    ],
  };
}
