import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startRedis } from "../../support/redis.ts";
import { startRelay } from "../../support/relay.ts";

test("with --log-format json every line is an object, and even the most verbose hold no token", async () => {
  const redis = await startRedis();
  const relay = await startRelay({
    flags: ["--log-format", "json", "--redis-url", redis.url],
    env: { RUST_LOG: "trace" },
  });
  const token = await relay.token();
  await clientFor(relay, "ada", { token }).join("note/logged");
  await relay.fetch("/presence/my", { token });

  await redis.kill();
  await relay.fetch("/readyz");
  await relay.stop();

  const lines = relay.output.trimEnd().split("\n");
  expect(lines.map((line) => JSON.parse(line))).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ level: "INFO", message: `listening on ${relay.url}` }),
      expect.objectContaining({
        timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
        level: "WARN",
        message: "Redis failed",
        cause: expect.any(String),
      }),
    ]),
  );
  expect(relay.output).not.toContain(token);
  expect(relay.output).not.toContain(relay.secret);
});
