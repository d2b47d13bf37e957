import { bindYDoc } from "coroom/yjs";
import { expect, test, vi } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { CHILD, MAP, NUMBER, OVERWRITTEN_UNDELETED, USE_AFTER_FREE, writtenBy } from "../../support/misfits.ts";
import { coded } from "../../support/observing.ts";
import { stored, syncedStock, updateMessage } from "../../support/stock-provider.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { advance, eventually, startRelay } from "../harness/index.ts";

const CONTRADICTS = /^invalid: the edit contradicts the room/;

/** A room that an SDK and a stock provider watch. `expectAllToRead` also shows that it still takes edits. */
async function watchedRoom() {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const [relay, name] = [await startRelay(), newRoomName()];
  const [ada, grace] = [await clientFor(relay).join(name), await syncedStock(relay, name, "grace")];
  const room = backendFor(relay).room(name);
  async function expectAllToRead(doc: object, texts = {}): Promise<void> {
    ada.change((draft) => (draft.after = true));
    await ada.flush();
    const expected = { ...doc, after: true };
    await eventually(() => expect(grace.doc.getMap("data").toJSON()).toEqual(expected));
    const [cy, lin] = [await clientFor(relay, "cy").join(name), await syncedStock(relay, name, "lin")];
    expect([ada.doc.get(), cy.doc.get(), lin.doc.getMap("data").toJSON()]).toEqual([expected, expected, expected]);
    expect(await stored(relay, name)).toMatchObject({ doc: expected, texts });
    for (const [root, text] of Object.entries(texts)) {
      const read = [ada.rootText(root).get(), ...[grace, lin].map(({ doc }) => doc.getText(root).toString())];
      expect(read).toEqual([text, text, text]);
    }
    expect([ada.error.get(), grace.closes]).toEqual([null, []]);
  }
  /** Each gives its refusal, as "code: message". */
  const doors: Record<string, (update: Uint8Array) => Promise<string>> = {
    HTTP: (update) => room.applyUpdate(update).then(String, ({ code, message }) => `${code}: ${message}`),
    async Yjs(update) {
      const eve = await syncedStock(relay, name, "eve");
      eve.send(updateMessage(update));
      return eve.gaveUp;
    },
  };
  return { relay, name, ada, room, doors, expectAllToRead };
}

const typed = (id: number, root: string, text: string) => writtenBy(id, (doc) => doc.getText(root).insert(0, text));

test.each(["HTTP", "Yjs"])("on the %s door, what does not fit is refused, and the room goes on", async (door) => {
  const { room, doors, expectAllToRead } = await watchedRoom();
  for (const update of [NUMBER, typed(20, "a", "abc"), typed(21, "b", "def")]) await room.applyUpdate(update);
  // Client 22 was given both writers' letters in one text.
  const together = [
    typed(20, "a", "abc"),
    writtenBy(21, (doc) => doc.getText("a").insert(3, "def"), typed(20, "a", "abc")),
  ];
  const between = writtenBy(22, (doc) => doc.getText("a").insert(3, "!"), ...together);
  const otherValue = writtenBy(7, (doc) => doc.getMap("data").set("k", 2));

  for (const misfit of [
    CHILD,
    MAP,
    otherValue,
    between,
    typed(20, "a", "xyz"),
    typed(20, "a", "xyzw"),
    typed(20, "b", "abcd"),
  ])
    expect(await doors[door](misfit)).toMatch(CONTRADICTS);

  await expectAllToRead({ k: 1 }, { a: "abc", b: "def" });
});

test.each([
  ["a plain value, has no effect", NUMBER, { k: 1 }],
  ["a map, goes into it", MAP, { k: { x: 2 } }],
])("a child that comes before its parent, which is %s", async (_, parent, doc) => {
  const { room, expectAllToRead } = await watchedRoom();

  expect([await room.applyUpdate(CHILD), await room.applyUpdate(CHILD), await room.applyUpdate(parent)]).toEqual([
    1, 1, 2,
  ]);

  await expectAllToRead(doc);
});

test("a child of what the SDK is about to write does not get in its way", async () => {
  const { ada, room, expectAllToRead } = await watchedRoom();
  ada.change((doc) => (doc.first = 1));
  await ada.flush();
  const [writer] = Y.decodeUpdate(ada.encode()).structs.map(({ id }) => id.client);
  const future = writtenBy(writer, (doc) => doc.getMap("data").set("k", new Y.Map()), ada.encode());
  await room.applyUpdate(writtenBy(8, (doc) => doc.getMap("data").get("k").set("x", 2), ada.encode(), future));

  ada.change((doc) => (doc.k = 1));

  await expectAllToRead({ first: 1, k: 1 });
});

test("the updates that make yrs use freed memory never reach it", async () => {
  const { doors, room, expectAllToRead } = await watchedRoom();

  const answers = [];
  for (const update of [...USE_AFTER_FREE, OVERWRITTEN_UNDELETED]) answers.push(await doors.HTTP(update));

  expect(answers).toEqual(["1", expect.stringMatching(CONTRADICTS), "2", "3"]);
  await expectAllToRead({});
  await room.history.restore(1);
});

test("a bound Y.Doc whose client id another tab has used is told, and its deletions harm nobody", async () => {
  const { relay, name, ada, room, expectAllToRead } = await watchedRoom();
  const client = clientFor(relay, "bob");
  const [bob, doc] = [await client.join(name), new Y.Doc()];
  doc.clientID = 20;
  bindYDoc(bob, doc);
  client.disconnect();
  doc.getText("a").insert(0, "xyz");
  await room.applyUpdate(typed(20, "a", "abc"));

  client.connect();
  expect(await until(bob.error, Boolean)).toEqual(coded("invalid", "Two writers may have one client id"));
  doc.getText("a").delete(0, 3);

  await expect(bob.flush()).rejects.toEqual(coded("invalid"));
  await expect(bob.leave()).rejects.toEqual(coded("unsaved"));
  await advance(10_000);
  await inStep(ada);
  await expectAllToRead({}, { a: "abc" });
});

test("typing in a root text that a Yjs client has put items in reads the same for its author and for others", async () => {
  const { relay, name, ada, room } = await watchedRoom();
  const letters = typed(20, "a", "abc");
  await room.applyUpdate(letters);
  await room.applyUpdate(writtenBy(21, (doc) => doc.getArray("a").insert(0, [1, 2]), letters));
  await until(ada.revision, (revision) => revision === 2);

  ada.rootText("a").insert(3, "!");
  ada.rootText("a").delete(3, 1);
  await ada.flush();

  expect((await stored(relay, name)).texts.a).toBe(ada.rootText("a").get());
});
