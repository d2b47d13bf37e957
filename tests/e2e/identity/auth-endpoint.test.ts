import type { Client } from "coroom";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Answer, type MockService, type Received, startMockService } from "../../support/mock-service.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { secondsFromNow } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";

const TOKEN = "opaque-session-of-ada";

let application: MockService;
let relay: Relay;
let accessTo: Record<string, string>;

function question({ body }: Received): { room: string | null } {
  return JSON.parse(String(body));
}

/** An application that knows one token, and looks rooms up in `accessTo`. */
function decide(request: Received, identity: object = {}): Answer {
  if (request.headers.authorization !== `Bearer ${TOKEN}`) return { status: 401 };
  const { room } = question(request);
  if (room === null) return { body: { sub: "ada", tenant: "acme", info: { name: "Ada" }, ...identity } };
  return accessTo[room] ? { body: { access: accessTo[room] } } : { status: 403 };
}

function clientWith(token: string): Client {
  return clientFor(relay, "ada", { token: () => token, user: { id: "ada", tenant: "acme" } });
}

function heartbeat(): Promise<Response> {
  return relay.fetch("/presence/rooms/board/mine/heartbeat", { method: "POST", token: TOKEN });
}

beforeAll(async () => {
  application = await startMockService(decide);
  relay = await startRelay({ open: true, database: "sqlite", flags: ["--auth-url", `${application.url}/auth`] });
});

beforeEach(() => {
  accessTo = { "board/mine": "write", "board/theirs": "read" };
  application.answer = decide;
  application.received.length = 0;
});

test("the application says who a token is, and then decides each join", async () => {
  const client = clientWith(TOKEN);

  const mine = await client.join("board/mine");
  const theirs = await client.join("board/theirs");
  await expect(client.join("board/secret")).rejects.toMatchObject({ code: "forbidden" });

  expect([mine.access.get(), theirs.access.get()]).toEqual(["write", "read"]);
  expect(mine.presence.self.get()).toMatchObject({ userId: "ada", info: { name: "Ada" } });
  expect(application.received[0]).toMatchObject({ method: "POST", path: "/auth" });
  expect(application.received.map(question)).toEqual([
    { room: null },
    ...["mine", "theirs", "secret"].map((id) => ({
      room: `board/${id}`,
      kind: "board",
      id,
      tenant: "acme",
      sub: "ada",
    })),
  ]);
});

test("a token that the application does not know is unauthenticated", async () => {
  const joining = clientWith("made-up").join("board/mine");

  await expect(joining).rejects.toMatchObject({ code: "unauthenticated" });
});

test("no answer is remembered, so access that is taken away is gone at the next request", async () => {
  expect((await heartbeat()).status).toBe(200);

  accessTo = {};

  expect((await heartbeat()).status).toBe(404);
});

test("an identity with an exp is asked about again, and an open room follows the new answer", async () => {
  application.answer = (request) => decide(request, { exp: secondsFromNow(3) });
  const room = await clientWith(TOKEN).join("board/mine");
  expect(room.access.get()).toBe("write");

  accessTo = { "board/mine": "read" };

  await until(room.access, (access) => access === "read");
});

const failures: [string, Answer][] = [
  ["an error", { status: 500, body: { sub: "ada", access: "write" } }],
  ["a page", { body: "<html>Welcome</html>" }],
  ["an empty object", { body: {} }],
  ["values of the wrong kind", { body: { sub: 7, access: "everything" } }],
  ["a redirect", { status: 307, headers: { location: "/elsewhere" } }],
];

test.each(failures)("nobody gets in on %s, for the user or for the room", async (_, failure) => {
  application.answer = () => failure;
  expect((await heartbeat()).status).toBe(503);

  application.answer = (request) => (question(request).room === null ? decide(request) : failure);
  expect((await heartbeat()).status).toBe(503);

  expect(application.received.map(({ path }) => path)).toEqual(["/auth", "/auth", "/auth"]);
});

test("an application that never answers is given up on, and the token stays out of the log", async () => {
  application.answer = () => "silence";

  expect(await (await heartbeat()).json()).toMatchObject({ status: 503, code: "unavailable" });

  await expect.poll(() => relay.output).toMatch(/the auth endpoint failed.*timed out/);
  expect(relay.output).not.toContain(TOKEN);
});

test("a join that meets a failing application is tried again by the client", async () => {
  let failuresLeft = 2;
  application.answer = (request) => (question(request).room && failuresLeft-- > 0 ? { status: 502 } : decide(request));

  const room = await clientWith(TOKEN).join("board/mine");

  expect(room.access.get()).toBe("write");
  expect(application.received.filter((request) => question(request).room)).toHaveLength(3);
});
