import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startCluster } from "../../support/cluster.ts";
import { type MockService, startMockService } from "../../support/mock-service.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { readSpans, type Span } from "./otlp.ts";

/** A stopping relay sends the spans that it still holds. Clients leave first, or their tries to rejoin are among them. */
async function allSpans(collector: MockService, ...relays: Relay[]): Promise<Span[]> {
  await Promise.all(relays.map((relay) => relay.stop()));
  expect(new Set(collector.received.map(({ method, path }) => `${method} ${path}`))).toEqual(
    new Set(["POST /v1/traces"]),
  );
  // A span is sent when the last thread lets go of it, so they arrive in no fixed order.
  return collector.received.flatMap(({ body }) => readSpans(body)).sort((a, b) => Number(a.startNanos - b.startNanos));
}

async function tracedRelay(): Promise<{ relay: Relay; collector: MockService }> {
  const collector = await startMockService(() => ({}));
  return { collector, relay: await startRelay({ database: "sqlite", flags: ["--otlp-endpoint", collector.url] }) };
}

function stepsOfJoins(spans: Span[]): string[][] {
  const joins = spans.filter(({ name }) => name === "join");
  return joins.map(({ id }) => spans.filter(({ parent }) => parent === id).map(({ name }) => name));
}

test("join, commit, get and leave each carry the tenant, kind, id and size of their room", async () => {
  const { relay, collector } = await tracedRelay();
  const claims = { tenant: "acme" };
  const ada = await clientFor(relay, "ada", { claims }).join("board/42");
  const bob = await clientFor(relay, "bob", { claims }).join("board/42");
  bob.rootText("body").insert(0, "x");
  await bob.flush();
  await relay.fetch("/presence/rooms/board/42", { token: await relay.token(claims) });
  await bob.leave();
  await ada.leave();

  const roots = (await allSpans(collector, relay)).filter(({ parent }) => !parent);

  const sizes = roots.map(({ name, attributes }) => `${name} ${attributes["coroom.room_size"]}`);
  expect(sizes.sort()).toEqual(["commit 2", "get 2", "join 1", "join 2", "leave 0", "leave 1"]);
  const attributes = { "coroom.tenant": "acme", "coroom.kind": "board", "coroom.room_id": "42" };
  for (const span of roots) expect(span).toMatchObject({ service: "coroom-relay", attributes });
});

test("a cold join shows its load among its steps, and a warm one has none", async () => {
  const { relay, collector } = await tracedRelay();
  await relay.fetch("/v1/rooms/note/1/doc", { method: "PUT", token: await relay.token(), body: '{"a":1}' });
  await relay.restart();

  for (const user of ["ada", "bob"]) await (await clientFor(relay, user).join("note/1")).leave();

  expect(stepsOfJoins(await allSpans(collector, relay))).toEqual([
    ["authorize", "open", "load", "reply"],
    ["authorize", "reply"],
  ]);
});

test("a proxied join shows the search for the owner, and leaves no stray step on the owner", async () => {
  const collector = await startMockService(() => ({}));
  const [owner, edge] = (await startCluster(["--otlp-endpoint", collector.url])).nodes;
  const rooms = [await clientFor(owner, "ada").join("note/1"), await clientFor(edge, "bob").join("note/1")];
  await Promise.all(rooms.map((room) => room.leave()));

  const spans = await allSpans(collector, owner, edge);

  expect(stepsOfJoins(spans)).toContainEqual(["authorize", "owner"]);
  expect(new Set(spans.filter(({ parent }) => !parent).map(({ name }) => name))).toEqual(new Set(["join", "leave"]));
});

test("an id of over 32 characters is replaced by the start of its SHA-256", async () => {
  const { relay, collector } = await tracedRelay();
  const [longest, tooLong] = ["é".repeat(32), "minutes-of-the-merger-with-globex"];
  const client = clientFor(relay);
  await client.join(`note/${longest}`);
  await client.join(`note/${tooLong}`);
  await client.close();

  const joins = (await allSpans(collector, relay)).filter(({ name }) => name === "join");

  const hashed = createHash("sha256").update(tooLong).digest("hex").slice(0, 16);
  expect(joins.map(({ attributes }) => attributes["coroom.room_id"])).toEqual([longest, hashed]);
  expect(collector.received.some(({ body }) => body.includes("globex"))).toBe(false);
});

test("a collector that never answers holds up no edit", async () => {
  const collector = await startMockService(() => "silence");
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_BSP_SCHEDULE_DELAY: "50" };
  const room = await clientFor(await startRelay({ database: "sqlite", env })).join("note/1");
  await expect.poll(() => collector.received.length).toBe(1);

  room.rootText("body").insert(0, "x");

  expect(await room.flush()).toBe(1);
  expect(collector.received).toHaveLength(1);
});
