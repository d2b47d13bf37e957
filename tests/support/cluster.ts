import { randomBytes } from "node:crypto";
import { startBalancer } from "./balancer.ts";
import { type Database, freshDatabase } from "./postgres.ts";
import { type Redis, startRedis } from "./redis.ts";
import { type Relay, startRelay } from "./relay.ts";

/** A room belongs to the node that it is first joined through, so a test chooses the owner by joining there first. */
export interface Cluster {
  readonly nodes: readonly [Relay, Relay, Relay];
  /** Pass it to `clientFor` as `via`. */
  readonly balancer: { url: string };
  readonly redis: Redis;
  readonly database: Database;
}

/** Three relays with one secret, on a new database and a new Redis, behind a round-robin balancer. */
export async function startCluster(flags: string[] = []): Promise<Cluster> {
  const [redis, database] = await Promise.all([startRedis(), freshDatabase()]);
  const options = { database, secret: randomBytes(32).toString("hex"), flags: ["--redis-url", redis.url, ...flags] };
  // All at once, as an orchestrator would: they race to migrate the empty database.
  const nodes = await Promise.all([startRelay(options), startRelay(options), startRelay(options)]);
  return { nodes, balancer: await startBalancer(nodes), redis, database };
}
