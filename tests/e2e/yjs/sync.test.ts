import { randomBytes } from "node:crypto";
import pg from "pg";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { loadTrace } from "../../support/recordings.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { message, type Stock, stored, syncedStock } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

const says = (stock: Stock, expected: string) => expect.poll(() => stock.text.toString()).toBe(expected);
const isStep2 = ([kind, step]: Uint8Array) => kind === 0 && step === 1;

test("two stock providers edit together, with no Coroom code", async () => {
  const [ada, grace] = await Promise.all([
    syncedStock(relay, "note/two", "ada"),
    syncedStock(relay, "note/two", "grace"),
  ]);
  ada.text.insert(0, "Hello 🌍");
  await says(grace, "Hello 🌍");
  grace.text.insert(8, "!");
  grace.text.delete(0, 6);
  await says(ada, "🌍!");
});

test.each([
  ["plain-name", "doc/plain-name"],
  ["team/2026/plan", "team/2026/plan"],
  ["My Team/Plan é", "doc/My Team/Plan é"],
])("the provider's room %j is the room %j", async (theirs, ours) => {
  (await syncedStock(relay, theirs, "grace")).text.insert(0, theirs);
  await until((await clientFor(relay).join(ours)).rootText("body"), (body) => body === theirs);
});

test("a provider is synced only once it has the whole of a large state", async () => {
  const room = await clientFor(relay).join("note/large");
  for (let piece = 0; piece < 20; piece++) {
    room.rootText("body").insert(0, randomBytes(25_000).toString("hex"));
    await room.flush();
  }
  const grace = await syncedStock(relay, "note/large", "grace");
  expect((await grace.synced) === room.rootText("body").get()).toBe(true);
  expect(grace.heard.filter(isStep2)).toHaveLength(1);
});

test("a repeated sync step 1 is answered, and a kind of message that the relay does not know is ignored", async () => {
  const ada = await syncedStock(relay, "note/resync", "ada");
  ada.send(message([42], [1, 2, 3]));
  ada.send(message([0, 0], Y.encodeStateVector(ada.doc)));
  await expect.poll(() => ada.heard.filter(isStep2)).toHaveLength(2);
  expect(ada.closes).toEqual([]);
});

test("no provider sees an edit before it is committed, and a killed relay has all that one saw", async () => {
  const own = await startRelay();
  const [ada, grace] = await Promise.all([syncedStock(own, "note/1", "ada"), syncedStock(own, "note/1", "grace")]);
  ada.text.insert(0, "stored");
  await says(grace, "stored");

  const database = new pg.Client(own.databaseUrl);
  await database.connect();
  defer(() => database.end());
  const { rows } = await database.query(
    "SELECT string_agg(quote_ident(tablename), ',') AS names FROM pg_tables WHERE schemaname = current_schema()",
  );
  await database.query(`BEGIN; LOCK ${rows[0].names} IN EXCLUSIVE MODE`);
  ada.text.insert(6, ", later");
  // Awareness waits for no commit, so its arrival shows that the relay has read the edit before it.
  ada.provider.awareness.setLocalState({ typed: true });
  await expect.poll(() => grace.provider.awareness.getStates().get(ada.doc.clientID)).toEqual({ typed: true });
  expect(grace.text.toString()).toBe("stored");

  await database.query("ROLLBACK");
  await says(grace, "stored, later");
  await own.kill();
  for (const { provider } of [ada, grace]) provider.disconnect();
  await own.restart();
  expect(await (await syncedStock(own, "note/1", "lin")).synced).toBe("stored, later");
});

test("a stock Yjs client and an SDK client take turns typing a real trace, and both end at its text", async () => {
  const TURN = 50;
  const { txns, endContent } = loadTrace("sveltecomponent");
  const room = await clientFor(relay).join("note/trace", { initial: { turn: 0 } });
  const body = room.rootText("body");
  const grace = await syncedStock(relay, "note/trace", "grace");
  const data = grace.doc.getMap<number>("data");

  for (let turn = 1; (turn - 1) * TURN < txns.length; turn++) {
    const mine = txns.slice((turn - 1) * TURN, turn * TURN);
    if (turn % 2 === 1) {
      const handedOver = new Promise<void>((resolve) => {
        const check = () => data.get("turn") === turn && resolve(data.unobserve(check));
        data.observe(check);
      });
      for (const patch of mine.flatMap(({ patches }) => patches)) body.splice(...patch);
      room.change((doc) => {
        doc.turn = turn;
      });
      await handedOver;
    } else {
      for (const { patches } of mine) {
        grace.doc.transact(() => {
          for (const [position, deleted, inserted] of patches) {
            grace.text.delete(position, deleted);
            grace.text.insert(position, inserted);
          }
        });
      }
      data.set("turn", turn);
      await until(room.doc, (doc) => doc.turn === turn);
    }
  }

  expect(body.get()).toBe(endContent);
  expect(grace.text.toString()).toBe(endContent);
  expect((await stored(relay, "note/trace")).texts.body).toBe(endContent);
}, 180_000);
