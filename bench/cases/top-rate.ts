import { makeRooms, populate } from "../bare/rooms.ts";
import { keystrokes, Typing } from "../bare/typing.ts";
import { Comparison, type Findings } from "../figures.ts";
import { SERVERS } from "../servers.ts";
import { inRounds } from "../stage.ts";

const [ROOMS, PEERS] = [100, 2];
const RATES = [5, 8, 11, 14, 18, 23, 29, 36, 45, 56, 70].map((thousands) => thousands * 1000);
const SECONDS = 2;
const P99_MS = 100;

/** The rate rises by steps until p99 passes 100 ms, or until the sender, on the same cores, cannot keep it up. */
export async function measure(): Promise<Findings> {
  const top = new Comparison("Highest rate with p99 under 100 ms", "edits/s", "more");
  const updates = keystrokes(PEERS, 8_000);
  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const typing = new Typing(await populate(server, await makeRooms(server, ROOMS), PEERS), updates);
    await typing.run(3_000, SECONDS, []);
    async function holds(rate: number): Promise<boolean> {
      const { delays, keptUp, seconds } = await typing.run(rate, SECONDS, []);
      return keptUp && delays.quantile(0.99) < P99_MS && seconds < SECONDS + P99_MS / 1000;
    }
    let held = 0;
    for (const rate of RATES) {
      // One stall of a shared machine should not end the climb.
      if (!(await holds(rate)) && !(await holds(rate))) break;
      held = rate;
    }
    top.add(name, held);
  });
  return { comparisons: [top], bars: [] };
}
