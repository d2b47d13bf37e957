import { randomBytes } from "node:crypto";
import { startPostgres } from "../../tests/support/postgres.ts";
import { startRedis } from "../../tests/support/redis.ts";
import { startRelay } from "../../tests/support/relay.ts";
import { Load } from "../bare/load.ts";
import { populate } from "../bare/rooms.ts";
import { keystrokes, Typing } from "../bare/typing.ts";
import type { Findings } from "../figures.ts";
import { ownDoor } from "../servers.ts";
import { inRounds, times } from "../stage.ts";

const [ROOMS, PEERS, RATE] = [200, 5, 2_000];

/** Two nodes. The peers of 200 rooms are all on the rooms' owner, or all on the other node. */
export async function measure(): Promise<Findings> {
  const [load, updates] = [new Load(), keystrokes(PEERS, 100)];
  await inRounds({ "Coroom, owned": false, "Coroom, proxied": true }, async (name, proxied) => {
    const [database, redis] = [await startPostgres(), await startRedis()];
    const options = { database, secret: randomBytes(32).toString("hex"), flags: ["--redis-url", redis.url] };
    const [owner, other] = [await startRelay(options), await startRelay(options)];
    const rooms = times(ROOMS, (index) => `room-${index}`);
    // A room belongs to the node that it is first joined through.
    const openers = await populate({ dialect: ownDoor(owner) }, rooms, 1);
    const typing = new Typing(await populate({ dialect: ownDoor(proxied ? other : owner) }, rooms, PEERS), updates);
    for (const opener of openers.flat()) opener.close();
    const processes = [owner.pid, other.pid, database.pid, redis.pid];
    await typing.run(RATE, 2, processes);
    load.add(name, await typing.run(RATE, 5, processes));
  });
  return { comparisons: load.all, bars: [] };
}
