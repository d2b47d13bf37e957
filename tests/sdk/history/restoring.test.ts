import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { seededRandom } from "../../support/random.ts";
import { appearanceOf, editAtRandom, richDocument } from "../../support/rich-document.ts";
import { until } from "../../support/until.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

const initial = {
  title: text("Plan"),
  steps: ["design", "build"],
  shapes: { a: { x: 1 }, b: { x: 2 } } as Record<string, { x: number }>,
};

test("restoring makes a new revision that every peer sees, and erases nothing", async () => {
  const name = unused("board/");
  const [ada, bob] = [await clientFor(relay).join(name, { initial }), await clientFor(relay, "bob").join(name)];
  ada.rootText("notes").insert(0, "keep this");
  const good = await ada.flush();
  const wanted = ada.doc.get();
  ada.change((doc) => {
    doc.steps.splice(0, 1, "guess");
    delete doc.shapes.a;
    doc.shapes.c = { x: 3 };
  });
  ada.text("title").insert(4, " B");
  ada.rootText("notes").delete(0, 5);
  ada.rootText("later").insert(0, "not there yet");
  const bad = await ada.flush();
  const spoiled = ada.doc.get();

  const restored = await ada.history.restore(good);

  expect(restored).toBe(bad + 1);
  await until(bob.revision, (revision) => revision === restored);
  for (const room of [ada, bob]) {
    expect(room.doc.get()).toEqual(wanted);
    expect([room.rootText("notes").get(), room.rootText("later").get()]).toEqual(["keep this", ""]);
  }
  expect((await ada.history.at(bad)).doc).toEqual(spoiled);
  await bob.history.restore(bad);
  await eventually(() => expect(ada.doc.get()).toEqual(spoiled));
});

test("a restore writes only what differs, and nothing if nothing does", async () => {
  const name = unused("board/");
  const article = "A long article. ".repeat(2_000);
  const room = await clientFor(relay).join(name, { initial: { ...initial, title: text(article) } });
  const good = await room.flush();
  room.text("title").splice(16_000, 6, "A typo");
  await room.flush();
  const { shapes } = room.doc.get();
  const before = Y.encodeStateVectorFromUpdate(room.encode());

  const restored = await room.history.restore(good);

  expect(room.doc.get().title).toBe(article);
  expect(room.doc.get().shapes).toBe(shapes);
  expect(Y.diffUpdate(await backendFor(relay).room(name).encode(), before).length).toBeLessThan(100);
  expect(await room.history.restore(good)).toBe(restored);
});

test("a peer who was offline during a restore keeps their edits, merged into the restored document", async () => {
  const name = unused("board/");
  const ada = await clientFor(relay).join(name, { initial });
  const good = await ada.flush();
  ada.text("title").insert(0, "Bad ");
  ada.change((doc) => {
    delete doc.shapes.a;
  });
  await ada.flush();
  const traveller = clientFor(relay, "bob");
  const bob = await traveller.join(name, { initial });
  traveller.disconnect();
  bob.text("title").insert("Bad Plan".length, " for May");
  bob.change((doc) => {
    doc.steps.push("ship");
    Object.assign(doc.shapes.b ?? {}, { x: 20 });
  });

  await ada.history.restore(good);
  traveller.connect();
  await bob.flush();

  const merged = { title: "Plan for May", steps: ["design", "build", "ship"], shapes: { a: { x: 1 }, b: { x: 20 } } };
  await eventually(() => expect([ada.doc.get(), bob.doc.get()]).toEqual([merged, merged]));
});

test("a restored text() is still a text, and restoring revision 0 empties the room", async () => {
  const room = await clientFor(relay).join<{ title?: string }, object>(unused("board/"), { initial });
  const good = await room.flush();
  await room.history.restore(0);
  expect(room.doc.get()).toEqual({});

  await room.history.restore(good);
  room.text("title").insert(4, "!");

  expect(room.doc.get().title).toBe("Plan!");
});

test("formatting, embeds and XML that Yjs wrote are restored exactly", async () => {
  const room = backendFor(relay).room(unused("doc/"));
  const doc = richDocument();
  const good = await room.applyUpdate(Y.encodeStateAsUpdate(doc));
  const wanted = appearanceOf(doc);
  doc.getText("prose").format(2, 7, { bold: null, italic: true });
  doc.getText("prose").delete(10, 4);
  (doc.getXmlFragment("page").get(0) as Y.XmlElement).setAttribute("level", "2");
  doc.getXmlFragment("page").delete(0);
  doc.getArray("list").delete(1, 2);
  await room.applyUpdate(Y.encodeStateAsUpdate(doc));

  await room.history.restore(good);

  Y.applyUpdate(doc, await room.encode());
  expect(appearanceOf(doc)).toEqual(wanted);
  expect(doc.getXmlFragment("page").toString()).toBe('<heading level="1">Agenda</heading>');
});

/** Set RESTORE_SEEDS for a longer search. */
const SEEDS = Array.from({ length: Number(process.env.RESTORE_SEEDS ?? 8) }, (_, index) => index + 1);

test.each(SEEDS)("among two editors' random edits, every restore is exact (seed %i)", async (seed) => {
  const random = seededRandom(seed);
  const room = backendFor(relay).room(unused("doc/"));
  const editors = [new Y.Doc(), new Y.Doc()];
  editors.forEach((doc, index) => {
    doc.clientID = index + 1;
  });
  const appearances = new Map<number, unknown>();
  const catchUp = async (revision: number): Promise<void> => {
    const state = await room.encode();
    for (const doc of editors) Y.applyUpdate(doc, state);
    appearances.set(revision, appearanceOf(state));
  };
  await catchUp(await room.applyUpdate(Y.encodeStateAsUpdate(richDocument())));

  for (let round = 0; round < 12; round++) {
    let revision = 0;
    for (const doc of editors) {
      for (let edits = 1 + random(10); edits > 0; edits--) editAtRandom(doc, random);
      revision = await room.applyUpdate(Y.encodeStateAsUpdate(doc));
    }
    await catchUp(revision);
    // A version is a snapshot, so later states start from one that has forgotten what was deleted.
    if (random(3) === 0) await room.history.save(`Round ${round}`);
    if (random(2) === 0) continue;

    const [target, wanted] = [...appearances][random(appearances.size)] as [number, unknown];
    const restored = await room.history.restore(target);
    await catchUp(restored);
    expect(appearances.get(restored), `revision ${target}, restored over ${revision}`).toEqual(wanted);
  }
});
