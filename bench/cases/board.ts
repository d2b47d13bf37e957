import { clientFor } from "../../tests/support/clients.ts";
import { seededRandom } from "../../tests/support/random.ts";
import { type Findings, Samples } from "../figures.ts";
import { ROUNDS, relayOnPostgres, times } from "../stage.ts";
import { tappedSocket } from "../tapped-socket.ts";

const [SMALL, LARGE] = [100, 10_000];
/** The mean of so many counts work that is done only now and then. */
const CHANGES = 1_000;

interface Board {
  shapes: Record<string, { x: number; y: number; width: number; height: number; fill: string }>;
}

/** Moving one random shape: from `change` to the writer's subscriber, and from the frame's arrival to the reader's. */
export async function measure(): Promise<Findings> {
  const relay = await relayOnPostgres();
  const random = seededRandom(1);

  async function boardOf(size: number) {
    const shapes = times(size, (index) => [
      `shape-${index}`,
      { x: index, y: index, width: 80, height: 40, fill: "teal" },
    ]);
    const [name, tap] = [`board/${size}`, tappedSocket()];
    const writer = await clientFor(relay, "ada").join<Board>(name, { initial: { shapes: Object.fromEntries(shapes) } });
    const reader = await clientFor(relay, "bob", { WebSocket: tap.WebSocket }).join<Board>(name);
    const [local, remote] = [new Samples("µs"), new Samples("µs")];
    let [id, x, started, localMs, remoteMs, arrived] = ["", 0, 0, 0, 0, (): void => {}];
    writer.doc.subscribe(({ shapes }) => {
      if (shapes[id]?.x === x) localMs += performance.now() - started;
    });
    reader.doc.subscribe(({ shapes }) => {
      if (shapes[id]?.x !== x) return;
      remoteMs += performance.now() - tap.heardAt;
      arrived();
    });
    async function round(counts: boolean): Promise<void> {
      [localMs, remoteMs] = [0, 0];
      for (let change = 0; change < CHANGES; change++) {
        [id, x] = [`shape-${random(size)}`, x - 1];
        await new Promise<void>((resolve) => {
          [arrived, started] = [resolve, performance.now()];
          writer.change(({ shapes }) => void Object.assign(shapes[id] ?? {}, { x, y: x }));
        });
      }
      if (!counts) return;
      local.add((localMs * 1000) / CHANGES);
      remote.add((remoteMs * 1000) / CHANGES);
    }
    return { local, remote, round };
  }

  const [small, large] = [await boardOf(SMALL), await boardOf(LARGE)];
  for (let round = 0; round <= ROUNDS; round++) for (const board of [small, large]) await board.round(round > 0);
  const sides = ["local", "remote"] as const;
  return {
    figures: Object.fromEntries(
      sides.flatMap((side) => [
        [`A ${side} change, 100 shapes`, small[side]],
        [`A ${side} change, 10,000 shapes`, large[side]],
      ]),
    ),
    bars: sides.map((side) => {
      const ratio = large[side].median / small[side].median;
      return {
        claim: `A ${side} change: 10,000 shapes at most twice 100`,
        measured: ratio.toFixed(2),
        holds: ratio <= 2,
      };
    }),
  };
}
