import { beforeAll, describe, expect, test } from "vitest";
import { backendFor, unused } from "../../support/backend.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Claims, secondsFromNow } from "../../support/tokens.ts";
import { ROUTES, type Route, SESSION_CODE } from "./routes.ts";

const LEVELS = ["none", "watch", "join", "read", "write"];
/** What only a furnished tenant's answers hold. */
const PRIVATE = /confidential|do_not_disturb|"pass"|"schema"|"dropped"/;
const COLLEAGUE = "confidential-bob";

let relay: Relay;
/** The tenant that every refused request is aimed at, and how it must still look afterwards. */
let guarded: { tenant: string; before: unknown };

beforeAll(async () => {
  relay = await startRelay({ flags: ["--presence-ttl", "1h", "--max-read-rate", "100000"] });
  const tenant = await furnishedTenant();
  guarded = { tenant, before: await survey(tenant) };
});

/** A new tenant with something for every route to show or to change. */
async function furnishedTenant(): Promise<string> {
  const tenant = unused("tenant-");
  const [ada, bob] = [backendFor(relay, { tenant, sub: "ada" }), backendFor(relay, { tenant, sub: COLLEAGUE })];
  await bob.room("board/1").create({ plan: "confidential" });
  await bob.room("board/1").patch([{ op: "add", path: "/budget", value: 7 }]);
  await ada.room("board/1").fork("board/confidential");
  await ada.room("board/1").fork(`session/${SESSION_CODE}`);
  await Promise.all([
    bob.room("board/confidential").patch([{ op: "add", path: "/idea", value: 1 }]),
    bob.session(SESSION_CODE).presence.heartbeat(),
    ada.room("board/1").presence.heartbeat({ metadata: "confidential" }),
    ada.status.set("do_not_disturb"),
  ]);
  return tenant;
}

/** All that any route could have changed. */
function survey(tenant: string): Promise<unknown> {
  const [admin, bob] = [backendFor(relay, { tenant }), backendFor(relay, { tenant, sub: COLLEAGUE, admin: false })];
  const views = [
    admin.rooms.list(),
    admin.room("board/1").history.list(),
    admin.room("board/1").presence.get(),
    admin.room("board/1").schema.get(),
    admin.status.get("ada").then(({ status }) => status),
    bob.room("board/1").get(),
    bob.session(SESSION_CODE).get(),
  ];
  return Promise.all(views.map((view) => view.catch((error) => error.code)));
}

function claimsWith(access: string): Claims {
  if (access === "admin") return { admin: true, rooms: {} };
  return { rooms: access === "token" ? {} : { "*": access, "scratch/*": "write" } };
}

interface Spoilt {
  body?: string | Uint8Array;
  query?: string;
  with?: Record<string, string>;
}

async function send(route: Route, claims: Claims | undefined, spoilt: Spoilt = {}) {
  const values: Record<string, string> = {
    kind: "board",
    id: "1",
    user: COLLEAGUE,
    code: SESSION_CODE,
    ...route.with,
    ...spoilt.with,
  };
  const [method, path] = route.route.replace(/{(\w+)}/g, (_, name) => values[name] ?? "").split(" ");
  const body = spoilt.body ?? (route.body instanceof Uint8Array ? route.body : JSON.stringify(route.body));
  const token = claims && (await relay.token(claims));
  const response = await relay.fetch(`${path}?${spoilt.query ?? ""}`, { method, body: body as BodyInit, token });
  return { status: response.status, type: response.headers.get("content-type"), text: await response.text() };
}

async function expectProblem(
  answer: ReturnType<typeof send>,
  status: number,
  code: string,
  what: unknown,
): Promise<void> {
  const { text, ...head } = await answer;
  expect(head, `${JSON.stringify(what)} gave ${text}`).toEqual({ status, type: "application/problem+json" });
  expect(JSON.parse(text)).toMatchObject({ status, code, title: expect.any(String), detail: expect.any(String) });
}

test("the table has every route of /openapi.json that takes a token, and a body for each that takes one", async () => {
  type Operation = { security?: unknown; requestBody?: unknown };
  const { paths } = (await (await relay.fetch("/openapi.json")).json()) as {
    paths: Record<string, Record<string, Operation>>;
  };
  const described = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, operation]) => ({
      route: `${method.toUpperCase()} ${path}`,
      ...operation,
    })),
  );

  expect(described.filter(({ security }) => security).map(({ route }) => route)).toEqual([
    "GET /healthz",
    "GET /readyz",
  ]);
  expect(
    new Map(
      described.filter(({ security }) => !security).map(({ route, requestBody }) => [route, Boolean(requestBody)]),
    ),
  ).toEqual(new Map(ROUTES.map(({ route, wrongBodies }) => [route, Boolean(wrongBodies)])));
});

describe.each(ROUTES.map((route) => [route.route, route] as const))("%s", (_, route) => {
  const enough = claimsWith(route.needs);

  test("works with just the access that it needs", async () => {
    const tenant = await furnishedTenant();
    const before = JSON.stringify(await survey(tenant));

    const { status, text } = await send(route, { ...enough, tenant });

    expect(status, text).toBeLessThan(300);
    // So the tests below would notice if a request got through.
    expect(PRIVATE.test(text) || JSON.stringify(await survey(tenant)) !== before).toBe(true);
  });

  test("shows and changes nothing for an admin of another tenant", async () => {
    const stranger = { tenant: unused("other-"), admin: true };

    const { status, text } = await send(route, stranger, { query: `tenant=${guarded.tenant}&user=ada` });

    expect(status, text).toBe(route.elsewhere ?? 404);
    expect(text.replace("board/confidential", "")).not.toMatch(PRIVATE);
    expect(await survey(guarded.tenant)).toEqual(guarded.before);
  });

  test("refuses too little access", async () => {
    const { tenant } = guarded;
    await expectProblem(send(route, undefined), 401, "unauthenticated", "no token");
    await expectProblem(
      send(route, { ...enough, tenant, exp: secondsFromNow(-5) }),
      401,
      "unauthenticated",
      "an old token",
    );

    const tooLittle =
      route.needs === "token" ? [] : LEVELS.slice(0, route.needs === "admin" ? undefined : LEVELS.indexOf(route.needs));
    for (const access of tooLittle) {
      const answer = send(route, { ...claimsWith(access), tenant });
      if (access === "none" && route.route.includes("{")) await expectProblem(answer, 404, "not_found", access);
      else
        await expectProblem(
          answer,
          403,
          access === "read" && route.needs === "write" ? "read_only" : "forbidden",
          access,
        );
    }
    expect(await survey(tenant)).toEqual(guarded.before);
  });

  const faults = faultsOf(route);
  if (faults.length === 0) return;
  test("refuses a malformed body or parameter", async () => {
    for (const fault of faults) {
      await expectProblem(send(route, { ...enough, tenant: guarded.tenant }, fault), 400, "invalid", fault);
    }
    expect(await survey(guarded.tenant)).toEqual(guarded.before);
  });
});

function faultsOf({ route, wrongBodies, wrongQueries = [] }: Route): Spoilt[] {
  const bodies = wrongBodies
    ? [
        '{"a":',
        "[1]",
        Uint8Array.of(0x7b, 0xff),
        "[".repeat(50_000),
        ...wrongBodies.map((body) => JSON.stringify(body)),
      ]
    : [];
  // Leaving is answered with 204 whatever the name, so that it tells nothing about a room.
  const parameters = route.startsWith("DELETE /presence") ? [] : [...route.matchAll(/{(\w+)}/g)];
  return [
    ...bodies.map((body) => ({ body })),
    ...wrongQueries.map((query) => ({ query })),
    ...parameters.flatMap(([, name = ""]) => ["%00", "%ff"].map((value) => ({ with: { [name]: value } }))),
  ];
}

test("a route that takes no body ignores one", async () => {
  for (const route of ROUTES.filter(({ route, needs }) => route.startsWith("DELETE") && needs === "token")) {
    expect((await send(route, { tenant: unused("other-") }, { body: '{"a":' })).status).toBe(route.elsewhere);
  }
});

test("an unknown route or method gets a problem document that points to /openapi.json", async () => {
  const answers = [await relay.fetch("/v1/rooms/board/a/b/doc"), await relay.fetch("/v1/rooms", { method: "POST" })];

  expect(await Promise.all(answers.map((answer) => answer.json()))).toMatchObject([
    { status: 404, detail: expect.stringContaining("/openapi.json") },
    { status: 405, detail: expect.stringContaining("/openapi.json") },
  ]);
});

test("every reference in /openapi.json leads to a schema", async () => {
  const text = await (await relay.fetch("/openapi.json")).text();
  const referred = [...text.matchAll(/"#\/components\/schemas\/([^"]+)"/g)].map(([, name]) => name);

  expect(new Set(referred)).toEqual(new Set(Object.keys(JSON.parse(text).components.schemas)));
  expect(referred).toContain("Problem");
});
