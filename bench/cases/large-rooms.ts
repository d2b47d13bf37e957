import { setTimeout as sleep } from "node:timers/promises";
import { BarePeer } from "../bare/peer.ts";
import { checkHolds, makeRooms, populate, stateOf } from "../bare/rooms.ts";
import type { Server } from "../bare/server.ts";
import { Comparison, type Findings, Samples } from "../figures.ts";
import { DOORS, HOCUSPOCUS, SERVERS, Y_SWEET } from "../servers.ts";
import { inRounds } from "../stage.ts";
import { memoryMib } from "../usage.ts";

const ROOMS = 100;
/** Joins of other rooms come first, so that a cold room does not also mean a cold process. */
const WARM_UP_ROOMS = 10;
const PAUSE_MS = 15;
const SETTLE_MS = 2_000;

/** 100 rooms that hold seph-blog1 are each joined twice, cold and then warm, and stay open. */
export async function measure(): Promise<Findings> {
  const state = stateOf("seph-blog1");
  const [cold, warm] = [new Comparison("Cold join", "ms"), new Comparison("Warm join", "ms")];
  const memory = new Comparison("Memory per room", "MiB");

  async function timeJoin(server: Server, room: string, user: string): Promise<number> {
    await sleep(PAUSE_MS);
    const [dialect, start] = [await server.dialect(room, user), performance.now()];
    const [peer, end] = [await BarePeer.join(dialect), performance.now()];
    checkHolds(peer, state);
    return end - start;
  }

  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const empty = memoryMib([server.pid()]);
    const rooms = await makeRooms(server, ROOMS, state);
    await populate(server, rooms.slice(0, WARM_UP_ROOMS), 2, state);
    const [first, second] = [new Samples("ms"), new Samples("ms")];
    for (const room of rooms.slice(WARM_UP_ROOMS)) {
      first.add(await timeJoin(server, room, `first-in-${room}`));
      second.add(await timeJoin(server, room, `second-in-${room}`));
    }
    // A server that stores nothing has no cold rooms.
    if (server.restart) cold.add(name, first.median);
    warm.add(name, second.median);
    await sleep(SETTLE_MS);
    memory.add(name, (memoryMib([server.pid()]) - empty) / ROOMS);
  });
  return {
    comparisons: [memory, cold, warm],
    bars: DOORS.flatMap((door) => [
      memory.atMost(door, 0.2, HOCUSPOCUS),
      cold.atMost(door, 0.8, Y_SWEET),
      warm.atMost(door, 0.8, Y_SWEET),
    ]),
  };
}
