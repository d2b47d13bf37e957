import { beforeAll, describe, expect, test } from "vitest";
import { openPage } from "../../support/browser.ts";
import { type Caller, callerFor } from "../../support/caller.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { idsOf, seenBy } from "../../support/roster.ts";
import { startSite } from "../../support/site.ts";
import { newRoomName } from "../../support/together.ts";
import { secondsFromNow } from "../../support/tokens.ts";
import { until } from "../../support/until.ts";

const ISO_MILLISECONDS = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

let relay: Relay;
let ada: Caller;
let bob: Caller;
beforeAll(async () => {
  relay = await startRelay();
  [ada, bob] = [callerFor(relay, "ada"), callerFor(relay, "bob")];
});

function routesOf(name: string) {
  const path = `/presence/rooms/${name}`;
  return { name, beat: `POST ${path}/heartbeat`, look: `GET ${path}`, leave: `DELETE ${path}` };
}

describe("a heartbeat", () => {
  test("joins the room and returns it, while a look does not join", async () => {
    const { beat, look } = routesOf("cms.page/en%2Fh%C3%A9");
    expect((await bob(look)).body).toEqual({ kind: "cms.page", id: "en/hé", participants: [] });
    const { status, body } = await ada(beat);
    const participants = [{ userId: "ada", lastSeenUtc: expect.stringMatching(ISO_MILLISECONDS), metadata: null }];
    expect([status, body]).toEqual([200, { kind: "cms.page", id: "en/hé", participants }]);
    expect((await bob(look)).body).toEqual(body);
  });

  test("keeps one entry per user, whose lastSeenUtc only moves forward", async () => {
    const { beat } = routesOf(newRoomName());
    const times: string[] = [];
    while (new Set(times).size < 5) {
      const { participants } = (await ada(beat)).body;
      expect(idsOf(participants)).toEqual(["ada"]);
      times.push(...participants.map(({ lastSeenUtc }) => lastSeenUtc));
    }
    expect(times).toEqual([...times].sort());
  });

  test("sets metadata: the last one wins, none keeps it, and null clears it", async () => {
    const { beat } = routesOf(newRoomName());
    const shown = [];
    for (const body of [{ metadata: "one" }, { metadata: "two" }, undefined, {}, { metadata: null }]) {
      shown.push((await ada(beat, body)).body.participants[0]?.metadata);
    }
    expect(shown).toEqual(["one", "two", "two", "two", null]);
  });

  test("lapses after --presence-ttl unless it is repeated, while a socket stays", async () => {
    const hasty = await startRelay({ flags: ["--presence-ttl", "1s"] });
    const { name, beat, look } = routesOf("cms.page/1");
    const [keen, gone] = [callerFor(hasty, "keen"), callerFor(hasty, "gone")];
    const socket = await clientFor(hasty, "socket").join(name);
    await keen(beat);
    expect(idsOf((await gone(beat)).body.participants)).toContain("gone");
    await expect
      .poll(async () => idsOf((await keen(beat)).body.participants), { interval: 200 })
      .toEqual(["socket", "keen"]);
    await seenBy(socket, ["socket"]);
    await socket.leave();
    await expect.poll(async () => (await keen(look)).body.participants).toEqual([]);
  });

  test("works from a page of another origin", async () => {
    const page = await openPage(await startSite());
    const request = { url: `${relay.url}/presence/rooms/${newRoomName()}`, token: await relay.token() };
    const statuses = await page.evaluate(async ({ url, token }) => {
      const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
      const beat = await fetch(`${url}/heartbeat`, { method: "POST", headers, body: '{"metadata":"editing"}' });
      return [beat.status, (await fetch(url, { method: "DELETE", headers })).status, (await fetch(url)).status];
    }, request);
    expect(statuses).toEqual([200, 204, 401]);
  });
});

describe("HTTP and socket participants", () => {
  test("are one room: each sees the other, with their metadata", async () => {
    const { name, beat, leave } = routesOf(newRoomName());
    const socket = await clientFor(relay, "bob").join(name, { presence: { metadata: "on a socket" } });
    const both = [
      { userId: "bob", metadata: "on a socket" },
      { userId: "ada", metadata: "over HTTP" },
    ];
    expect((await ada(beat, { metadata: "over HTTP" })).body.participants).toMatchObject(both);
    expect(await until(socket.presence.users, ({ length }) => length > 1)).toMatchObject(both);
    await ada(leave);
    await seenBy(socket, ["bob"]);
  });

  test("are one entry for one user, and DELETE ends only the caller's heartbeat", async () => {
    const { name, beat, look, leave } = routesOf(newRoomName());
    const socket = await clientFor(relay, "ada").join(name, { presence: { metadata: "older" } });
    await bob(beat);
    const { participants } = (await ada(beat, { metadata: "newer" })).body;
    expect(participants).toMatchObject([{ userId: "ada", metadata: "newer" }, { userId: "bob" }]);

    expect((await ada(leave)).status).toBe(204);
    expect(idsOf((await bob(look)).body.participants)).toEqual(["ada", "bob"]);
    await socket.leave();
    await expect.poll(async () => idsOf((await bob(look)).body.participants)).toEqual(["bob"]);
  });
});

describe("a refusal", () => {
  test("of bad input is a 400 problem document that names the field", async () => {
    const { beat, look } = routesOf(newRoomName());
    const faults: [route: string, body: unknown, field: string][] = [
      [routesOf("CMS.Page/1").beat, undefined, "kind"],
      [routesOf(`${"k".repeat(65)}/1`).look, undefined, "kind"],
      [routesOf(`page/${"x".repeat(257)}`).beat, undefined, "id"],
      [routesOf("page/a%0Ab").look, undefined, "id"],
      [beat, { metadata: "é".repeat(257) }, "metadata"],
      [beat, { metadata: { tab: 1 } }, "metadata"],
    ];
    for (const [route, body, field] of faults) {
      const { status, headers, body: problem } = await ada(route, body);
      expect([status, headers.get("content-type")], route).toEqual([400, "application/problem+json"]);
      expect(problem).toMatchObject({ status: 400, field, detail: expect.stringContaining(field) });
    }
    expect((await ada(look)).body.participants).toEqual([]);
    expect((await ada(routesOf(`page/${"😀".repeat(256)}`).beat, { metadata: "é".repeat(256) })).status).toBe(200);
  });

  test("without a valid token is a 401, on each route", async () => {
    const { beat, look, leave } = routesOf(newRoomName());
    for (const token of [undefined, "nonsense", await relay.token({ exp: secondsFromNow(-60) })]) {
      for (const [method, path = ""] of [beat, look, leave, "GET /presence/my"].map((route) => route.split(" "))) {
        const response = await relay.fetch(path, { method, token });
        expect([response.status, await response.json()]).toMatchObject([401, { code: "unauthenticated" }]);
      }
    }
  });

  test("of a room that the caller may not see is a 404, and the caller does not appear", async () => {
    const { name, beat, look } = routesOf(newRoomName());
    await ada(beat);
    const eve = callerFor(relay, "eve", { rooms: { "*": "write", [name]: "none" } });
    for (const route of [beat, look])
      expect(await eve(route)).toMatchObject({ status: 404, body: { code: "not_found" } });
    const wes = callerFor(relay, "wes", { rooms: { "*": "watch" } });
    expect((await wes(beat)).status).toBe(403);
    expect(idsOf((await wes(look)).body.participants)).toEqual(["ada"]);
  });

  test("never comes from DELETE, whatever the room", async () => {
    const eve = callerFor(relay, "eve", { rooms: {} });
    const answers = [ada(routesOf(newRoomName()).leave), eve(routesOf("page/1").leave), ada(routesOf("BAD/1").leave)];
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([204, 204, 204]);
  });

  test("for too many requests is a 429 with Retry-After, for that user and that kind of request alone", async () => {
    const flags = ["heartbeat", "read", "write"].flatMap((kind) => [`--max-${kind}-rate`, "2"]);
    const [strict, { beat, look, leave }] = [await startRelay({ flags }), routesOf("page/1")];
    const busy = callerFor(strict, "busy");
    for (const route of [beat, look, leave]) {
      expect(Math.max((await busy(route)).status, (await busy(route)).status), route).toBeLessThan(300);
      const { status, headers, body } = await busy(route);
      expect([status, body]).toMatchObject([429, { code: "rate_limited" }]);
      expect(headers.get("retry-after")).toMatch(/^[1-9]\d?$/);
    }
    for (const other of [callerFor(strict, "calm"), callerFor(strict, "busy", { tenant: "other" })]) {
      expect((await other(beat)).status).toBe(200);
    }
  });

  test("does not come to 20 tabs that each beat every five seconds for a minute", async () => {
    const [{ beat }, tabs] = [routesOf(newRoomName()), callerFor(relay, "tabs")];
    for (let round = 0; round < 12; round++) {
      const answers = await Promise.all(Array.from({ length: 20 }, () => tabs(beat)));
      expect(answers.map(({ status }) => status)).toEqual(Array(20).fill(200));
    }
  });
});
