import { list } from "coroom";
import { bindYDoc } from "coroom/yjs";
import * as Y from "yjs";
import { clientFor } from "../../tests/support/clients.ts";
import { type Random, seededRandom } from "../../tests/support/random.ts";
import type { Relay } from "../../tests/support/relay.ts";
import { inStep, newRoomName } from "../../tests/support/together.ts";
import { type Bar, Comparison, type Findings } from "../figures.ts";
import { LoroDoc } from "../peers/loro.ts";
import { OWN } from "../servers.ts";
import { inRounds, relayOnPostgres, times } from "../stage.ts";
import { tappedSocket } from "../tapped-socket.ts";

const [SMALL, LARGE] = [100, 10_000];
const MOVES = 2_000;
const REPEATS = 10_000;

/** One library's list, at a writer and at a reader, each with a listener. */
interface Pair {
  /** Gives the milliseconds that it took at each. */
  move(from: number, to: number): Promise<[local: number, remote: number]>;
  /** The same edits at the writer alone. */
  moveQuietly(from: number, to: number): void;
  insert(index: number): void;
  /** Collects the size of each update that the writer makes from now on. */
  watchSizes(sizes: number[]): void;
}

async function coroom(relay: Relay, size: number): Promise<Pair> {
  const [name, tap] = [newRoomName(), tappedSocket()];
  const initial = { items: list(times(size, (index) => index)) };
  const writer = await clientFor(relay, "ada").join(name, { initial });
  const reader = await clientFor(relay, "bob", { WebSocket: tap.WebSocket }).join<typeof initial>(name);
  await inStep(writer, reader);
  let [shownAt, arrived] = [0, (_ms: number): void => {}];
  writer.doc.subscribe(() => {
    shownAt = performance.now();
  });
  reader.doc.subscribe(() => arrived(performance.now() - tap.heardAt));
  const moveQuietly = (from: number, to: number): void =>
    writer.change(({ items }) => items.splice(to, 0, ...items.splice(from, 1)));
  return {
    move: (from, to) =>
      new Promise((resolve) => {
        const started = performance.now();
        arrived = (remote) => resolve([shownAt - started, remote]);
        moveQuietly(from, to);
      }),
    moveQuietly,
    insert: (index) => writer.change(({ items }) => items.splice(index, 0, -1)),
    watchSizes(sizes) {
      const mirror = new Y.Doc();
      bindYDoc(writer, mirror);
      mirror.on("update", (update: Uint8Array) => sizes.push(update.length));
    },
  };
}

function loro(size: number): Pair {
  const [writer, reader] = [new LoroDoc(), new LoroDoc()];
  const items = writer.getMovableList("items");
  for (let index = 0; index < size; index++) items.push(index);
  writer.commit();
  reader.import(writer.export({ mode: "update" }));
  for (const doc of [writer, reader]) doc.subscribe(() => {});
  let last: Uint8Array = new Uint8Array();
  writer.subscribeLocalUpdates((update) => {
    last = update;
  });
  const moveQuietly = (from: number, to: number): void => {
    items.move(from, to);
    writer.commit();
  };
  return {
    async move(from, to) {
      const started = performance.now();
      moveQuietly(from, to);
      const made = performance.now();
      reader.import(last);
      return [made - started, performance.now() - made];
    },
    moveQuietly,
    insert(index) {
      items.insert(index, -1);
      writer.commit();
    },
    watchSizes: (sizes) => void writer.subscribeLocalUpdates((update) => sizes.push(update.length)),
  };
}

function twoPlaces(random: Random, size: number): [number, number] {
  const from = random(size);
  return [from, (from + 1 + random(size - 1)) % size];
}

/** Moves in a `list()` and in Loro's movable list: their time by the list's length, and their size after many. */
export async function measure(): Promise<Findings> {
  const [relay, random] = [await relayOnPostgres(), seededRandom(1)];
  const timed = (side: string) =>
    [SMALL, LARGE].map((size) => new Comparison(`A ${side} move among ${size.toLocaleString("en-US")}`, "µs"));
  const [local, remote] = [timed("local"), timed("remote")] as [Comparison[], Comparison[]];
  const [anywhere, oneItem, firstInsert, lastInsert] = [
    "The largest move among 10,000",
    "The largest of 10,000 moves of one item",
    "The largest of the first 100 inserts into one gap",
    "The largest of 10,000 inserts into one gap",
  ].map((title) => new Comparison(title, "B")) as [Comparison, Comparison, Comparison, Comparison];

  await inRounds({ [OWN]: (size: number) => coroom(relay, size), Loro: loro }, async (name, open) => {
    const pairs = [await open(SMALL), await open(LARGE)];
    // The first pass warms up.
    for (const counts of [false, true]) {
      for (const [nth, size] of [SMALL, LARGE].entries()) {
        let [localMs, remoteMs] = [0, 0];
        for (let move = 0; move < MOVES; move++) {
          const [here, there] = await (pairs[nth] as Pair).move(...twoPlaces(random, size));
          [localMs, remoteMs] = [localMs + here, remoteMs + there];
        }
        if (!counts) continue;
        local[nth]?.add(name, (localMs * 1000) / MOVES);
        remote[nth]?.add(name, (remoteMs * 1000) / MOVES);
      }
    }

    async function sizesOf(size: number, count: number, edit: (pair: Pair, nth: number) => void): Promise<number[]> {
      const [pair, sizes] = [await open(size), [] as number[]];
      pair.watchSizes(sizes);
      for (let nth = 0; nth < count; nth++) edit(pair, nth);
      return sizes;
    }
    const moves = await sizesOf(LARGE, MOVES, (pair) => pair.moveQuietly(...twoPlaces(random, LARGE)));
    const toAndFro = await sizesOf(SMALL, REPEATS, (pair, nth) =>
      pair.moveQuietly(nth % 2 ? 60 : 30, nth % 2 ? 30 : 60),
    );
    // Each goes between the two newest, which is the worst case for positions that are fractions.
    const inserts = await sizesOf(2, REPEATS, (pair, nth) => pair.insert(1 + (nth >> 1)));
    anywhere.add(name, Math.max(...moves));
    oneItem.add(name, Math.max(...toAndFro));
    firstInsert.add(name, Math.max(...inserts.slice(0, 100)));
    lastInsert.add(name, Math.max(...inserts));
  });

  const atMost = (claim: string, measured: number, limit: number): Bar => ({
    claim,
    measured: measured.toFixed(2),
    holds: measured <= limit,
  });
  const ratio = ([small, large]: Comparison[]): number =>
    (large as Comparison).median(OWN) / (small as Comparison).median(OWN);
  return {
    comparisons: [...local, ...remote, anywhere, oneItem, firstInsert, lastInsert],
    bars: [
      atMost("A local move: among 10,000 at most twice among 100", ratio(local), 2),
      atMost("A remote move: among 10,000 at most twice among 100", ratio(remote), 2),
      atMost("A move takes at most 60 bytes", Math.max(anywhere.median(OWN), oneItem.median(OWN)), 60),
      atMost("Inserts into one gap: the 10,000th at most 1.2 of the 100th", ratio([firstInsert, lastInsert]), 1.2),
    ],
  };
}
