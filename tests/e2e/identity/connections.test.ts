import { randomBytes } from "node:crypto";
import { chownSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { type Certificates, issueCertificates } from "../../support/certificates.ts";
import { Child } from "../../support/child.ts";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { freePort } from "../../support/ports.ts";
import { freshDatabase, startPostgres } from "../../support/postgres.ts";
import { startRedis } from "../../support/redis.ts";
import { listeningPort, relayBinary, runRelay, startRelay } from "../../support/relay.ts";
import { signToken } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";

describe("secrets in files", () => {
  test("the secret and the URLs of the database and Redis are read, without their line endings", async () => {
    const [database, redis, folder] = [await freshDatabase(), await startRedis(), temporaryFolder("secrets")];
    const secret = randomBytes(32).toString("hex");
    const lines = {
      COROOM_SECRET_FILE: `${secret}\n`,
      DATABASE_URL_FILE: `${database.url}\r\n`,
      REDIS_URL_FILE: `${redis.url}\n`,
    };
    for (const [name, line] of Object.entries(lines)) writeFileSync(join(folder, name), line);
    const env = Object.fromEntries(Object.keys(lines).map((name) => [name, join(folder, name)]));

    const relay = new Child(relayBinary(), ["serve", "--listen", "127.0.0.1:0"], { cwd: folder, env });
    defer(() => relay.end("SIGKILL"));

    const url = `http://127.0.0.1:${await listeningPort(relay)}/v1/rooms/note/1/doc`;
    const put = (token: string) =>
      fetch(url, { method: "PUT", headers: { authorization: `Bearer ${token}` }, body: "{}" });
    expect((await put(await signToken(`${secret}\n`))).status).toBe(401);
    expect((await put(await signToken(secret))).ok).toBe(true);
    expect(await database.query("SELECT kind FROM coroom_rooms")).toEqual([{ kind: "note" }]);
    expect(await redis.command("KEYS", "coroom:room:*")).toHaveLength(1);
  });

  test("a secret's file that is missing or empty stops the start, and never means open mode", async () => {
    const file = join(temporaryFolder("secrets"), "secret");
    const serve = () => runRelay(["serve", "--listen", "127.0.0.1:0", "--secret-file", file]);

    expect(await serve()).toMatchObject({ code: 1, stderr: expect.stringContaining(`cannot read ${file}`) });
    writeFileSync(file, "\n");
    expect(await serve()).toMatchObject({ code: 1, stderr: expect.stringContaining("the secret has 0 bytes") });
  });
});

describe("TLS", () => {
  let tls: Certificates;
  let postgresUrl: string;
  let redisUrl: string;

  /** A Postgres that takes nothing but TLS. */
  async function startSecurePostgres(): Promise<string> {
    const postgres = await startPostgres();
    const [setting] = await postgres.query<{ data_directory: string }>("SHOW data_directory");
    const folder = String(setting?.data_directory);
    const { uid, gid } = statSync(folder);
    await postgres.query("ALTER SYSTEM SET ssl = on");
    await postgres.stop();
    const files = {
      "server.crt": readFileSync(tls.certificate),
      "server.key": readFileSync(tls.key),
      "pg_hba.conf": "hostssl all all 127.0.0.1/32 trust\n",
    };
    for (const [name, content] of Object.entries(files)) {
      writeFileSync(join(folder, name), content, { mode: 0o600 });
      chownSync(join(folder, name), uid, gid);
    }
    await postgres.start();
    return `${postgres.url.replace("127.0.0.1", "localhost")}?sslmode=verify-full`;
  }

  beforeAll(async () => {
    tls = issueCertificates();
    postgresUrl = await startSecurePostgres();
    const port = String(await freePort());
    const files = ["--tls-cert-file", tls.certificate, "--tls-key-file", tls.key];
    await startRedis(["--tls-port", port, ...files, "--tls-auth-clients", "no", "--requirepass", "hunter2"]);
    redisUrl = `rediss://:hunter2@localhost:${port}`;
  });

  test("two relays share a room through a Postgres and a Redis that are reached over TLS", async () => {
    const options = { database: { url: postgresUrl }, flags: ["--redis-url", redisUrl] };
    const env = { SSL_CERT_FILE: tls.authority };
    const ada = await clientFor(await startRelay({ ...options, env }), "ada").join("note/secure");
    const bob = await clientFor(await startRelay({ ...options, env }), "bob").join("note/secure");

    bob.rootText("body").insert(0, "sealed");

    await until(ada.rootText("body"), (body) => body === "sealed");
  });

  test("sslrootcert names an authority for Postgres alone", async () => {
    const database = { url: `${postgresUrl}&sslrootcert=${tls.authority}` };

    await expect(startRelay({ database, flags: ["--redis-url", redisUrl] })).rejects.toThrow(/Redis.*certificate/);
    expect((await (await startRelay({ database })).fetch("/readyz")).status).toBe(200);
  });

  test("a Postgres whose certificate is from an unknown authority is refused", async () => {
    await expect(startRelay({ database: { url: postgresUrl } })).rejects.toThrow(/database.*certificate/);
  });

  test("a trusted certificate for another name is refused", async () => {
    const env = { SSL_CERT_FILE: tls.authority };
    const byAddress = (url: string): string => url.replace("localhost", "127.0.0.1");

    await expect(startRelay({ env, database: { url: byAddress(postgresUrl) } })).rejects.toThrow(/not valid for name/);
    await expect(startRelay({ env, flags: ["--redis-url", byAddress(redisUrl)] })).rejects.toThrow(
      /not valid for name/,
    );
  });
});
