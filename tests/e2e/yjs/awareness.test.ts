import { beforeAll, expect, test } from "vitest";
import { encodeAwarenessUpdate } from "y-protocols/awareness";
import { openPage } from "../../support/browser.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { startSite } from "../../support/site.ts";
import { message, type Stock, type StockOptions, syncedStock, varUint } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

async function arrive(room: string, name: string, options?: StockOptions): Promise<Stock> {
  const stock = await syncedStock(relay, room, name, options);
  stock.provider.awareness.setLocalState({ name });
  return stock;
}

const names = ({ provider }: Stock) => [...provider.awareness.getStates().values()].map(({ name }) => name).sort();
/** Well under the 15 s after which providers repeat themselves, which would hide a relay that had told them nothing. */
const sees = (stock: Stock, expected: string[]) =>
  expect.poll(() => names(stock), { timeout: 10_000 }).toEqual(expected);

function claim(client: number, clock: number, json: string): Uint8Array {
  return message([1], [1, ...varUint(client), ...varUint(clock), ...varUint(json.length), ...Buffer.from(json)]);
}

/** Waits until the relay has dealt with all that `from` has sent, and `to` has heard the result. */
async function settle(from: Stock, to: Stock): Promise<void> {
  from.text.insert(0, ".");
  const { length } = from.text;
  await expect.poll(() => to.text.length).toBe(length);
}

test("providers see each other's states, changes and departures, and a latecomer sees them at once", async () => {
  const [ada, grace] = [await arrive("note/states", "ada"), await arrive("note/states", "grace")];
  await sees(ada, ["ada", "grace"]);
  grace.provider.awareness.setLocalState({ name: "grace h" });
  await sees(ada, ["ada", "grace h"]);

  const lin = await arrive("note/states", "lin");
  await sees(lin, ["ada", "grace h", "lin"]);
  grace.provider.awareness.setLocalState(null);
  await sees(lin, ["ada", "lin"]);
  ada.provider.disconnect();
  await sees(lin, ["lin"]);
});

test("an id goes with the socket that announced it, and not with one that echoed it", async () => {
  const link = await startLink(relay);
  const [ada, lin] = [await arrive("note/echo", "ada"), await arrive("note/echo", "lin")];
  const grace = await arrive("note/echo", "grace", { via: link });
  await sees(grace, ["ada", "grace", "lin"]);
  await settle(grace, lin);

  link.refuse();
  link.cut();
  await sees(lin, ["ada", "lin"]);
  await settle(ada, lin);
  expect(names(lin)).toEqual(["ada", "lin"]);
});

test("a late echo does not bring back someone who has crashed", async () => {
  const link = await startLink(relay);
  const [ada, grace] = [await arrive("note/late", "ada"), await arrive("note/late", "grace", { via: link })];
  await sees(ada, ["ada", "grace"]);
  const echo = message([1], encodeAwarenessUpdate(ada.provider.awareness, [grace.doc.clientID]));
  link.refuse();
  link.cut();
  await sees(ada, ["ada"]);

  ada.send(echo);
  const lin = await arrive("note/late", "lin");
  await settle(ada, lin);
  expect(names(lin)).toEqual(["ada", "lin"]);
});

test("nobody can change or remove another user's state, and an older clock changes nothing", async () => {
  const [ada, eve] = [await arrive("note/owned", "ada"), await arrive("note/owned", "eve")];
  await sees(eve, ["ada", "eve"]);
  eve.send(claim(ada.doc.clientID, 100, '{"name":"forged"}'));
  eve.send(claim(ada.doc.clientID, 101, "null"));
  eve.send(claim(eve.doc.clientID, 0, '{"name":"stale"}'));
  await settle(eve, ada);
  await sees(await arrive("note/owned", "lin"), ["ada", "eve", "lin"]);
});

test("a provider that reconnects with an unchanged state is seen again at once", async () => {
  const link = await startLink(relay);
  const [ada, grace] = [await arrive("note/back", "ada"), await arrive("note/back", "grace", { via: link })];
  await sees(ada, ["ada", "grace"]);
  link.refuse();
  link.cut();
  await sees(ada, ["ada"]);
  link.restore();
  await sees(ada, ["ada", "grace"]);
  expect(grace.provider.wsconnected).toBe(true);
});

test("the awareness query is answered with everyone's state", async () => {
  const [ada, grace] = [await arrive("note/query", "ada"), await arrive("note/query", "grace")];
  await sees(ada, ["ada", "grace"]);
  ada.provider.awareness.states.delete(grace.doc.clientID);
  ada.provider.awareness.meta.delete(grace.doc.clientID);
  ada.send(Uint8Array.of(3));
  await sees(ada, ["ada", "grace"]);
});

test("a user whom `sees` hides has no awareness state for that viewer", async () => {
  const guest = await arrive("note/sees", "guest", { claims: { sees: ["staff"] } });
  const hidden = await arrive("note/sees", "hidden");
  await arrive("note/sees", "staff", { claims: { groups: ["staff"] } });
  await sees(hidden, ["guest", "hidden", "staff"]);
  await settle(hidden, guest);
  expect(names(guest)).toEqual(["guest", "staff"]);
});

test.each([
  ["is not JSON", "{oops", "JSON"],
  ["is over the limit", JSON.stringify({ name: "x".repeat(9_000) }), "limit"],
])("a state that %s reaches nobody; its sender is told why, and edits on", async (_, json, why) => {
  const [ada, eve] = [await arrive(`note/${why}`, "ada"), await arrive(`note/${why}`, "eve")];
  await sees(ada, ["ada", "eve"]);
  eve.send(claim(eve.doc.clientID, 50, json));
  await expect.poll(() => new TextDecoder().decode(eve.heard.find(([kind]) => kind === 2))).toContain(why);
  await settle(eve, ada);
  expect([names(ada), eve.closes]).toEqual([["ada", "eve"], []]);
  expect(ada.heard.some((heard) => Buffer.from(heard).includes(json))).toBe(false);
});

test("a provider's user is in `presence.users` and in a face-pile, with the name from the token", async () => {
  const room = await clientFor(relay).join("note/faces");
  const grace = await arrive("note/faces", "grace", { claims: { info: { name: "Grace Hopper" } } });
  await until(room.presence.users, (users) =>
    users.some((user) => user.userId === "grace" && user.info.name === "Grace Hopper"),
  );

  const page = await openPage(await startSite());
  await page.evaluate(
    async ([url, token]) => {
      await importEntry("coroom/elements");
      document.body.innerHTML = `<coroom-facepile url="${url}" room="note/faces" token="${token}"></coroom-facepile>`;
    },
    [relay.url, await relay.token()],
  );
  const face = page.locator("[part~=face]", { hasText: "GH" });
  await face.waitFor();

  grace.provider.disconnect();
  await until(room.presence.users, (users) => users.length === 1);
  await face.waitFor({ state: "detached" });
});
