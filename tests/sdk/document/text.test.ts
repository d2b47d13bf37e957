import { type Delta, text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { coded, valuesOf } from "../../support/observing.ts";
import { concurrently, inStep, twoWriters } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test("a text is edited by position, and reads as a string in the document", async () => {
  const { ada, bob } = await twoWriters(relay, { notes: [{ body: text("hello world") }] });
  const body = ada.text(["notes", 0, "body"]);
  const seen = valuesOf(body);
  body.insert(5, ",");
  body.splice(7, 5, "there!");
  body.delete(0, 1);
  expect([body.get(), body.length, seen.at(-1)]).toEqual(["ello, there!", 12, "ello, there!"]);
  await inStep(ada, bob);
  expect(bob.doc.get()).toEqual({ notes: [{ body: "ello, there!" }] });
});

test("a root text lies beside the document, even under the name of one of its keys", async () => {
  const { ada, bob } = await twoWriters(relay, { notes: text("inside") });
  ada.rootText("notes").insert(0, "beside");
  await inStep(ada, bob);
  expect([bob.rootText("notes").get(), bob.rootText("unused").get()]).toEqual(["beside", ""]);
  expect(bob.doc.get()).toEqual({ notes: "inside" });
  expect(() => ada.rootText("data")).toThrow(coded("invalid", "data"));
});

test("with an emoji before the caret, positions agree with JavaScript's and with Yjs's", async () => {
  const { ada, bob } = await twoWriters(relay, {});
  const [mine, theirs] = [ada.rootText("body"), bob.rootText("body")];
  mine.insert(0, "😀é語👩‍👩‍👧 end");
  await inStep(ada, bob);
  const [caret, inYjs] = [mine.get().indexOf("end"), yjsCopy(ada).getText("body")];
  const deltas: Delta[][] = [];
  theirs.onDelta((delta) => deltas.push(delta));

  mine.insert(caret, "the ");
  inYjs.insert(caret, "the ");
  await inStep(ada, bob);
  expect(deltas).toEqual([[{ retain: caret }, { insert: "the " }]]);
  expect([mine.get(), theirs.get(), inYjs.toString()]).toEqual(Array(3).fill("😀é語👩‍👩‍👧 the end"));
  expect(theirs.length).toBe(inYjs.length);
});

test("assigning a string edits a text by the difference, so that it merges", async () => {
  const pair = await twoWriters(relay, { title: text("The 😀 fox") });
  await concurrently(pair, () => {
    pair.ada.change((doc) => void Object.assign(doc, { title: "The 😁 fox" }));
    pair.bob.change((doc) => void Object.assign(doc, { title: `${doc.title} jumps` }));
  });
  expect([pair.ada.doc.get().title, pair.bob.text("title").get()]).toEqual(Array(2).fill("The 😁 fox jumps"));
});

test("a text stays a text when the object that holds it is moved", async () => {
  const { ada, bob } = await twoWriters(relay, { notes: [{ body: text("one") }, { body: text("two") }] });
  ada.change(({ notes }) => void notes.reverse());
  await inStep(ada, bob);
  bob.text(["notes", 0, "body"]).insert(3, "!");
  await inStep(ada, bob);
  expect(ada.doc.get().notes).toEqual([{ body: "two!" }, { body: "one" }]);
});

test("onDelta tells one's own edits from others', until it is stopped", async () => {
  const { ada, bob } = await twoWriters(relay, { title: text("abc") });
  const heard: unknown[] = [];
  const stop = ada.text("title").onDelta((delta, local) => heard.push([delta, local]));
  ada.text("title").delete(1, 1);
  await inStep(ada, bob);
  bob.text("title").insert(0, "x");
  await inStep(ada, bob);
  stop();
  ada.text("title").insert(0, "unheard");
  expect(heard).toEqual([
    [[{ retain: 1 }, { delete: 1 }], true],
    [[{ insert: "x" }], false],
  ]);
});

test("a position outside the text or inside an emoji is refused, and the text goes on", async () => {
  const { ada, bob } = await twoWriters(relay, { title: text("a😀b") });
  const title = ada.text("title");
  const spans = [
    [5, 0],
    [-1, 0],
    [0.5, 0],
    [Number.NaN, 0],
    [2 ** 32, 0],
    [3, 2],
    [0, -1],
    [2, 0],
    [0, 2],
  ] as const;
  for (const [index, count] of spans) {
    expect(() => title.splice(index, count, "x"), `${index}, ${count}`).toThrow(coded("invalid"));
  }
  expect(() => title.insert(0, "\ud83d")).toThrow(coded("invalid"));
  expect(() => title.anchor(5)).toThrow(coded("invalid"));
  title.insert(4, "c");
  await inStep(ada, bob);
  expect(bob.doc.get().title).toBe("a😀bc");
});

test("only a text() can be opened as a text, and one that was deleted cannot be edited", async () => {
  const { ada } = await twoWriters<Record<string, unknown>>(relay, { plain: "string", list: [], title: text("a") });
  for (const key of ["plain", "list", "missing"]) expect(() => ada.text(key)).toThrow(coded("invalid", key));
  const title = ada.text("title");
  ada.change((doc) => void delete doc.title);
  expect(() => title.insert(0, "x")).toThrow(coded("invalid", "title"));
});

test.each(["text", "rootText"] as const)("an anchor in a %s keeps its place, for a peer too", async (kind) => {
  const { ada, bob } = await twoWriters(relay, { body: text("") });
  const [mine, theirs] = [ada[kind]("body"), bob[kind]("body")];
  mine.insert(0, "😀 one two");
  const anchors = [mine.anchor(3), mine.anchor(7), mine.anchor(10)];
  await inStep(ada, bob);
  expect(anchors.map((anchor) => theirs.resolve(anchor))).toEqual([3, 7, 10]);

  theirs.insert(0, "語語");
  theirs.delete(4, 4);
  await inStep(ada, bob);
  expect(mine.get()).toBe("語語😀 two");
  for (const side of [mine, theirs]) expect(anchors.map((anchor) => side.resolve(anchor))).toEqual([4, 5, 8]);
});

test("an anchor that is damaged, from another text, or ahead of this copy resolves to null", async () => {
  const { ada, bob } = await twoWriters(relay, { title: text("title"), body: text("body") });
  const title = ada.text("title");
  const anchor = title.anchor(2);
  for (const damaged of ["", "not an anchor!", "AAAA", anchor.slice(0, 3)]) expect(title.resolve(damaged)).toBeNull();
  expect(ada.text("body").resolve(anchor)).toBeNull();

  title.insert(0, "new ");
  const early = title.anchor(2);
  expect(bob.text("title").resolve(early)).toBeNull();
  await inStep(ada, bob);
  expect(bob.text("title").resolve(early)).toBe(2);
});
