import { verifyWebhook } from "coroom/server";
import { describe, expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, runRelay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { type Delivery, type Receiver, startReceiver } from "./receiver.ts";

const typesAt = (receiver: Receiver): string[] =>
  receiver
    .events()
    .map(({ type }) => type)
    .sort();

async function edit(relay: Relay, times: number): Promise<void> {
  const room = backendFor(relay).room("board/1");
  for (let value = 0; value < times; value++) await room.patch([{ op: "add", path: "/count", value }]);
}

test("a room's whole life arrives as events that the standardwebhooks package accepts", async () => {
  const receiver = await startReceiver();
  const relay = await startRelay({ flags: receiver.flags("50ms") });
  const claims = { tenant: "acme" };

  const room = await clientFor(relay, "ada", { claims }).join("board/é/1", { initial: { count: 0 } });
  await expect.poll(() => typesAt(receiver)).toEqual(["room.changed", "room.created", "user.entered"]);
  await room.leave();
  await backendFor(relay, claims).room("board/é/1").delete();
  await expect.poll(() => receiver.events()).toHaveLength(5);

  const where = { tenant: "acme", room: "board/é/1", kind: "board", id: "é/1" };
  expect(Object.fromEntries(receiver.events().map(({ type, data }) => [type, data]))).toEqual({
    "room.created": where,
    "room.changed": { ...where, revision: 1 },
    "room.deleted": where,
    "user.entered": { ...where, userId: "ada" },
    "user.left": { ...where, userId: "ada" },
  });
  for (const delivery of receiver.deliveries) {
    expect(receiver.events()).toContainEqual(await verifyWebhook(delivery, receiver.secret));
  }
});

test("a user with two tabs enters once, and leaves with the last", async () => {
  const receiver = await startReceiver();
  const relay = await startRelay({ flags: receiver.flags("50ms") });
  const tabs = [await clientFor(relay).join("board/1"), await clientFor(relay).join("board/1")];
  const visits = (): string[] =>
    receiver
      .events()
      .map(({ type, data }) => `${type} ${"userId" in data && data.userId}`)
      .sort();

  await tabs[0]?.leave();
  await backendFor(relay).room("board/1").presence.heartbeat();
  await expect.poll(visits).toEqual(["user.entered ada", "user.entered backend"]);
  await tabs[1]?.leave();

  await expect.poll(visits).toEqual(["user.entered ada", "user.entered backend", "user.left ada"]);
});

test("many edits gather into one event, which a stopping relay does not lose", async () => {
  const receiver = await startReceiver();
  const relay = await startRelay({ flags: receiver.flags("1h") });
  await backendFor(relay).room("board/1").create({ count: -1 });
  await edit(relay, 20);

  await relay.restart();

  const changes = () => receiver.events().filter(({ type }) => type === "room.changed");
  await expect.poll(changes, { timeout: 40_000 }).toMatchObject([{ data: { revision: 21 } }]);
});

test("a refused event is sent again under the same id, after longer and longer waits", async () => {
  const receiver = await startReceiver();
  const relay = await startRelay({ flags: receiver.flags("1h") });
  receiver.answer = 500;

  await backendFor(relay).room("board/1").create({ count: 0 });
  await expect.poll(() => receiver.deliveries.length).toBeGreaterThanOrEqual(2);
  receiver.answer = 204;
  await expect.poll(() => typesAt(receiver)).toEqual(["room.created"]);

  expect(new Set(receiver.deliveries.map(({ headers, body }) => headers["webhook-id"] + body)).size).toBe(1);
  // Only lower bounds, which a busy machine cannot break.
  const [first, second, third] = receiver.deliveries as [Delivery, Delivery, Delivery];
  expect(second.arrivedAt - first.arrivedAt).toBeGreaterThan(900);
  expect(third.arrivedAt - second.arrivedAt).toBeGreaterThan(1_900);
});

describe.each(["postgres", "sqlite"] as const)("on %s", (database) => {
  test("room events survive a crash, even one that came before a change was announced", async () => {
    const receiver = await startReceiver();
    const relay = await startRelay({ database, flags: receiver.flags("1h") });
    receiver.answer = 503;
    await backendFor(relay).room("board/gone").create({});
    await backendFor(relay).room("board/gone").delete();
    await backendFor(relay).room("board/1").create({ count: -1 });
    await edit(relay, 2);
    await expect.poll(() => new Set(receiver.deliveries.map(({ body }) => body)).size).toBe(3);

    await relay.kill();
    receiver.answer = 204;
    await relay.restart(receiver.flags("50ms"));

    // An event that was being sent at the crash waits out its twelve seconds first.
    const arrived = (): string[] =>
      receiver
        .events()
        .map(({ type, data }) => `${type} ${data.id}`)
        .sort();
    await expect
      .poll(arrived, { timeout: 40_000 })
      .toEqual(["room.changed 1", "room.created 1", "room.created gone", "room.deleted gone"]);
    expect(receiver.events().find(({ type }) => type === "room.changed")?.data).toMatchObject({ revision: 3 });
  });
});

test("editing, joining and deleting go on while the receiver answers nothing", async () => {
  const receiver = await startReceiver();
  const relay = await startRelay({ flags: receiver.flags("1ms") });
  receiver.answer = "never";
  const ada = await clientFor(relay).join("board/1", { initial: { count: 0 } });
  await expect.poll(() => receiver.deliveries.length).toBeGreaterThanOrEqual(2);

  // Waiting out the ten seconds of even one request in ten would outlast this test.
  const bob = await clientFor(relay, "bob").join<{ count: number }, object>("board/1");
  for (let count = 1; count <= 100; count++) {
    ada.change((doc) => {
      doc.count = count;
    });
    await ada.flush();
  }
  await until(bob.doc, ({ count }) => count === 100);
  await backendFor(relay).room("board/1").delete();

  expect(await until(bob.error, Boolean)).toMatchObject({ code: "deleted" });
});

test("a relay does not start with a webhook that it could not sign", async () => {
  const serve = ["serve", "--listen", "127.0.0.1:0", ...(await startReceiver()).flags("1s").slice(0, 2)];

  expect(await runRelay(serve)).toMatchObject({ code: 1, stderr: expect.stringContaining("go together") });
  expect(await runRelay([...serve, "--webhook-secret", "hunter2"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("whsec_"),
  });
});
