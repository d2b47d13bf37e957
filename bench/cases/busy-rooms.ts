import { Load } from "../bare/load.ts";
import { makeRooms, populate, stateOf } from "../bare/rooms.ts";
import { keystrokes, Typing } from "../bare/typing.ts";
import { Comparison, type Findings, Samples } from "../figures.ts";
import { DOORS, HOCUSPOCUS, SERVERS, Y_SWEET } from "../servers.ts";
import { inRounds } from "../stage.ts";
import { memoryMib } from "../usage.ts";

const [ROOMS, PEERS, RATE] = [200, 5, 2_000];
const WARM_UP_SECONDS = 3;
/** Hocuspocus and y-sweet store a busy room every ten seconds, so this holds one such round. */
const SECONDS = Number(process.env.COROOM_BENCH_SECONDS || 10);
const FRAME_MS = 1000 / 60;

/** 200 rooms of 5 peers, each holding sveltecomponent, with 2,000 edits a second in all. */
export async function measure(): Promise<Findings> {
  const state = stateOf("sveltecomponent");
  const updates = keystrokes(PEERS, 100 + 4 * SECONDS, state);
  const [load, memory] = [new Load(), new Comparison("Memory", "MiB")];
  const alone = new Comparison("Median delay when otherwise idle", "ms");
  const drowned = new Samples("µs");
  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const typing = new Typing(await populate(server, await makeRooms(server, ROOMS, state), PEERS, state), updates);
    const processes = [server.pid(), ...server.database];
    await typing.run(RATE, WARM_UP_SECONDS, processes);
    const stretch = await typing.run(RATE, SECONDS, processes);
    // A server that drowns has no steady figures, and they would dwarf the others' in the chart.
    if (!stretch.keptUp && name === Y_SWEET) return drowned.add(stretch.microsecondsPerEdit);
    load.add(name, stretch);
    memory.add(name, memoryMib([server.pid()]));
    alone.add(name, (await typing.run(20, 2, processes)).delays.median);
  });
  return {
    figures: drowned.count > 0 ? { "y-sweet could not keep up: CPU per edit that arrived": drowned } : {},
    comparisons: [...load.all, alone, memory],
    bars: DOORS.flatMap((door) => [
      load.cpu.atMost(door, 0.5, HOCUSPOCUS),
      load.p99.atMost(door, 0.1, HOCUSPOCUS),
      memory.atMost(door, 0.2, HOCUSPOCUS),
      {
        claim: `Median delay: ${door} under one frame`,
        measured: `${load.median.median(door).toFixed(1)} ms`,
        holds: load.median.median(door) < FRAME_MS,
      },
    ]),
  };
}
