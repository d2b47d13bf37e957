import { cameTrue, pace } from "../bare/pace.ts";
import { makeRooms, populate } from "../bare/rooms.ts";
import { Comparison, type Findings, Samples } from "../figures.ts";
import { SERVERS } from "../servers.ts";
import { inRounds } from "../stage.ts";
import { cpuMs } from "../usage.ts";

const [PEERS, MOVES_PER_SECOND, SECONDS] = [200, 10, 2];
/** Every peer is sent every move, but only these read what it says. */
const WATCHERS = 4;
const DRAIN_MS = 60_000;

/** 200 peers in one room, each moving a cursor ten times a second. */
export async function measure(): Promise<Findings> {
  const cpu = new Comparison("CPU per move", "µs");
  const [median, p99] = [new Comparison("Median delay", "ms"), new Comparison("p99 delay", "ms")];
  const total = PEERS * MOVES_PER_SECOND * SECONDS;
  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const peers = (await populate(server, await makeRooms(server, 1), PEERS)).flat();
    const delays = new Samples("ms");
    // A server may skip moves, but never a peer's last.
    let lastMovesDue = WATCHERS * (PEERS - 1);
    for (const watcher of peers.slice(0, WATCHERS)) {
      watcher.onCursor = (json) => {
        const { move, at } = JSON.parse(json.toString()) ?? {};
        if (at) delays.add(performance.now() - at);
        if (move >= total - PEERS) lastMovesDue--;
      };
    }
    const processes = [server.pid(), ...server.database];
    const before = cpuMs(processes);
    let move = 0;
    await pace(PEERS * MOVES_PER_SECOND, SECONDS, () => {
      const state = { cursor: { x: move % 1280, y: move % 800 }, move, at: performance.now() };
      peers[move++ % PEERS]?.moveCursor(JSON.stringify(state));
    });
    if (!(await cameTrue(() => lastMovesDue <= 0, DRAIN_MS))) throw new Error(`${name} did not deliver the last moves`);
    cpu.add(name, ((cpuMs(processes) - before) * 1000) / total);
    median.add(name, delays.median);
    p99.add(name, delays.quantile(0.99));
  });
  return { comparisons: [cpu, median, p99], bars: [] };
}
