// Undo takes back its author's work, and never anyone else's.

import { type Room, text } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { beforeAll, describe, expect, test } from "vitest";
import * as Y from "yjs";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { concurrently, inStep, type Pair, twoWriters } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

/** Client ids are random, and decide ties. */
const SEVERAL_TIMES = [1, 2, 3, 4, 5, 6];

/** What both writers, a newcomer and stock Yjs all read. */
async function agreed<D>({ ada, bob, name }: Pair<D>): Promise<D> {
  await inStep(ada, bob);
  const newcomer = await clientFor(relay, "cy").join(name);
  const doc = ada.doc.get();
  expect([bob.doc.get(), newcomer.doc.get(), yjsCopy(newcomer).getMap("data").toJSON()]).toEqual([doc, doc, doc]);
  return doc as D;
}

function editorFor(room: Room): Y.Map {
  const ydoc = new Y.Doc();
  bindYDoc(room, ydoc);
  defer(() => ydoc.destroy());
  return ydoc.getMap("data");
}

test("one person's undos retrace their states, also through letters that an undo brought back", async () => {
  const { ada } = await twoWriters(relay, { title: text("") });
  const title = ada.text("title");
  title.insert(0, "ab");
  title.delete(0, 2);
  ada.undo();
  title.delete(1, 1);
  title.delete(0, 1);
  const shown = [ada.undo, ada.undo, ada.undo, ada.redo, ada.redo, ada.redo].map((step) => {
    step();
    return title.get();
  });
  expect(shown).toEqual(["a", "ab", "", "ab", "a", ""]);
});

test.each(SEVERAL_TIMES)("a card that is brought back keeps a peer's typing when one's own goes (%i)", async () => {
  const pair = await twoWriters(relay, { cards: { k: { body: text("") } } });
  const { ada, bob } = pair;
  ada.text(["cards", "k", "body"]).insert(0, "AAA");
  await inStep(ada, bob);
  bob.text(["cards", "k", "body"]).insert(3, "bbb");
  await inStep(ada, bob);
  ada.change((doc) => void delete doc.cards.k);
  ada.undo();
  expect(await agreed(pair)).toEqual({ cards: { k: { body: "AAAbbb" } } });
  ada.undo();
  expect(await agreed(pair)).toEqual({ cards: { k: { body: "bbb" } } });
});

describe("undoing a card that a peer has written in", () => {
  test("leaves as much of it as their writing needs, and redo fills in the rest", async () => {
    const pair = await twoWriters(relay, { cards: [] });
    const { ada, bob } = pair;
    ada.change((doc) => void doc.cards.push({ color: "red", tags: ["a"], note: { body: text("Ada ") } }));
    await inStep(ada, bob);
    bob.text(["cards", 0, "note", "body"]).insert(4, "Bob");
    await inStep(ada, bob);
    ada.undo();
    expect(await agreed(pair)).toEqual({ cards: [{ note: { body: "Bob" } }] });
    ada.redo();
    expect(await agreed(pair)).toEqual({ cards: [{ color: "red", tags: ["a"], note: { body: "Ada Bob" } }] });
  });

  test("brings back what the card replaced, around their writing", async () => {
    const pair = await twoWriters(relay, { card: { color: "white", size: 1, body: text("old ") } });
    const { ada, bob } = pair;
    ada.change((doc) => void Object.assign(doc, { card: { color: "red", body: text("new ") } }));
    await inStep(ada, bob);
    bob.text(["card", "body"]).insert(4, "Bob");
    bob.change((doc) => void Object.assign(doc.card, { size: 2 }));
    await inStep(ada, bob);
    ada.undo();
    expect(await agreed(pair)).toEqual({ card: { color: "white", size: 2, body: "old Bob" } });
  });

  test("leaves their writing even if it came only after the first undo", async () => {
    const pair = await twoWriters(relay, { cards: {} });
    const { ada, bob } = pair;
    ada.change((doc) => void Object.assign(doc.cards, { k: { color: "red" } }));
    await concurrently(pair, () => {
      ada.undo();
      bob.change((doc) => void Object.assign(doc.cards.k, { title: "Bob's" }));
    });
    ada.redo();
    expect(await agreed(pair)).toEqual({ cards: { k: { color: "red", title: "Bob's" } } });
    ada.undo();
    expect(await agreed(pair)).toEqual({ cards: { k: { title: "Bob's" } } });
  });
});

test.each(SEVERAL_TIMES)("when the winner of a key undoes, the loser's value shows (%i)", async () => {
  const pair = await twoWriters(relay, { color: "white" });
  const writers = { red: pair.ada, blue: pair.bob };
  await concurrently(pair, () => {
    for (const [color, room] of Object.entries(writers)) room.change((doc) => void Object.assign(doc, { color }));
  });
  const { color } = await agreed(pair);
  writers[color].undo();
  expect(await agreed(pair)).toEqual({ color: color === "red" ? "blue" : "red" });
});

test("undo does not bring back a key that a peer has deleted since", async () => {
  const pair = await twoWriters(relay, { color: "white" });
  pair.ada.change((doc) => void Object.assign(doc, { color: "red" }));
  await inStep(pair.ada, pair.bob);
  pair.bob.change((doc) => void delete doc.color);
  await inStep(pair.ada, pair.bob);
  pair.ada.undo();
  expect(await agreed(pair)).toEqual({});
});

test.each(["ada", "bob"])("a card that %s deleted comes back with all that the other did in it", async (who) => {
  const card = { color: "white", size: 1, tags: ["a", "b"], body: text("one two") };
  const pair = await twoWriters(relay, { cards: [card] });
  const [deleter, writer] = who === "ada" ? [pair.ada, pair.bob] : [pair.bob, pair.ada];
  await concurrently(pair, () => {
    deleter.change((doc) => void doc.cards.pop());
    writer.change(({ cards: [card] }) => {
      Object.assign(card, { color: "blue", owner: { name: "Grace" } });
      delete card.size;
      card.tags.splice(0, 1, "c");
    });
    writer.text(["cards", 0, "body"]).splice(3, 4, ", three!");
    writer.text(["cards", 0, "body"]).delete(10, 1);
  });
  expect(await agreed(pair)).toEqual({ cards: [] });
  deleter.undo();
  expect(await agreed(pair)).toEqual({
    cards: [{ color: "blue", owner: { name: "Grace" }, tags: ["c", "b"], body: "one, three" }],
  });
});

describe("what two people delete at once, and both bring back, is there once", () => {
  const ITEMS = {
    "an object": { id: 2, body: text("two") },
    "a text": text("two"),
    "an array": [2, [2]],
    "a number": 2,
  };
  const remove = (room: Room) => room.change((doc) => void doc.items.splice(1, 1));
  /** The second deletion to reach the relay adds nothing, so only one of the two hears of the other's. */
  async function undoInTurn(pair: Pair<object>, first: Room, second: Room): Promise<void> {
    [pair.ada, pair.bob].forEach(remove);
    await inStep(first, second);
    first.undo();
    await inStep(first, second);
    second.undo();
  }
  const ORDERS = {
    "before they hear from each other": (pair: Pair<object>) =>
      concurrently(pair, () => {
        for (const room of [pair.ada, pair.bob]) {
          remove(room);
          room.undo();
        }
      }),
    "at the same time": async (pair: Pair<object>) => {
      await concurrently(pair, () => [pair.ada, pair.bob].forEach(remove));
      await concurrently(pair, () => [pair.ada.undo(), pair.bob.undo()]);
    },
    "one after the other, having deleted it while apart": async (pair: Pair<object>) => {
      await concurrently(pair, () => [pair.ada, pair.bob].forEach(remove));
      pair.ada.undo();
      await inStep(pair.ada, pair.bob);
      pair.bob.undo();
    },
    "one after the other": (pair: Pair<object>) => undoInTurn(pair, pair.ada, pair.bob),
    "in the other order": (pair: Pair<object>) => undoInTurn(pair, pair.bob, pair.ada),
  };

  describe.each(Object.entries(ORDERS))("when they undo %s", (_, play) => {
    test.each(Object.entries(ITEMS))("%s", async (_, item) => {
      const pair = await twoWriters(relay, { items: [1, item, 3] });
      const before = pair.ada.doc.get();
      await play(pair);
      expect(await agreed(pair)).toEqual(before);
    });
  });

  test("with a field that only one of them had seen, and beside an item that only one had", async () => {
    const pair = await twoWriters(relay, { items: [1, { color: "white" }] });
    await concurrently(pair, () => {
      pair.bob.change((doc) => void Object.assign(doc.items[1], { size: 2 }));
      pair.bob.change((doc) => void doc.items.splice(1, 0, "new"));
      for (const room of [pair.ada, pair.bob]) {
        room.change((doc) => void doc.items.pop());
        room.undo();
      }
    });
    expect(await agreed(pair)).toEqual({ items: [1, "new", { color: "white", size: 2 }] });
  });

  test("letters, where the two deletions overlap", async () => {
    const pair = await twoWriters(relay, { title: text("abcde") });
    await concurrently(pair, () => {
      pair.ada.text("title").delete(0, 3);
      pair.bob.text("title").delete(1, 3);
    });
    await concurrently(pair, () => [pair.ada.undo(), pair.bob.undo()]);
    expect(await agreed(pair)).toEqual({ title: "abcde" });
  });
});

test("undo brings back XML, formatting, embeds and bytes", async () => {
  const { ada, bob } = await twoWriters(relay, { cards: [{ image: Uint8Array.of(1, 2) }] });
  const data = editorFor(bob);
  const [paragraph, title] = [new Y.XmlElement("p"), new Y.Text("Plan 😀")];
  data.get("cards").get(0).set("body", new Y.XmlFragment()).insert(0, [paragraph]);
  paragraph.setAttribute("class", "note");
  paragraph.insert(0, [new Y.XmlText("hello")]);
  paragraph.get(0).format(1, 2, { italic: true });
  data.get("cards").get(0).set("title", title);
  title.format(0, 4, { bold: true });
  title.insertEmbed(4, { image: "a.png" });
  const read = () => data.get("cards").map((card) => [card.toJSON(), card.get("title").toDelta()]);
  const before = read();
  await inStep(ada, bob);

  ada.text(["cards", 0, "title"]).delete(0, 5);
  ada.change((doc) => void doc.cards.pop());
  await inStep(ada, bob);
  expect(read()).toEqual([]);
  ada.undo();
  ada.undo();
  await inStep(ada, bob);
  expect(read()).toEqual(before);
});

test("undoing an edit inside a Yjs client's plain value keeps the rest of it, and a peer's edit there", async () => {
  const pair = await twoWriters(relay, {});
  const { ada, bob } = pair;
  editorFor(bob).set("point", { x: 0, y: 0, z: 0 });
  await inStep(ada, bob);
  ada.change((doc) => void Object.assign(doc.point, { x: 1 }));
  await inStep(ada, bob);
  bob.change((doc) => void Object.assign(doc.point, { y: 2 }));
  await inStep(ada, bob);
  ada.undo();
  expect(await agreed(pair)).toEqual({ point: { x: 0, y: 2, z: 0 } });
});

test("deleted content is kept only while a step may bring it back", async () => {
  const { ada, bob } = await twoWriters(relay, {
    own: new Uint8Array(50_000),
    other: new Uint8Array(50_000),
    count: 0,
  });
  ada.change((doc) => void delete doc.own);
  bob.change((doc) => void delete doc.other);
  await inStep(ada, bob);
  expect(Math.round(ada.encode().length / 50_000)).toBe(1);
  for (let step = 0; step < 1000; step++) ada.change((doc) => void doc.count++);
  expect(ada.encode().length).toBeLessThan(5_000);
});

test("undoing and redoing a text letter by letter does not leave it in a piece for each letter", async () => {
  const { ada } = await twoWriters(relay, { title: text("") });
  const sizeAfterRoundTrip = (): number => {
    for (let step = 0; step < 400; step++) ada.text("title").insert(ada.doc.get().title.length, "a");
    for (const step of [ada.undo, ada.redo]) for (let count = 0; count < 400; count++) step();
    return ada.encode().length;
  };
  // The first round spends the room's derived ids, each of which is a piece of its own.
  const before = sizeAfterRoundTrip();
  expect(sizeAfterRoundTrip() - before).toBeLessThan(1_000);
});
