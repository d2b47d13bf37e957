import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown, storedRows, type Tab } from "../../support/tab.ts";
import { EMPTY, leaveUnsent, type Notes, write } from "./notes.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

/** The code that `join` fails with, or the document that it shows. */
function tryJoin(tab: Tab, name: string): Promise<unknown> {
  return tab.client.evaluate(
    (client, name) =>
      client.join(name).then(
        (room) => room.doc.get(),
        (error) => error.code,
      ),
    name,
  );
}

function clearStorage(tab: Tab, force?: boolean): Promise<string> {
  return tab.client.evaluate(
    (client, force) =>
      client.clearStorage({ force }).then(
        () => "cleared",
        (error) => error.code,
      ),
    force,
  );
}

async function owners(tab: Tab): Promise<string[]> {
  return [...new Set((await storedRows(tab.page)).map(({ room }) => room[2] ?? ""))].sort();
}

test("another user of the same browser neither sees the first one's copy nor sends their edits", async () => {
  const ada = await openTab(site, relay);
  await leaveUnsent(ada, "notes/shared", "ada", "private until sent");
  await ada.page.close();

  const grace = await openTab(site, relay, { user: "grace", device: ada.device });
  const room = await grace.join<Notes>("notes/shared");
  await write(room, "grace", "hers");
  await comesTo(room, "saved", "relay");
  expect(await shown(room, "doc")).toEqual({ notes: { grace: "hers" } });
  expect((await clientFor(relay, "alan").join("notes/shared")).doc.get()).toEqual({ notes: { grace: "hers" } });

  await (await openTab(site, relay, { device: ada.device })).join("notes/shared");
  await comesTo(room, "doc", { notes: { grace: "hers", ada: "private until sent" } });
});

test("offline, a copy opens only for its own relay, tenant and user", async () => {
  const ada = await openTab(site, relay);
  await leaveUnsent(ada, "notes/apart", "ada", "hers");
  const offline = { device: ada.device, offline: true };
  const strangers = [{ user: "grace" }, { claims: { tenant: "acme" } }, { via: { url: `${relay.url}/other` } }];

  const outcomes = [{}, ...strangers, { unnamed: true }].map(async (who) =>
    tryJoin(await openTab(site, relay, { ...offline, ...who }), "notes/apart"),
  );
  expect(await Promise.all(outcomes)).toEqual([{ notes: { ada: "hers" } }, ...Array(4).fill("unreachable")]);
});

test("a token for someone else is refused, and the copy's edits are not sent under it", async () => {
  const ada = await openTab(site, relay);
  await leaveUnsent(ada, "notes/mixed-up", "ada", "hers");

  const confused = await openTab(site, relay, { device: ada.device, claims: { sub: "grace" }, offline: true });
  const room = await confused.join("notes/mixed-up");
  await confused.goOnline();
  await comesTo(room, "error", "unauthenticated");
  expect(await shown(room, "saved")).toBe("device");
  expect((await clientFor(relay, "alan").join("notes/mixed-up")).doc.get()).toEqual({ notes: {} });
});

test("clearStorage saves what is unsent, even in a room that is not open, and clears only its user's copies", async () => {
  const before = await openTab(site, relay);
  await leaveUnsent(before, "notes/signing-out", "ada", "last words");
  await before.page.close();
  const grace = await openTab(site, relay, { user: "grace", device: before.device });
  const room = await grace.join("notes/signing-out");
  await expect.poll(() => owners(grace)).toEqual(["ada", "grace"]);

  const ada = await openTab(site, relay, { device: before.device });
  expect(await clearStorage(ada)).toBe("cleared");
  expect(await owners(ada)).toEqual(["grace"]);
  await comesTo(room, "doc", { notes: { ada: "last words" } });
});

test("offline, clearStorage keeps unsent edits unless it is forced, and an open room does not write them back", async () => {
  const ada = await openTab(site, relay);
  const room = await leaveUnsent(ada, "notes/forced", "ada", "unsent");

  expect(await clearStorage(ada)).toBe("unsaved");
  expect(await owners(ada)).toEqual(["ada"]);

  expect(await clearStorage(ada, true)).toBe("cleared");
  await room.evaluate((room) => room.leave({ force: true }));
  await ada.client.evaluate((client) => client.close({ force: true }));
  expect(await owners(ada)).toEqual([]);
});

test("a room deleted while a device was away stays deleted, and the unsent work can be exported", async () => {
  const before = await openTab(site, relay);
  await leaveUnsent(before, "notes/doomed", "ada", "worth keeping");
  await before.page.close();
  const token = await relay.token({ admin: true });
  expect((await relay.fetch("/v1/rooms/notes/doomed", { method: "DELETE", token })).status).toBe(204);

  const ada = await openTab(site, relay, { device: before.device });
  const room = await ada.join("notes/doomed", EMPTY);
  await comesTo(room, "error", "deleted");
  expect((await relay.fetch("/v1/rooms/notes/doomed/doc", { token })).status).toBe(404);
  const exported = new Y.Doc();
  Y.applyUpdate(exported, new Uint8Array(await room.evaluate((room) => [...room.encode()])));
  expect(exported.getMap("data").toJSON()).toEqual({ notes: { ada: "worth keeping" } });

  const remade = await relay.fetch("/v1/rooms/notes/doomed/doc", { method: "PUT", token, body: '{"fresh":true}' });
  expect(remade.ok).toBe(true);
  const later = await openTab(site, relay, { device: before.device });
  const stale = await later.join("notes/doomed");
  await comesTo(stale, "error", "deleted");
  expect((await clientFor(relay, "grace").join("notes/doomed")).doc.get()).toEqual({ fresh: true });

  await stale.evaluate((room) => room.leave({ force: true }));
  expect(await tryJoin(later, "notes/doomed")).toEqual({ fresh: true });
});
