import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { jwtVerify } from "jose";
import { describe, expect, test } from "vitest";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { coded } from "../../support/observing.ts";
import { freePort, listen } from "../../support/ports.ts";
import { runRelay, startRelay } from "../../support/relay.ts";
import { secondsFromNow, signToken } from "../../support/tokens.ts";

const SECRET = "a secret of at least thirty-two bytes";
const ANY_PORT = ["--listen", "127.0.0.1:0"];

async function expectOneLineError(args: string[], cause: RegExp): Promise<string> {
  const { code, stdout, stderr } = await runRelay(args);
  expect({ failed: (code ?? 0) > 0, stdout }).toEqual({ failed: true, stdout: "" });
  expect(stderr).toMatch(/^error: .+\n$/);
  expect(stderr).toMatch(cause);
  return stderr;
}

describe("--help", () => {
  test("lists the commands, with examples", async () => {
    const { code, stdout } = await runRelay(["--help"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(/serve +Run the relay.*token +Print a signed token.*Examples:/s);
  });

  test("gives serve's flags with their variables and defaults, but no secret's value", async () => {
    const env = { COROOM_SECRET: SECRET, DATABASE_URL: "postgres://ada:hunter2@127.0.0.1/app" };
    const { stdout } = await runRelay(["serve", "--help"], env);
    const flags = ["listen", "secret", "allow-origin", "static", "idle-close", "presence-ttl", "max-update-size"];
    const variables = flags.map((flag) => `COROOM_${flag.toUpperCase().replaceAll("-", "_")}`);
    for (const word of [...flags.map((flag) => `--${flag}`), ...variables, "127.0.0.1:4747", "sqlite://coroom.db"]) {
      expect(stdout).toContain(word);
    }
    expect(stdout).not.toMatch(/thirty-two|hunter2/);
  });
});

describe("token", () => {
  test("prints a standard JWT with the given claims, which the relay honours", async () => {
    const args = "token --user ada --tenant acme --room board/*=write --room board/a=b=none --admin --ttl 2h";
    const token = (await runRelay(args.split(" "), { COROOM_SECRET: SECRET })).stdout.trimEnd();
    const { payload } = await jwtVerify(token, new TextEncoder().encode(SECRET), { algorithms: ["HS256"] });
    const rooms = { "board/*": "write", "board/a=b": "none" };
    expect(payload).toEqual({
      sub: "ada",
      tenant: "acme",
      admin: true,
      rooms,
      iat: payload.iat,
      exp: Number(payload.iat) + 7200,
    });

    const client = clientFor(await startRelay({ secret: SECRET }), "ada", { token });
    expect((await client.join("board/1")).access.get()).toBe("write");
    await expect(client.join("board/a=b")).rejects.toEqual(coded("forbidden"));
  });

  test.each([
    [[], /COROOM_SECRET/],
    [["--secret", "short"], /32/],
    [["--secret", SECRET, "--room", "board/1"], /PATTERN=ACCESS/],
    [["--secret", SECRET, "--room", "board/1=owner"], /watch, join, read or write/],
    [["--secret", SECRET, "--room", "*/1=read"], /only at the end/],
    [["--secret", SECRET, "--ttl", "soon"], /--ttl/],
  ])("refuses %j in one line", async (flags, cause) => {
    await expectOneLineError(["token", "--user", "ada", ...flags], cause);
  });
});

describe("serve", () => {
  test.each([
    [["--lisen", "127.0.0.1:0"], /--lisen.*--listen/],
    [["--listen", "4747"], /HOST:PORT/],
    [[...ANY_PORT, "--idle-close", "soon"], /--idle-close/],
    [[...ANY_PORT, "--max-update-size", "0"], /--max-update-size/],
    [[...ANY_PORT, "--secret", "short"], /32/],
    [[...ANY_PORT, "--secret", ""], /32/],
    [[...ANY_PORT, "--secret-file", "missing"], /cannot read missing/],
    [[...ANY_PORT, "--static", "missing"], /--static missing/],
    [[...ANY_PORT, "--allow-origin", "localhost/app"], /--allow-origin/],
    [[...ANY_PORT, "--database-url", "mysql://127.0.0.1/app"], /sqlite.*postgres|postgres.*sqlite/],
    [[...ANY_PORT, "--database-url", "sqlite://missing/coroom.db"], /cannot use the database/],
    [["--listen", "0.0.0.0:0"], /open mode.*loopback.*--secret/],
  ])("stops at %j with one line", async (flags, cause) => {
    await expectOneLineError(["serve", ...flags], cause);
  });

  test("stops at an unreachable database with one line, which holds no password", async () => {
    const place = `127.0.0.1:${await freePort()}/app`;
    const args = ["serve", ...ANY_PORT, "--database-url", `postgres://ada:hunter2@${place}`];
    expect(await expectOneLineError(args, new RegExp(`database at postgres://${place}`))).not.toContain("hunter2");
  });

  test("stops at a port that is taken with one line", async () => {
    const server = createServer();
    defer(() => server.close());
    await expectOneLineError(["serve", "--listen", `127.0.0.1:${await listen(server)}`], /cannot listen.*--listen/);
  });

  test("takes settings from variables, serves --static and /healthz, and stops cleanly on SIGTERM", async () => {
    const folder = temporaryFolder("static");
    writeFileSync(join(folder, "index.html"), "<h1>Hello</h1>");
    const relay = await startRelay({
      database: "sqlite",
      open: true,
      env: { COROOM_STATIC: folder, COROOM_SECRET: SECRET },
    });
    expect(await (await relay.fetch("/")).text()).toBe("<h1>Hello</h1>");
    const statuses = ["/healthz", "/missing", "/presence/my"].map(async (path) => (await relay.fetch(path)).status);
    expect(await Promise.all(statuses)).toEqual([200, 404, 401]);
    expect(await relay.stop()).toEqual({ code: 0, signal: null });
  });

  test("logs no token and no secret, even at the most talkative level", async () => {
    const relay = await startRelay({ secret: SECRET, env: { RUST_LOG: "trace" } });
    const tokens = [
      await relay.token(),
      await relay.token({ exp: secondsFromNow(-60) }),
      await signToken(`not ${SECRET}`),
    ];
    for (const token of tokens) {
      await Promise.allSettled([
        clientFor(relay, "ada", { token }).join("board/1", { initial: { count: 0 } }),
        relay.fetch("/presence/rooms/board/1/heartbeat", { method: "POST", token }),
        relay.fetch(`/yjs/board/1?token=${token}`),
      ]);
    }
    await relay.stop();
    expect(relay.output).toMatch(/INFO.*stopping/);
    for (const secret of [SECRET, ...tokens.map((token) => token.slice(-30))]) {
      const spellings = [secret, Buffer.from(secret).toString("hex"), [...Buffer.from(secret)].join(", ")];
      expect(spellings.filter((spelling) => relay.output.includes(spelling))).toEqual([]);
    }
  });
});
