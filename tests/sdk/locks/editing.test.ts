import { beforeAll, expect, test } from "vitest";
import { A, B, type Board, becomes, heardOut, newBoard, seesHolders } from "../../support/board.ts";
import { coded, valuesOf } from "../../support/observing.ts";
import { until } from "../../support/until.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

/** Ada asks for A while Grace already holds it and has moved it to 7. Ada hears of that when her link is released. */
async function losingRace() {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  ada.link.hold("down");
  await becomes(grace.locks.acquire(A), "held");
  grace.move("a", 7);
  await grace.room.flush();
  return { ada, grace, lock: ada.locks.acquire(A) };
}

test("L5: a change under a pending lock shows at once, and reaches others only when the lock is held", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  ada.link.hold("down");
  const lock = ada.locks.acquire(A);
  ada.move("a", 5);
  ada.move("b", 6);
  expect([ada.x("a"), ada.x("b")]).toEqual([5, 6]);

  await until(grace.room.doc, (doc) => doc.shapes.b.x === 6);
  expect([lock.state.get(), grace.x("a")]).toEqual(["pending", 0]);
  ada.link.release();
  await ada.room.flush();
  expect(lock.state.get()).toBe("held");
  await until(grace.room.doc, (doc) => doc.shapes.a.x === 5);
});

test("L5: a denied change is taken back whole, nobody ever saw it, and flush resolves", async () => {
  const { ada, grace, lock } = await losingRace();
  const seen = valuesOf(grace.room.doc);
  const before = ada.room.encode();
  ada.room.change((doc) => {
    doc.shapes.a.x = 99;
    doc.shapes.b.x = 99;
  });
  expect([ada.x("a"), ada.x("b"), ada.room.saved.get()]).toEqual([99, 99, "memory"]);
  expect(ada.room.encode()).toEqual(before);
  const flushed = ada.room.flush().then(() => lock.state.get());
  await heardOut(ada, grace);

  ada.link.release();
  expect(await flushed).toBe("denied");
  expect([ada.x("a"), ada.x("b"), ada.room.saved.get()]).toEqual([7, 0, "relay"]);
  expect(ada.room.canUndo.get()).toBe(false);
  await heardOut(ada, grace);
  expect(seen).toHaveLength(1);
  expect(ada.room.doc.get()).toEqual(grace.room.doc.get());
});

test("L5: taking a change back keeps the unrelated ones made after it", async () => {
  const { ada, grace, lock } = await losingRace();
  ada.move("a", 99);
  ada.move("b", 3);
  ada.link.release();

  await becomes(lock, "denied");
  expect([ada.x("a"), ada.x("b")]).toEqual([7, 3]);
  await until(grace.room.doc, (doc) => doc.shapes.b.x === 3);
});

test("L5: a quick drag, released while still pending, is kept", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const lock = ada.locks.acquire(A);
  for (const x of [1, 2, 3]) ada.move("a", x);
  lock.release();
  expect(lock.state.get()).toBe("pending");

  expect(await lock.settled).toBe(true);
  await becomes(lock, "released");
  await until(grace.room.doc, (doc) => doc.shapes.a.x === 3);
  await seesHolders(grace);
});

test("L5: typing under a pending lock shows at once, and is sent when the lock is held", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  const title = ada.room.text("title");
  ada.locks.acquire("title");
  title.insert(4, " B");
  title.insert(0, "The ");
  expect(title.get()).toBe("The Plan B");

  await ada.room.flush();
  expect(title.get()).toBe("The Plan B");
  await until(grace.room.doc, (doc) => doc.title === "The Plan B");
});

test("L6: a change, a text edit or an undo on another's lock throws, names the holder, and changes nothing", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace", { claims: { info: { name: "Grace Hopper" } } })];
  ada.move("a", 1);
  await ada.room.flush();
  const lock = await becomes(grace.locks.acquireAll([A, "title", ["layers", 1]]), "held");
  await seesHolders(ada, "grace", "grace", "grace");
  const before = ada.room.doc.get();
  const change = (edit: (doc: Board) => void) => () => ada.room.change(edit);

  for (const attempt of [
    () => ada.move("a", 2),
    change((doc) => {
      doc.shapes.b.x = 2;
      doc.shapes.a.y = 2;
    }),
    change((doc) => Reflect.deleteProperty(doc, "shapes")),
    change((doc) => doc.layers.splice(0, 1)),
    () => ada.room.text("title").insert(0, "x"),
    () => ada.room.undo(),
  ]) {
    expect(attempt).toThrow(coded("locked", "Grace Hopper"));
    expect(ada.room.doc.get()).toBe(before);
    expect(ada.room.saved.get()).toBe("relay");
  }

  lock.release();
  await seesHolders(ada);
  ada.room.undo();
  expect(ada.x("a")).toBe(0);
});

test("L6: another's read lock keeps a path from changing too, and what lies beside it stays free", async () => {
  const seat = newBoard(relay);
  const grace = await seat("grace");
  await becomes(grace.locks.acquireAll([A, ["layers", 1]], { mode: "read" }), "held");
  const ada = await seat("ada");

  expect(() => ada.move("a", 1)).toThrow(coded("locked", "grace"));
  ada.move("b", 1);
  ada.room.change((doc) => doc.layers.push("overlay"));
  await until(grace.room.doc, (doc) => doc.shapes.b.x === 1 && doc.layers.length === 4);
});

test("L6: under requireLock an edit needs a write lock that covers it", async () => {
  const ada = await newBoard(relay)("ada", { requireLock: ["shapes"] });
  expect(() => ada.move("a", 1)).toThrow(coded("lock_required", "shapes.a"));
  ada.room.text("title").insert(0, "Free ");

  const lock = ada.locks.acquire(A);
  ada.locks.acquire(B, { mode: "read" });
  ada.move("a", 1);
  expect(() => ada.move("b", 1)).toThrow(coded("lock_required"));
  await ada.room.flush();
  lock.release();
  expect(() => ada.move("a", 2)).toThrow(coded("lock_required"));
  expect(() => ada.room.undo()).toThrow(coded("lock_required"));
  expect(ada.room.doc.get()).toMatchObject({ title: "Free Plan", shapes: { a: { x: 1 }, b: { x: 0 } } });
});

test("L6: an edit made before its author heard of a lock is sent all the same, and merges", async () => {
  const seat = newBoard(relay);
  const [ada, grace] = [await seat("ada"), await seat("grace")];
  ada.link.hold();
  await becomes(grace.locks.acquire(A), "held");
  ada.move("a", 4);
  ada.link.release();

  await ada.room.flush();
  await until(grace.room.doc, (doc) => doc.shapes.a.x === 4);
});
