// Typing at a steady rate in many rooms, with every keystroke followed to every other peer.

import * as Y from "yjs";
import { seededRandom } from "../../tests/support/random.ts";
import { Samples } from "../figures.ts";
import { times } from "../stage.ts";
import { cpuMs, type Pids } from "../usage.ts";
import { cameTrue, pace } from "./pace.ts";
import type { BarePeer } from "./peer.ts";
import { BODY } from "./rooms.ts";

/** Yjs client ids count from here, so they take five bytes as random ones do. */
const FIRST_ID = 2 ** 31;
const LETTERS_IN_ONE_PLACE = 20;
/** How long a server is given to catch up once the typing has stopped. */
const DRAIN_MS = 5_000;

/** For each typist, updates of one letter each, in runs at random places of the text. Every room is sent the same. */
export function keystrokes(typists: number, letters: number, state?: Uint8Array): Uint8Array[][] {
  return times(typists, (typist) => {
    const [doc, random, updates] = [new Y.Doc(), seededRandom(typist + 1), [] as Uint8Array[]];
    if (state) Y.applyUpdate(doc, state);
    doc.clientID = FIRST_ID + typist;
    doc.on("update", (update) => updates.push(update));
    for (let letter = 0, at = 0, text = doc.getText(BODY); letter < letters; letter++, at++) {
      if (letter % LETTERS_IN_ONE_PLACE === 0) at = random(text.length + 1);
      text.insert(at, "etaoin shrdlu".charAt(random(13)));
    }
    return updates;
  });
}

export interface Stretch {
  /** From sending a keystroke to its arrival, for each other peer of its room. */
  delays: Samples;
  /** For each keystroke that arrived. */
  microsecondsPerEdit: number;
  /** Whether all of them did. */
  keptUp: boolean;
  /** How long the sending took. */
  seconds: number;
}

export class Typing {
  readonly #rooms: BarePeer[][];
  readonly #typists: { peer: BarePeer; updates: Uint8Array[]; sentAt: number[]; readers: number }[];
  readonly #random = seededRandom(7);
  #delays = new Samples("ms");
  #underWay = 0;

  /** The first peers of each room type, one for each list of `updates`. */
  constructor(rooms: BarePeer[][], updates: Uint8Array[][]) {
    this.#rooms = rooms;
    this.#typists = rooms.flatMap((peers) => {
      const readers = peers.length - 1;
      const typists = updates.map((updates, index) => ({
        peer: peers[index] as BarePeer,
        updates,
        sentAt: [],
        readers,
      }));
      for (const peer of peers) {
        // Some servers echo an edit to its sender, and some merge several into one update.
        const reached = typists.map((typist) => (typist.peer === peer ? Infinity : 0));
        peer.onUpdate = (update) => {
          const now = performance.now();
          for (const [id, end] of Y.parseUpdateMeta(update).to) {
            const typist = id - FIRST_ID;
            for (const sentAt of typists[typist]?.sentAt.slice(reached[typist], end) ?? []) {
              this.#delays.add(now - sentAt);
              this.#underWay--;
              reached[typist] = end;
            }
          }
        };
      }
      return typists;
    });
  }

  /** Each keystroke is a random typist's. It ends when all have arrived everywhere, or the server has had its time. */
  async run(perSecond: number, seconds: number, processes: Pids): Promise<Stretch> {
    this.#delays = new Samples("ms");
    const [cpuBefore, start] = [cpuMs(processes), performance.now()];
    await pace(perSecond, seconds, () => this.#type());
    const sent = performance.now();
    const keptUp = await cameTrue(() => this.#underWay === 0, DRAIN_MS);
    for (const peer of this.#rooms.flat()) peer.check();
    const arrived = this.#delays.count / (this.#typists[0]?.readers ?? 1);
    const microsecondsPerEdit = ((cpuMs(processes) - cpuBefore) * 1000) / arrived;
    return { delays: this.#delays, microsecondsPerEdit, keptUp, seconds: (sent - start) / 1000 };
  }

  #type(): void {
    const typist = this.#typists[this.#random(this.#typists.length)];
    const update = typist?.updates[typist.sentAt.length];
    if (!typist || !update) throw new Error("a typist has run out of keystrokes");
    typist.sentAt.push(performance.now());
    typist.peer.edit(update);
    this.#underWay += typist.readers;
  }
}
