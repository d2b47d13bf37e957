import { createContext, runInContext } from "node:vm";
import { CoroomError } from "coroom";
import { createServerClient } from "coroom/server";
import { build, type Rolldown } from "vite";
import { beforeAll, expect, test } from "vitest";
import { checkout } from "../../../scripts/checkout.ts";
import { backendFor, unused } from "../../support/backend.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test("it works where there is nothing but web-standard APIs, and no WebAssembly", async () => {
  const lib = { entry: "npm/dist/server.js", formats: ["iife" as const], name: "coroom" };
  const [bundle] = (await build({
    root: checkout,
    configFile: false,
    logLevel: "error",
    build: { lib, write: false },
  })) as Rolldown.RolldownOutput[];
  const web = { fetch, crypto, atob, btoa, URL, URLSearchParams, TextEncoder, TextDecoder };
  const runtime = createContext({ ...web, url: relay.url, secret: relay.secret }, { codeGeneration: { wasm: false } });
  expect(bundle?.output).toHaveLength(1);
  expect(bundle?.output[0].code).not.toMatch(/wasm|WebAssembly/);

  const program = `${bundle?.output[0].code};
    const token = () => coroom.createToken({ sub: "edge", rooms: { "*": "write" } }, secret);
    coroom.createServerClient({ url, token }).room("from-the-edge").create({ made: true });`;

  expect(await runInContext(program, runtime)).toBe(1);
  expect((await backendFor(relay).room("doc/from-the-edge").get()).doc).toEqual({ made: true });
});

test("presence: a heartbeat appears, keeps its metadata, and leaves", async () => {
  const name = unused("board/a/");
  const [{ presence }, onlooker] = [backendFor(relay, { sub: "ada" }).room(name), backendFor(relay).room(name)];

  await presence.heartbeat({ metadata: "page 2" });
  expect(await presence.heartbeat()).toEqual({
    kind: "board",
    id: name.slice("board/".length),
    participants: [{ userId: "ada", lastSeenUtc: expect.any(String), metadata: "page 2" }],
  });
  await presence.heartbeat({ metadata: null });
  expect((await onlooker.presence.get()).participants).toMatchObject([{ userId: "ada", metadata: null }]);
  await presence.leave();
  expect((await onlooker.presence.get()).participants).toEqual([]);
});

test("status: polled, chosen and cleared, and read for more users than fit in one request", async () => {
  const [{ status }, other] = [backendFor(relay, { sub: "a/da" }), backendFor(relay).status];
  const until = new Date(Math.ceil(Date.now() / 1000) * 1000 + 3_600_000);

  expect(await status.poll({ idleSeconds: 600 })).toMatchObject({ userId: "a/da", status: "away" });
  await status.set("busy", { until });
  expect(new Date((await status.mine()).overrideUntilUtc ?? "")).toEqual(until);
  expect(await other.get("a/da")).toMatchObject({ status: "busy" });
  expect(await status.clear()).toMatchObject({ status: "online", override: null });

  const ids = [...Array.from({ length: 250 }, (_, index) => `user-${index}`), "a/da"];
  const many = await other.getMany(ids);
  expect(many.map(({ userId }) => userId)).toEqual(ids);
  expect(many.at(-1)?.status).toBe("online");
});

test("sessions: made by a fork, and entered by secret, pass or invite", async () => {
  const [ada, bob] = [backendFor(relay, { sub: "ada", admin: false }), backendFor(relay, { sub: "bob", admin: false })];
  const [template, code, secret] = [ada.room(unused("board/")), "k7m-2xq-9fd", "sésame 100% 😀"];
  await template.create({ title: "Retro" });

  const { pass } = await template.fork(`session/${code}`, { secret });
  const invite = await ada.session(code, { pass }).invite({ access: "read" });

  expect((await bob.session(code, { secret }).get()).doc).toEqual({ title: "Retro" });
  expect(await bob.session(code, { pass: invite }).members()).toMatchObject([{ userId: "ada" }]);
  await expect(bob.session(code, { pass: invite }).patch([])).rejects.toMatchObject({ code: "read_only" });
  const renewed = await ada.session(code, { pass }).setSecret("another");
  await expect(bob.session(code, { pass: invite }).get()).rejects.toMatchObject({ code: "wrong_secret" });
  expect((await ada.session(code, { pass: renewed }).get()).revision).toBe(1);
});

test("in open mode the caller names itself, and a ws:// address will do", async () => {
  const open = await startRelay({ open: true });
  const as = (tenant: string) =>
    createServerClient({ url: `${open.url.replace("http", "ws")}/`, user: { id: "a&b", tenant } }).room("board/1");

  await as("acme").create({ a: 1 });

  expect(await as("acme").history.list()).toMatchObject([{ userIds: ["a&b"] }]);
  await expect(as("other").get()).rejects.toMatchObject({ code: "not_found" });
});

test("a refusal is the SDK's own error, with the problem document as its cause", async () => {
  const error = await backendFor(relay)
    .rooms.list({ limit: 0 })
    .catch((error) => error);

  expect(error).toBeInstanceOf(CoroomError);
  expect(error).toMatchObject({
    code: "invalid",
    message: "`limit` must be 1 to 1000",
    cause: { status: 400, field: "limit" },
  });
});

test("a relay that cannot be reached is unreachable", async () => {
  const link = await startLink(relay);
  link.refuse();

  await expect(createServerClient({ url: link.url }).rooms.list()).rejects.toMatchObject({ code: "unreachable" });
});

test("a name that a URL would fold into another route is refused before any request", async () => {
  const requests: string[] = [];
  const backend = createServerClient({
    url: `${relay.url}/prefix`,
    fetch(url, init) {
      requests.push(String(url));
      return fetch(url, init);
    },
  });

  for (const userId of ["..", ".", "", "\ud800"]) {
    await expect(backend.room("board/1").removeMember(userId)).rejects.toMatchObject({ code: "invalid" });
  }
  await expect(backend.room("board/..").get()).rejects.toMatchObject({ code: "invalid" });
  await expect(backend.room("board/../1").get()).rejects.toMatchObject({ code: "not_found" });

  expect(requests).toEqual([`${relay.url}/prefix/v1/rooms/board/..%2F1/doc`]);
  expect(() => createServerClient({ url: "127.0.0.1:4747" })).toThrow(/not a relay's URL/);
});
