import type { Client } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { beforeAll, expect, test } from "vitest";
import { Awareness } from "y-protocols/awareness";
import * as Y from "yjs";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { stored, syncedStock } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

async function bound(client: Client, name: string, doc = new Y.Doc()) {
  const room = await client.join(name);
  const refusals: string[] = [];
  const binding = bindYDoc(room, doc, { onError: (error) => refusals.push(error.code) });
  defer(() => {
    binding.destroy();
    doc.destroy();
  });
  return {
    client,
    room,
    doc,
    refusals,
    text: doc.getText("body"),
    awareness: binding.awareness,
    destroy: () => binding.destroy(),
  };
}

const says = ({ text }: { text: Y.Text }, expected: string) => eventually(() => expect(text.toString()).toBe(expected));
/** Well under the 15 s after which an Awareness repeats itself. */
const sees = (awareness: Awareness, names: string[]) =>
  eventually(
    () => expect([...awareness.getStates().values()].flatMap(({ name }) => name ?? []).sort()).toEqual(names),
    10_000,
  );

test("a bound Y.Doc has the room's content at once, and edits go both ways", async () => {
  const grace = await clientFor(relay, "grace").join("note/both");
  grace.rootText("body").insert(0, "Hello");
  await grace.flush();
  const ada = await bound(clientFor(relay), "note/both");
  expect(ada.text.toString()).toBe("Hello");

  ada.text.insert(5, " 🌍");
  await until(grace.rootText("body"), (body) => body === "Hello 🌍");
  grace.rootText("body").insert(8, "!");
  await says(ada, "Hello 🌍!");
  ada.room.rootText("body").delete(0, 6);
  await says(ada, "🌍!");
  ada.doc.getMap("data").set("count", 1);
  await until(ada.room.doc, (doc) => JSON.stringify(doc) === '{"count":1}');
});

test("the binding uses the application's own yjs and y-protocols", async () => {
  const grace = await syncedStock(relay, "note/own", "grace");
  const ada = await bound(clientFor(relay), "note/own");
  grace.doc.getMap("data").set("nested", new Y.Map());
  await eventually(() => expect(ada.doc.getMap("data").get("nested")).toBeInstanceOf(Y.Map));
  expect(ada.awareness).toBeInstanceOf(Awareness);
});

test("what the Y.Doc held before is stored, and binding with nothing new makes no revision", async () => {
  const doc = new Y.Doc();
  doc.getText("body").insert(0, "a draft");
  doc.getText("body").delete(0, 2);
  const ada = await bound(clientFor(relay), "note/before", doc);
  expect(await ada.room.flush()).toBe(1);
  ada.destroy();

  const again = await bound(ada.client, "note/before", doc);
  expect(await again.room.flush()).toBe(1);
  expect((await stored(relay, "note/before")).texts.body).toBe("draft");
});

test("rich text keeps its structure and formatting through the room", async () => {
  const ada = await bound(clientFor(relay), "note/rich");
  const [paragraph, words] = [new Y.XmlElement("p"), new Y.XmlText()];
  ada.doc.getXmlFragment("default").insert(0, [paragraph]);
  paragraph.setAttribute("align", "left");
  paragraph.insert(0, [words]);
  words.insert(0, "plain bold");
  words.format(6, 4, { strong: {} });
  await ada.room.flush();

  const grace = await bound(clientFor(relay, "grace"), "note/rich");
  expect(grace.doc.getXmlFragment("default").toString()).toBe('<p align="left">plain <strong>bold</strong></p>');
});

test("`saved` and `flush` tell the truth about a Y.Doc's edits, offline too", async () => {
  const ada = await bound(clientFor(relay), "note/saved");
  ada.client.disconnect();
  ada.text.insert(0, "offline");
  expect(ada.room.saved.get()).toBe("memory");
  ada.client.connect();
  await ada.room.flush();
  expect([ada.room.saved.get(), (await stored(relay, "note/saved")).texts.body]).toEqual(["relay", "offline"]);
});

test("history has a Y.Doc's edits, and a restore reaches the Y.Doc", async () => {
  const ada = await bound(clientFor(relay), "note/history");
  ada.text.insert(0, "first");
  const first = await ada.room.flush();
  ada.text.insert(5, " and second");
  await ada.room.flush();

  expect((await ada.room.history.at(first)).texts.body).toBe("first");
  await ada.room.history.restore(first);
  await says(ada, "first");
});

test("a Yjs undo manager takes back only the editor's own edits", async () => {
  const [ada, grace] = [
    await bound(clientFor(relay), "note/undo"),
    await bound(clientFor(relay, "grace"), "note/undo"),
  ];
  const undo = new Y.UndoManager(ada.text);
  ada.text.insert(0, "mine ");
  await says(grace, "mine ");
  grace.text.insert(5, "hers");
  await says(ada, "mine hers");
  undo.undo();
  await says(grace, "hers");
});

test("bound peers and stock providers share awareness, and a latecomer sees both", async () => {
  const { provider } = await syncedStock(relay, "note/aware", "grace");
  provider.awareness.setLocalState({ name: "grace" });
  const ada = await bound(clientFor(relay), "note/aware");
  ada.awareness.setLocalState({ name: "ada" });
  await Promise.all([sees(ada.awareness, ["ada", "grace"]), sees(provider.awareness, ["ada", "grace"])]);

  // The room is joined well before it is bound, as when an editor is loaded on demand.
  const client = clientFor(relay, "lin");
  await until((await client.join("note/aware")).presence.users, (users) => users.length === 3);
  const lin = await bound(client, "note/aware");
  await sees(lin.awareness, ["ada", "grace"]);

  ada.destroy();
  await sees(provider.awareness, ["grace"]);
  provider.disconnect();
  await sees(lin.awareness, []);
});

test("awareness empties while the connection is down, and is whole again at once on both sides", async () => {
  const link = await startLink(relay);
  const ada = await bound(clientFor(relay, "ada", { via: link }), "note/return");
  const grace = await bound(clientFor(relay, "grace"), "note/return");
  ada.awareness.setLocalState({ name: "ada" });
  grace.awareness.setLocalState({ name: "grace" });
  await Promise.all([sees(ada.awareness, ["ada", "grace"]), sees(grace.awareness, ["ada", "grace"])]);

  link.refuse();
  link.cut();
  await Promise.all([sees(ada.awareness, ["ada"]), sees(grace.awareness, ["grace"])]);
  link.restore();
  await until(ada.room.status, (status) => status === "active");
  await Promise.all([sees(ada.awareness, ["ada", "grace"]), sees(grace.awareness, ["ada", "grace"])]);
});

test("two Y.Docs on one room follow each other, and a destroyed binding carries nothing either way", async () => {
  const client = clientFor(relay);
  const [one, other] = [await bound(client, "note/twins"), await bound(client, "note/twins")];
  one.text.insert(0, "shared");
  await says(other, "shared");

  one.destroy();
  one.text.insert(0, "private ");
  other.text.insert(6, "!");
  await other.room.flush();
  expect([one.text.toString(), (await stored(relay, "note/twins")).texts.body]).toEqual(["private shared", "shared!"]);
});

test("a reader's Y.Doc follows along, and its edits are reported and never reach the room", async () => {
  const ada = await bound(clientFor(relay), "note/reader");
  const reader = await bound(clientFor(relay, "lin", { claims: { rooms: { "*": "read" } } }), "note/reader");
  reader.doc.getMap("data").set("mine", true);
  expect(reader.refusals).toEqual(["read_only"]);
  ada.text.insert(0, "news");
  await says(reader, "news");
  expect([reader.room.doc.get(), (await stored(relay, "note/reader")).doc]).toEqual([{}, {}]);
});
