import { text } from "coroom";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { coded } from "../../support/observing.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { startRelay } from "../../support/relay.ts";
import { inStep, twoWriters } from "../../support/together.ts";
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

test("an update that cannot be applied is refused, and costs nobody their room or their unsent work", async () => {
  const relay = await startRelay();
  const { name, ada, bob, bobsClient } = await twoWriters(relay, { title: text("Good") });
  const room = backendFor(relay).room(name);
  bobsClient.disconnect();
  bob.text("title").insert(4, " and unsent");

  await expect(room.applyUpdate(CHILD_OF_A_PLAIN_VALUE)).rejects.toEqual(coded("invalid", "inside a plain value"));
  bobsClient.connect();

  await inStep(ada, bob);
  const docs = [ada.doc.get(), (await clientFor(relay, "cy").join(name)).doc.get(), (await room.get()).doc];
  expect(docs).toEqual(Array(3).fill({ title: "Good and unsent" }));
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
