import { randomBytes } from "node:crypto";
import { startPostgres } from "../../tests/support/postgres.ts";
import { startRedis } from "../../tests/support/redis.ts";
import { startRelay } from "../../tests/support/relay.ts";
import { Load } from "../bare/load.ts";
import { populate } from "../bare/rooms.ts";
import { keystrokes, Typing } from "../bare/typing.ts";
import { Comparison, type Findings } from "../figures.ts";
import { ownDoor } from "../servers.ts";
import { inRounds, times } from "../stage.ts";
import { cpuMs } from "../usage.ts";

const [ROOMS, PEERS, RATE, SECONDS] = [200, 5, 2_000, 5];

/** Two nodes. The peers of 200 rooms are all on the rooms' owner, or all on the other node. */
export async function measure(): Promise<Findings> {
  const [load, updates] = [new Load(), keystrokes(PEERS, 100)];
  const inPostgres = new Comparison("CPU per edit in Postgres alone", "µs");
  const inRedis = new Comparison("CPU per edit in Redis alone", "µs");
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
    const [postgresBefore, redisBefore] = [cpuMs([database.pid]), cpuMs([redis.pid])];
    load.add(name, await typing.run(RATE, SECONDS, processes));
    inPostgres.add(name, ((cpuMs([database.pid]) - postgresBefore) * 1000) / (RATE * SECONDS));
    inRedis.add(name, ((cpuMs([redis.pid]) - redisBefore) * 1000) / (RATE * SECONDS));
  });
  return { comparisons: [...load.all, inPostgres, inRedis], bars: [] };
}
