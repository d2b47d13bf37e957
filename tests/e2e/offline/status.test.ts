import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { type Site, startSite } from "../../support/site.ts";
import { comesTo, openTab, shown } from "../../support/tab.ts";
import { until } from "../../support/until.ts";
import { EMPTY, leaveUnsent } from "./notes.ts";

let relay: Relay;
let site: Site;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});

test("a room shown from its copy is joining, then active, disconnected, active again, and left", async () => {
  const link = await startLink(relay);
  const first = await openTab(site, relay, { via: link });
  await leaveUnsent(first, "notes/status", "note", "kept");
  await first.page.close();

  link.hold();
  const room = await (await openTab(site, relay, { via: link, device: first.device })).join("notes/status");
  expect(await shown(room, "status")).toBe("joining");
  link.release();
  await comesTo(room, "status", "active");
  link.refuse();
  link.cut();
  await comesTo(room, "status", "disconnected");
  link.restore();
  await comesTo(room, "status", "active");
  await room.evaluate((room) => room.leave());
  expect(await shown(room, "status")).toBe("left");
});

test("a session made offline is created until the relay has it", async () => {
  const client = clientFor(relay);
  client.disconnect();
  const session = await client.sessions.create(EMPTY);
  expect(session.status.get()).toBe("created");
  await expect(clientFor(relay, "grace").sessions.join(session.code)).rejects.toMatchObject({ code: "not_found" });

  client.connect();
  await until(session.status, (status) => status === "active");
  await session.flush();
  expect((await clientFor(relay, "grace").sessions.join(session.code)).doc.get()).toEqual({ notes: {} });
});

test("an edit is saved in memory, then on the device, then at the relay", async () => {
  const link = await startLink(relay);
  const room = await (await openTab(site, relay, { via: link })).join("notes/saved", EMPTY);
  link.hold();
  const levels = await room.evaluateHandle((room) => {
    const levels: string[] = [];
    room.saved.subscribe((level) => levels.push(level));
    room.change((doc) => Object.assign(doc.notes, { note: "new" }));
    return levels;
  });
  await comesTo(room, "saved", "device");
  link.release();
  await expect.poll(() => levels.jsonValue()).toEqual(["relay", "memory", "device", "relay"]);
});

test("without IndexedDB an offline edit stays in memory, and leaving asks before it drops it", async () => {
  const client = clientFor(relay);
  const room = await client.join("notes/memory", EMPTY);
  client.disconnect();
  room.change((doc) => Object.assign(doc.notes, { note: "new" }));

  await expect(room.leave()).rejects.toMatchObject({ code: "unsaved" });
  expect([room.status.get(), room.saved.get()]).toEqual(["disconnected", "memory"]);
  await room.leave({ force: true });
  expect(room.status.get()).toBe("left");
});
