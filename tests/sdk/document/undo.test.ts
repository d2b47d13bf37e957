import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { inStep, twoWriters } from "../../support/together.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test("each change is one step back and forth, and peers follow", async () => {
  const { ada, bob } = await twoWriters(relay, { list: [{ title: text("a") }], count: 0 });
  const steps = [ada.doc.get()];
  const edits = [
    () => ada.change((doc) => void Object.assign(doc, { count: doc.list.push({ title: text("b") }) })),
    () => ada.text(["list", 0, "title"]).insert(1, "!"),
    () => ada.change((doc) => void doc.list.shift()),
  ];
  for (const edit of edits) {
    edit();
    steps.push(ada.doc.get());
  }

  for (const expected of steps.slice(0, -1).reverse()) {
    ada.undo();
    await inStep(ada, bob);
    expect([ada.doc.get(), bob.doc.get()]).toEqual([expected, expected]);
  }
  expect([ada.canUndo.get(), ada.canRedo.get()]).toEqual([false, true]);
  for (const expected of steps.slice(1)) {
    ada.redo();
    await inStep(ada, bob);
    expect([ada.doc.get(), bob.doc.get()]).toEqual([expected, expected]);
  }
  expect([ada.canUndo.get(), ada.canRedo.get()]).toEqual([true, false]);
});

test("undo takes back one's own edits only: neither a peer's nor the initial content", async () => {
  const { ada, bob } = await twoWriters(relay, { title: text("Plan") });
  ada.text("title").insert(4, " A");
  ada.rootText("notes").insert(0, "mine");
  await inStep(ada, bob);
  expect(bob.canUndo.get()).toBe(false);
  bob.text("title").insert(0, "My ");
  bob.rootText("notes").insert(2, "HIS");
  await inStep(ada, bob);

  for (let step = 0; step < 4; step++) ada.undo();
  await inStep(ada, bob);
  expect([bob.doc.get().title, bob.rootText("notes").get()]).toEqual(["My Plan", "HIS"]);
});

test("undo does not erase a value that a peer has written since", async () => {
  const { ada, bob } = await twoWriters(relay, { color: "white" });
  ada.change((doc) => void Object.assign(doc, { color: "red" }));
  await inStep(ada, bob);
  bob.change((doc) => void Object.assign(doc, { color: "blue" }));
  await inStep(ada, bob);
  ada.undo();
  await inStep(ada, bob);
  expect([ada.doc.get().color, bob.doc.get().color]).toEqual(["blue", "blue"]);
});

test("changes in a row with one undoGroup undo as one", async () => {
  const { ada } = await twoWriters(relay, { x: 0 });
  for (const undoGroup of ["drag", "drag", "drag", "other", "drag", "drag"]) {
    ada.change((doc) => void doc.x++, { undoGroup });
  }
  const visited = [ada.undo, ada.undo, ada.undo, ada.redo].map((step) => {
    step.call(ada);
    return ada.doc.get().x;
  });
  expect(visited).toEqual([4, 3, 0, 3]);
});

test("a long sitting forgets its oldest steps, but keeps at least 500", async () => {
  const { ada, bob } = await twoWriters(relay, { x: 0 });
  for (let step = 0; step < 1100; step++) ada.change((doc) => void doc.x++);
  for (let step = 0; step < 500; step++) ada.undo();
  await inStep(ada, bob);
  expect(bob.doc.get().x).toBe(600);
  for (let step = 0; step < 600; step++) ada.undo();
  expect(ada.doc.get().x).toBeGreaterThan(0);
});

test("a new edit ends what could be redone", async () => {
  const { ada } = await twoWriters(relay, { list: [] as string[] });
  ada.change(({ list }) => void list.push("first"));
  ada.undo();
  ada.change(({ list }) => void list.push("second"));
  expect(ada.canRedo.get()).toBe(false);
  ada.redo();
  expect(ada.doc.get().list).toEqual(["second"]);
});
