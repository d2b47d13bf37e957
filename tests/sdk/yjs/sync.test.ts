import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { type Stock, stored, syncedStock } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";
import { advance, eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

const says = (stock: Stock, expected: string) => eventually(() => expect(stock.text.toString()).toBe(expected));
const isStep2 = ([kind, step]: Uint8Array) => kind === 0 && step === 1;

test("a stock provider and the SDK read each other's maps, arrays, texts and numbers", async () => {
  const initial = { title: text("Plan"), list: [1, 1.5, 2 ** 53 - 1], more: {} as Record<string, unknown> };
  const room = await clientFor(relay).join("note/values", { initial });
  const data = (await syncedStock(relay, "note/values", "grace")).doc.getMap<unknown>("data");
  expect(data.toJSON()).toEqual({ title: "Plan", list: [1, 1.5, 2 ** 53 - 1], more: {} });

  (data.get("title") as Y.Text).insert(4, " 😀");
  (data.get("list") as Y.Array<number>).push([-(2 ** 53 - 1), 0.1]);
  (data.get("more") as Y.Map<string>).set("__proto__", "a key");
  const doc = await until(room.doc, ({ more }) => Object.hasOwn(more, "__proto__"));
  expect([doc.title, doc.list]).toEqual(["Plan 😀", [1, 1.5, 2 ** 53 - 1, -(2 ** 53 - 1), 0.1]]);

  room.text("title").insert(7, "!");
  await eventually(() => expect(String(data.get("title"))).toBe("Plan 😀!"));
});

test("a document that a provider brings along is stored, and merged with what was there", async () => {
  (await syncedStock(relay, "note/brought", "ada")).doc.getMap("data").set("first", true);
  await eventually(async () => expect(await stored(relay, "note/brought")).toMatchObject({ revision: 1 }));
  const doc = new Y.Doc();
  doc.getText("body").insert(0, "from another server");
  await syncedStock(relay, "note/brought", "grace", { doc });

  expect(doc.getMap("data").toJSON()).toEqual({ first: true });
  await eventually(async () =>
    expect(await stored(relay, "note/brought")).toMatchObject({ texts: { body: "from another server" } }),
  );
});

test("insertions and deletions made while cut off meet on both sides", async () => {
  const link = await startLink(relay);
  const ada = await syncedStock(relay, "note/apart", "ada");
  const grace = await syncedStock(relay, "note/apart", "grace", { via: link });
  ada.text.insert(0, "one two three");
  await says(grace, "one two three");

  link.refuse();
  link.cut();
  grace.text.delete(0, 4);
  ada.text.delete(7, 6);
  ada.text.insert(7, "!");
  link.restore();
  await Promise.all([says(ada, "two!"), says(grace, "two!")]);
});

test("a reconnect with nothing new makes no revision, though it repeats every deletion", async () => {
  const ada = await syncedStock(relay, "note/again", "ada");
  ada.text.insert(0, "a draft");
  ada.text.delete(0, 2);
  await eventually(async () => expect(await stored(relay, "note/again")).toMatchObject({ revision: 2 }));

  for (let round = 0; round < 3; round++) {
    ada.provider.disconnect();
    ada.provider.connect();
    await eventually(() => expect(ada.provider.synced).toBe(true));
  }
  // The relay takes a socket's messages in order, so this edit is behind whatever the reconnects sent.
  ada.text.insert(5, "!");
  await eventually(async () =>
    expect(await stored(relay, "note/again")).toMatchObject({ revision: 3, texts: { body: "draft!" } }),
  );
});

test("a provider that is alone and silent outlasts its own 30 s timeout", async () => {
  const idle = await syncedStock(relay, "note/idle", "ada");
  idle.provider.awareness.setLocalState(null);
  const idleSince = Date.now();
  // The provider looks every 3 s for 30 s of silence, and then closes the socket itself.
  const socket = idle.provider.ws;
  await advance(35_000);
  expect(Date.now() - idleSince).toBeGreaterThan(34_000);
  expect(idle.provider.ws).toBe(socket);
  expect(idle.heard.filter(isStep2)).toHaveLength(1);
  expect(idle.provider.synced).toBe(true);
});
