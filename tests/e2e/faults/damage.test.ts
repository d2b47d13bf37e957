import { text } from "coroom";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { coded } from "../../support/observing.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { startRelay } from "../../support/relay.ts";
import { twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";

test("a snapshot that was damaged in the database is made again from the log", async () => {
  const database = await freshDatabase();
  const relay = await startRelay({ database, flags: ["--idle-close", "100ms"] });
  const newest = async () =>
    (await database.query<{ state: Buffer }>("SELECT state FROM coroom_snapshots ORDER BY revision DESC"))[0]?.state;
  const ada = await clientFor(relay).join("board/1", { initial: { title: text("Pay ") } });
  ada.text("title").insert(4, "100 euros");
  await ada.leave();
  await expect.poll(async () => (await newest())?.includes("100 euros")).toBe(true);
  await relay.stop();

  // The result is still a well-formed update, so only the checksum can tell.
  await database.query(
    "UPDATE coroom_snapshots SET state = overlay(state PLACING '9' FROM position('100 euros' IN state))",
  );
  expect((await newest())?.includes("900 euros")).toBe(true);
  await relay.restart();

  const bob = await clientFor(relay, "bob").join("board/1");
  expect([bob.doc.get(), bob.revision.get()]).toEqual([{ title: "Pay 100 euros" }, 2]);
  expect(relay.output).toContain("a snapshot is damaged");
  await bob.leave();
  await expect.poll(async () => (await newest())?.includes("100 euros")).toBe(true);
});

/** Client 9 sets the key "k" of the root "r" to null, and then names that null as the parent of another block. */
const CHILD_OF_A_PLAIN_VALUE = Uint8Array.from(
  [[1, 2, 9, 0], [0x28, 1, 1, 0x72, 1, 0x6b, 1, 126], [0x28, 0, 9, 0, 1, 0x6b, 1, 126], [0]].flat(),
);

test("an update that cannot be applied is reported, costs no unsent work, and is left behind by a fork", async () => {
  const relay = await startRelay();
  const { name, ada, bob, bobsClient } = await twoWriters(relay, { title: text("Good") });
  const elsewhere = await bobsClient.join("board/elsewhere", { initial: { title: text("") } });
  const room = backendFor(relay).room(name);
  bobsClient.disconnect();
  bob.text("title").insert(4, " and unsent");

  expect(await room.applyUpdate(CHILD_OF_A_PLAIN_VALUE)).toBe(2);
  bobsClient.connect();

  for (const { error } of [ada, bob]) expect(await until(error, Boolean)).toEqual(coded("corrupt", "fork"));
  expect([bob.doc.get(), bob.saved.get()]).toEqual([{ title: "Good and unsent" }, "memory"]);
  await expect(bob.leave()).rejects.toEqual(coded("unsaved"));
  await expect(clientFor(relay, "cy").join(name)).rejects.toEqual(coded("corrupt"));
  await expect(room.get()).rejects.toEqual(coded("corrupt", "fork the room at revision 1"));
  elsewhere.text("title").insert(0, "Unharmed");
  expect(await elsewhere.flush()).toBe(2);

  await room.fork("board/mended", { revision: 1 });
  const mended = await bobsClient.join<{ title: string }>("board/mended");
  expect(mended.doc.get()).toEqual({ title: "Good" });
  mended.change((doc) => {
    doc.title = bob.text("title").get();
  });
  await mended.flush();
  expect((await backendFor(relay).room("board/mended").get()).doc).toEqual({ title: "Good and unsent" });
});

/** Client 9 gives its clock 2 to a key of "data", then to the middle of a text, and then deletes that text. */
const CONTRADICTION = [
  [[1, 1, 9, 2], [0x28, 1, 4, ...Buffer.from("data"), 1, 0x6b, 1, 126], [0]],
  [[1, 2, 9, 0], [7, 1, 1, 0x74, 2], [4, 0, 9, 0, 3, ...Buffer.from("abc")], [0]],
  [[0], [1, 9, 1, 0, 1]],
].map((parts) => Uint8Array.from(parts.flat()));

test("updates that make yrs use freed memory harm no other room, and a fork leaves them behind", async () => {
  const backend = backendFor(await startRelay());
  const [room, other] = [backend.room("board/1"), backend.room("board/other")];
  await Promise.all([room.create({ title: "Good" }), other.create({ title: "Other" })]);

  for (const update of CONTRADICTION) await room.applyUpdate(update);
  // Whether this succeeds depends on what the freed memory holds.
  await Promise.allSettled([room.get(), room.history.restore(1)]);

  expect((await other.get()).doc).toEqual({ title: "Other" });
  await room.fork("board/mended", { revision: 1 });
  expect((await backend.room("board/mended").get()).doc).toEqual({ title: "Good" });
});

test("an engine that traps while it reads from the relay reports `corrupt`, and keeps the unsent work", async () => {
  const relay = await startRelay();
  const link = await startLink(relay);
  const ada = await clientFor(relay, "ada", { via: link, WebSocket: Trapping }).join("board/1", {
    initial: { title: text("") },
  });
  link.hold("up");
  ada.text("title").insert(0, "Unsent");

  Trapping.armed = true;
  await backendFor(relay)
    .room("board/1")
    .patch([{ op: "add", path: "/other", value: 1 }]);

  expect(await until(ada.error, Boolean)).toEqual(coded("corrupt", "reload"));
  expect([ada.status.get(), ada.doc.get(), ada.saved.get()]).toEqual(["disconnected", { title: "Unsent" }, "memory"]);
  expect(() => ada.text("title").insert(0, "x")).toThrow(coded("corrupt"));
  await expect(ada.leave()).rejects.toEqual(coded("unsaved"));
  await ada.leave({ force: true });
});

test.each(["a change", "the end of the turn"])(
  "an engine that traps in %s does the same, in every room",
  async (when) => {
    const client = clientFor(await startRelay());
    const [room, other] = [await client.join("board/1"), await client.join("board/2")];
    other.rootText("body").insert(0, "Unsent");
    const body = room.rootText("body");

    // The engine reads the clock once it has borrowed its core.
    vi.spyOn(Date, "now").mockImplementationOnce(() => {
      throw new WebAssembly.RuntimeError("unreachable");
    });
    onTestFinished(() => void vi.restoreAllMocks());
    if (when === "a change") expect(() => body.insert(0, "x")).toThrow(coded("corrupt"));
    await Promise.resolve();

    expect([room.error.get(), other.error.get()]).toEqual([coded("corrupt", "reload"), coded("corrupt", "reload")]);
    expect([other.rootText("body").get(), other.saved.get()]).toEqual(["Unsent", "memory"]);
    await expect(client.close()).rejects.toEqual(coded("unsaved"));
    await client.close({ force: true });
  },
);

/** No update makes yrs trap every time. This cuts the engine off in the same place, while it reads a frame. */
class Trapping extends WebSocket {
  static armed = false;

  emit(name, ...rest) {
    if (name !== "message" || !Trapping.armed) return super.emit(name, ...rest);
    this.onmessage?.({
      get data(): never {
        throw new WebAssembly.RuntimeError("unreachable");
      },
    });
    return true;
  }
}
