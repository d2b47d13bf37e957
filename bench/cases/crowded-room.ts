import { Load } from "../bare/load.ts";
import { makeRooms, populate } from "../bare/rooms.ts";
import { keystrokes, Typing } from "../bare/typing.ts";
import type { Findings } from "../figures.ts";
import { DOORS, SERVERS, Y_SWEET } from "../servers.ts";
import { inRounds } from "../stage.ts";

const [PEERS, TYPISTS, RATE] = [200, 20, 100];

/** One room of 200 peers, of whom 20 type 100 letters a second in all. */
export async function measure(): Promise<Findings> {
  const [load, updates] = [new Load(), keystrokes(TYPISTS, 200)];
  await inRounds(SERVERS, async (name, start) => {
    const server = await start();
    const typing = new Typing(await populate(server, await makeRooms(server, 1), PEERS), updates);
    const processes = [server.pid(), ...server.database];
    await typing.run(RATE, 1, processes);
    load.add(name, await typing.run(RATE, 5, processes));
  });
  return { comparisons: load.all, bars: DOORS.map((door) => load.cpu.atMost(door, 0.7, Y_SWEET)) };
}
