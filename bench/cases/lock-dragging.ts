import { join } from "node:path";
import { text } from "coroom";
import type { Page } from "playwright-core";
import { checkout } from "../../scripts/checkout.ts";
import { freshContext, openPage } from "../../tests/support/browser.ts";
import { clientFor } from "../../tests/support/clients.ts";
import { until } from "../../tests/support/until.ts";
import { type Findings, Samples } from "../figures.ts";
import { relayOnPostgres } from "../stage.ts";

const LOCKS = 100;
const ROUNDS = 5;
/** Longer than the time between two refreshes, so that every drag has one in it. */
const DRAG_MS = 2_000;
const MOVE_MS = 10;

function noteAt(x: number, y: number, words: string) {
  return { x, y, z: 1, color: "yellow", text: text(words) };
}

/** Drags the free note in a circle with real mouse events, and gives the frames drawn each second. */
async function drag(page: Page): Promise<number> {
  const box = await page.locator('.board .note[aria-label="Note: Drag me"]').boundingBox();
  if (!box) throw new Error("the note to drag is not on the screen");
  const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
  await page.mouse.move(x, y);
  await page.mouse.down();

  // Like a real mouse, this does not wait for the page, so every frame has a move to draw.
  const moves: Promise<void>[] = [];
  const mouse = setInterval(() => {
    const angle = moves.length / 15;
    moves.push(page.mouse.move(x + 80 * Math.sin(angle), y + 80 * (1 - Math.cos(angle))));
  }, MOVE_MS);
  const counting = page.evaluate(async (duration) => {
    const start = await new Promise(requestAnimationFrame);
    let [now, frames] = [start, 0];
    for (; now - start < duration; frames++) now = await new Promise(requestAnimationFrame);
    return (frames * 1000) / (now - start);
  }, DRAG_MS);
  const framesPerSecond = await counting.finally(() => clearInterval(mouse));
  await Promise.all(moves);
  await page.mouse.move(x, y);
  await page.mouse.up();
  return framesPerSecond;
}

/** The demo's frame rate during a drag, while a peer holds a lock on each of 100 other notes, and while it holds none. */
export async function measure(): Promise<Findings> {
  const flags = ["--static", join(checkout, "examples/web/dist"), "--max-lock-rate", String(LOCKS)];
  const relay = await relayOnPostgres({ open: true, flags });
  const ids = Array.from({ length: LOCKS }, (_, index) => `note-${index}`);
  // They overlap, so that all are on the screen and each lock's outline is drawn.
  const others = ids.map((id, index) => [id, noteAt(300 + (index % 10) * 40, Math.floor(index / 10) * 40, id)]);
  const notes = { ...Object.fromEntries(others), free: noteAt(100, 100, "Drag me") };
  const peer = await clientFor(relay, "peer").sessions.create({ initial: { notes } });
  await peer.flush();

  const device = await freshContext({ viewport: { width: 1280, height: 800 } });
  const page = await openPage({ url: `${relay.url}/#coroom=${peer.code}` }, device);
  await page.locator(".connection[data-status=active]").waitFor();
  await drag(page);

  const [without, withLocks] = [new Samples("fps"), new Samples("fps")];
  const moves = { without: new Samples("a second"), withLocks: new Samples("a second") };
  async function round(held: string[], frames: Samples, stored: Samples): Promise<void> {
    const locks = held.map((id) => peer.locks.acquire(["notes", id]));
    await until(peer.locks.all, (all) => all.length === held.length && all.every(({ mine }) => mine));
    // The demo makes a note read-only while someone else holds it.
    const shown = (count: number) => document.querySelectorAll(".board .note textarea[readonly]").length === count;
    await page.waitForFunction(shown, held.length);
    const before = peer.revision.get();
    frames.add(await drag(page));
    stored.add(((peer.revision.get() - before) * 1000) / DRAG_MS);
    if (locks.some(({ state }) => state.get() !== "held")) throw new Error("a lock was not held to the drag's end");
    for (const lock of locks) lock.release();
  }
  for (let pair = 0; pair < ROUNDS; pair++) {
    await round([], without, moves.without);
    await round(ids, withLocks, moves.withLocks);
  }
  if (moves.withLocks.quantile(0) === 0) throw new Error("a drag did not move the note");

  const [fps, share] = [withLocks.median, withLocks.median / without.median];
  return {
    figures: {
      "Frame rate, no locks": without,
      "Frame rate, 100 locks": withLocks,
      "Moves that reached the peer, no locks": moves.without,
      "Moves that reached the peer, 100 locks": moves.withLocks,
    },
    bars: [
      { claim: "100 locks keep the frame rate of none, within 3%", measured: share.toFixed(2), holds: share >= 0.97 },
      { claim: "That is 60 fps, within 3%", measured: `${fps.toFixed(1)} fps`, holds: fps >= 60 * 0.97 },
    ],
  };
}
