import { setTimeout as sleep } from "node:timers/promises";
import { makeRooms, populate } from "../bare/rooms.ts";
import { Comparison, type Findings } from "../figures.ts";
import { SERVERS } from "../servers.ts";
import { inRounds } from "../stage.ts";
import { cpuMs, memoryMib } from "../usage.ts";

const [ROOMS, PEERS] = [2_000, 5];
/** One round of Coroom's heartbeats. */
const SECONDS = 10;

/** 10,000 sockets that have joined empty rooms of five, and say nothing. */
export async function measure(): Promise<Findings> {
  const memory = new Comparison("Memory per idle socket", "KiB");
  const cpu = new Comparison("CPU for 10,000 idle sockets", "% of a core");
  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const empty = memoryMib([server.pid()]);
    const rooms = await populate(server, await makeRooms(server, ROOMS), PEERS);
    const processes = [server.pid(), ...server.database];
    const before = cpuMs(processes);
    await sleep(SECONDS * 1000);
    cpu.add(name, (cpuMs(processes) - before) / (SECONDS * 10));
    memory.add(name, ((memoryMib([server.pid()]) - empty) * 1024) / (ROOMS * PEERS));
    for (const peer of rooms.flat()) peer.check();
  });
  return { comparisons: [memory, cpu], bars: [] };
}
