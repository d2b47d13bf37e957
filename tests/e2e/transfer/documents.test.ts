import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { READABLE_JSON, SAVED_DOCUMENT, UNREADABLE_JSON } from "../../support/json-encodings.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { appearanceOf, richDocument } from "../../support/rich-document.ts";
import { failure, importInto } from "./commands.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay({ database: "sqlite" });
});

async function importAsNewRoom(bytes: Uint8Array, ...flags: string[]) {
  const name = unused("doc/");
  return {
    name,
    room: backendFor(relay).room(name),
    outcome: await importInto(relay, bytes, "--room", name, ...flags),
  };
}

async function expectRefusal(bytes: Uint8Array, cause: RegExp, ...flags: string[]): Promise<void> {
  const { room, outcome } = await importAsNewRoom(bytes, ...flags);
  expect(outcome).toMatchObject(failure(cause));
  await expect(room.get()).rejects.toMatchObject({ code: "not_found" });
}

test.each(READABLE_JSON)("JSON saved as %s gives the same room", async (_, bytes) => {
  const { room, outcome } = await importAsNewRoom(bytes);

  expect(outcome).toMatchObject({ code: 0, stdout: "imported 1 room\n" });
  expect(await room.get()).toEqual({ revision: 1, doc: SAVED_DOCUMENT, texts: {} });
});

test.each(UNREADABLE_JSON)("JSON %s names the cause, and imports nothing", (_, bytes, cause) =>
  expectRefusal(bytes, cause),
);

test("--text makes strings that people can type in together", async () => {
  const { name, room } = await importAsNewRoom(Buffer.from('{"notes": [{"body": "one"}]}'), "--text", "/notes/*/body");
  const peer = await clientFor(relay).join(name);

  peer.text(["notes", 0, "body"]).insert(3, "!");
  await peer.flush();

  expect((await room.get()).doc).toEqual({ notes: [{ body: "one!" }] });
});

test("--list and --counter make arrays whose items move, and numbers that add", async () => {
  const json = Buffer.from('{"cards": [{"votes": 1}, {"votes": 5}]}');
  const { name, room } = await importAsNewRoom(json, "--list", "/cards", "--counter", "/cards/*/votes");
  const peers = [await clientFor(relay, "ada").join(name), await clientFor(relay, "bob").join(name)];

  for (const peer of peers) peer.change(({ cards }) => [cards[0].votes++, cards.push(cards.shift())]);
  await Promise.all(peers.map((peer) => peer.flush()));

  expect((await room.get()).doc).toEqual({ cards: [{ votes: 5 }, { votes: 3 }] });
  await expectRefusal(json, /`counter` names \/cards, which is not a number/, "--counter", "/cards");
});

test("a document needs a name that is free for it, and has to fit", async () => {
  const json = Buffer.from(JSON.stringify(SAVED_DOCUMENT));

  expect(await importInto(relay, json)).toMatchObject(failure(/--room KIND\/ID/));
  expect(await importInto(relay, json, "--room", "session/k7m-2xq-9fd")).toMatchObject(failure(/reserved/));
  await expectRefusal(json, /limit/, "--max-room-size", "64");
});

/**
 * y-sweet's `data.ysweet`: a sorted map in bincode, with the keys of yrs-kvstore. They hold the document's number,
 * its state, its state vector, and any updates that have not been folded into the state.
 */
function ySweetFile(state: Uint8Array, ...updates: Uint8Array[]): Buffer {
  const length = ({ length }: ArrayLike<unknown>): Uint8Array =>
    new Uint8Array(BigUint64Array.of(BigInt(length)).buffer);
  const number = [0, 0, 0, 1];
  const entries = [
    [[0, 0, ...Buffer.from("doc"), 0], number],
    [[0, 1, ...number, 0], state],
    [[0, 1, ...number, 1], Y.encodeStateVectorFromUpdate(state)],
    ...updates.map((update, index) => [[0, 1, ...number, 2, 0, 0, 0, index + 1, 0], update]),
  ];
  return Buffer.concat([length(entries), ...entries.flat().flatMap((part) => [length(part), Uint8Array.from(part)])]);
}

const stored: [string, (state: Uint8Array) => Uint8Array][] = [
  ["Hocuspocus", (state) => state],
  ["y-sweet", ySweetFile],
];

test.each(stored)("a state as %s stores it keeps its formatting, and merges with its old clients", async (_, store) => {
  const doc = richDocument();
  doc.getText("prose").delete(0, 2);

  const { room, outcome } = await importAsNewRoom(store(Y.encodeStateAsUpdate(doc)));

  expect(outcome).toMatchObject({ code: 0 });
  expect(appearanceOf(await room.encode())).toEqual(appearanceOf(doc));
  doc.getText("prose").insert(0, "Offline: ");
  await room.applyUpdate(Y.encodeStateAsUpdate(doc));
  expect(appearanceOf(await room.encode())).toEqual(appearanceOf(doc));
});

test("updates that y-sweet had not yet folded into its state are imported too", async () => {
  const doc = richDocument();
  const [state, seen] = [Y.encodeStateAsUpdate(doc), Y.encodeStateVector(doc)];
  doc.getText("prose").insert(0, "Later: ");

  const { room } = await importAsNewRoom(ySweetFile(state, Y.encodeStateAsUpdate(doc, seen)));

  expect(appearanceOf(await room.encode())).toEqual(appearanceOf(doc));
});

test.each(stored)("a cut-off state of %s names the cause, and imports nothing", async (_, store) => {
  const whole = store(Y.encodeStateAsUpdate(richDocument()));

  for (const length of [whole.length >> 1, whole.length - 1])
    await expectRefusal(whole.subarray(0, length), /cut (off|short)/);
});

test("a y-sweet document that was never edited becomes an empty room", async () => {
  const { room, outcome } = await importAsNewRoom(Buffer.alloc(8));

  expect(outcome).toMatchObject({ code: 0 });
  expect(await room.get()).toEqual({ revision: 0, doc: {}, texts: {} });
});

test("a file of some other kind is refused", async () => {
  await expectRefusal(Buffer.from("name,count\nada,1\n"), /neither an archive nor a JSON object/);
  await expectRefusal(Y.encodeStateAsUpdateV2(richDocument()), /not a valid Yjs update/);
});
