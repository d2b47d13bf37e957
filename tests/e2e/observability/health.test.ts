import { expect, test } from "vitest";
import { startLink } from "../../support/link.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { startRedis } from "../../support/redis.ts";
import { runRelay, startRelay } from "../../support/relay.ts";

test("/readyz and the health command follow the database and Redis, while /healthz stays up", async () => {
  const [database, redis] = [new URL((await freshDatabase()).url), await startRedis()];
  const toDatabase = await startLink({ port: Number(database.port) });
  database.port = String(toDatabase.port);
  const relay = await startRelay({ database: { url: database.href }, flags: ["--redis-url", redis.url] });
  const readiness = async (): Promise<string> => {
    const response = await relay.fetch("/readyz");
    return `${response.status} ${await response.text()}`;
  };
  const health = () => runRelay(["health", "--listen", `127.0.0.1:${relay.port}`]);
  expect(await readiness()).toBe("200 ready\n");

  await redis.kill();
  await expect.poll(readiness).toMatch(/^503 .*Redis/);
  expect(await health()).toMatchObject({ code: 1, stderr: expect.stringContaining("not ready") });
  await redis.start();
  await expect.poll(readiness).toMatch(/^200/);

  // A database that says nothing is the harder case: there is no error to pass on.
  toDatabase.hold();
  await expect.poll(readiness).toMatch(/^503 .*database/);
  expect((await relay.fetch("/healthz")).status).toBe(200);
  toDatabase.release();
  await expect.poll(readiness).toMatch(/^200/);
  expect(await health()).toMatchObject({ code: 0 });

  await relay.stop();
  expect(await health()).toMatchObject({ code: 1, stderr: expect.stringContaining("no relay answers") });
});
