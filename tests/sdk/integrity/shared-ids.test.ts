// Tabs that an application has given one Yjs client id, as seeded stories. COROOM_SEEDS=0..5000 runs other seeds.

import { bindYDoc } from "coroom/yjs";
import { expect, test, vi } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { type Random, seededRandom } from "../../support/random.ts";
import type { RelayEndpoint } from "../../support/relay-endpoint.ts";
import { stored, syncedStock } from "../../support/stock-provider.ts";
import { newRoomName } from "../../support/together.ts";
import { advance, eventually, startRelay } from "../harness/index.ts";

const [first = 0, past = 0] = (process.env.COROOM_SEEDS ?? "0..120").split("..").map(Number);
const SEEDS_PER_TEST = 20;
const ROUNDS = 6;

interface Tab {
  doc: Y.Doc;
  setOnline(isOnline: boolean): unknown;
  wasTold(): boolean;
}

/** Each way in which a Y.Doc can reach a room. */
const WAYS: ((relay: RelayEndpoint, name: string, doc: Y.Doc) => Promise<Tab>)[] = [
  async (relay, name, doc) => {
    const { provider, closes } = await syncedStock(relay, name, "stock", { doc });
    const wasTold = () => closes.some(({ code }) => code === 4400);
    return { doc, wasTold, setOnline: (isOnline) => (isOnline ? provider.connect() : provider.disconnect()) };
  },
  async (relay, name, doc) => {
    const client = clientFor(relay, "bound");
    const room = await client.join(name);
    bindYDoc(room, doc, { onError() {} });
    const wasTold = () => room.error.get() !== null;
    return { doc, wasTold, setOnline: (isOnline) => (isOnline ? client.connect() : client.disconnect()) };
  },
  // A back end that posts each update, in any order, and goes on whatever the answer.
  async (relay, name, doc) => {
    const [room, unsent] = [backendFor(relay).room(name), [] as Uint8Array[]];
    let wasTold = false;
    doc.on("update", (update, origin) => origin !== room && unsent.push(update));
    const setOnline = async (isOnline: boolean) => {
      if (!isOnline) return;
      for (const update of unsent.splice(0).reverse()) await room.applyUpdate(update).catch(() => (wasTold = true));
      const state = await room.encode();
      try {
        Y.applyUpdate(doc, state, room);
      } catch {
        // Its own ids mean other things in the room, which can be too much for Yjs.
      }
    };
    return { doc, setOnline, wasTold: () => wasTold };
  },
];

/** Yjs would take another id once it notices a clash. This one keeps to its own. */
function docWithId(id: number): Y.Doc {
  return Object.defineProperty(new Y.Doc(), "clientID", { get: () => id, set() {} });
}

function edit(doc: Y.Doc, random: Random): void {
  const [data, key, number] = [doc.getMap("data"), "abc"[random(3)], random(1_000)];
  const target = random(3) === 0 ? doc.getText("body") : data.get(key);
  const [index, removes] = [random((target?.length ?? 0) + 1), random(4) === 0];
  if (random(5) === 0 || !(target instanceof Y.AbstractType))
    data.set(key, [number, new Y.Map(), new Y.Array(), new Y.Text("hi")][random(4)]);
  else if (target instanceof Y.Map) target.set("xy"[random(2)], removes ? new Y.Map() : number);
  else if (removes && index < target.length) target.delete(index, 1);
  else target.insert(index, target instanceof Y.Text ? number.toString(36) : [number, 0]);
}

/** Gives how many tabs were told. */
async function runSeed(relay: RelayEndpoint, seed: number): Promise<number> {
  const [random, name] = [seededRandom(Math.imul(seed + 1, 0x9e3779b1)), newRoomName()];
  const ada = await clientFor(relay).join(name, { initial: { turns: 0 } });
  const body = ada.rootText("body");
  const grace = await syncedStock(relay, name, "grace");
  const tabs: Tab[] = [];
  for (let count = 0; count < 3; count++) tabs.push(await WAYS[random(WAYS.length)](relay, name, docWithId(7)));

  for (let round = 1; round <= ROUNDS; round++) {
    for (const { doc } of tabs) {
      try {
        for (let edits = random(4); edits > 0; edits--) edit(doc, random);
      } catch {
        // A tab whose ids mean two things may be beyond editing. The room is what has to last.
      }
    }
    ada.change((doc) => (doc.turns = round));
    body.insert(random(body.get().length + 1), "A");
    for (const tab of tabs) await tab.setOnline(round === ROUNDS || random(3) > 0);
    await advance(50);
  }

  await advance(1_000);
  await ada.flush();
  const { doc, texts } = await stored(relay, name);
  expect([ada.error.get(), grace.closes, doc.turns], `seed ${seed}`).toEqual([null, [], ROUNDS]);
  const [cy, lin, snapshot] = [
    await clientFor(relay, "cy").join(name),
    await syncedStock(relay, name, "lin"),
    new Y.Doc(),
  ];
  Y.applyUpdate(snapshot, await backendFor(relay).room(name).encode());
  await eventually(() => {
    for (const room of [ada, cy])
      expect([room.doc.get(), room.rootText("body").get()], `seed ${seed}`).toEqual([doc, texts.body]);
    for (const copy of [grace.doc, lin.doc, snapshot])
      expect([copy.getMap("data").toJSON(), copy.getText("body").toString()], `seed ${seed}`).toEqual([
        doc,
        texts.body,
      ]);
  });
  const told = tabs.filter((tab) => tab.wasTold()).length;
  for (const tab of tabs) await tab.setOnline(false);
  return told;
}

const starts = Array.from(
  { length: Math.ceil((past - first) / SEEDS_PER_TEST) },
  (_, nth) => first + nth * SEEDS_PER_TEST,
);

test.each(starts)("from seed %i, no room is spoiled, and all other readers read the same", async (start) => {
  for (const method of ["warn", "error", "log"] as const) vi.spyOn(console, method).mockImplementation(() => {});
  const relay = await startRelay();
  let told = 0;
  for (let seed = start; seed < Math.min(start + SEEDS_PER_TEST, past); seed++) told += await runSeed(relay, seed);
  // Otherwise the stories would not be about contradictions.
  if (past - start >= SEEDS_PER_TEST) expect(told).toBeGreaterThan(SEEDS_PER_TEST / 2);
});
