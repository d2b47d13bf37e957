// A room is deleted and its name used again, while a stock provider has a copy of the old one.

import { text } from "coroom";
import { expect, test, vi } from "vitest";
import * as Y from "yjs";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { startStock, stored, syncedStock } from "../../support/stock-provider.ts";
import { newRoomName } from "../../support/together.ts";
import { eventually, startRelay } from "../harness/index.ts";

const initial = { title: text("Blank") };

/** The old room has a seed, a default and a stock provider's secret. */
async function reusedName() {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const [relay, name] = [await startRelay(), newRoomName()];
  const room = backendFor(relay).room(name);
  const fill = async () => {
    const ada = await clientFor(relay).join(name, { initial });
    ada.change((doc) => (doc.notes ??= {}));
    await ada.flush();
    await ada.leave();
  };
  await fill();
  const old = await syncedStock(relay, name, "grace");
  old.text.insert(0, "secret");
  await eventually(async () => expect((await room.get()).texts.body).toBe("secret"));
  old.provider.destroy();
  await room.delete();
  await room.create({ fresh: true });
  const expectNoSecret = async () => expect(JSON.stringify(await stored(relay, name))).not.toContain("secret");
  return { relay, name, room, fill, copy: Y.encodeStateAsUpdate(old.doc), expectNoSecret };
}

function docOf(update: Uint8Array): Y.Doc {
  const doc = new Y.Doc();
  Y.applyUpdate(doc, update);
  return doc;
}

test("a provider that comes back with the old room is closed with `deleted`, and is sent nothing", async () => {
  const { relay, name, fill, copy, expectNoSecret } = await reusedName();
  await fill();

  const grace = await startStock(relay, name, "grace", { doc: docOf(copy) });

  expect(await grace.gaveUp).toMatch(/^deleted: /);
  expect(grace.doc.getMap("data").has("fresh")).toBe(false);
  await expectNoSecret();
});

test("so is one whose old copy is loaded only after it has synced", async () => {
  const { relay, name, copy, expectNoSecret } = await reusedName();
  const grace = await syncedStock(relay, name, "grace");

  Y.applyUpdate(grace.doc, copy);

  expect(await grace.gaveUp).toMatch(/^deleted: /);
  await expectNoSecret();
});

test("and one whose copy is of the room before the last", async () => {
  const { relay, name, room, copy, expectNoSecret } = await reusedName();
  await room.delete();
  await room.create({ fresher: true });

  expect(await (await startStock(relay, name, "grace", { doc: docOf(copy) })).gaveUp).toMatch(/^deleted: /);
  await expectNoSecret();
});

test("a provider of the new room comes back, though it has the same seed and default as the old room had", async () => {
  const { relay, name, room, fill } = await reusedName();
  await fill();
  const doc = docOf(await room.encode());
  doc.getText("body").insert(0, "offline");

  await syncedStock(relay, name, "lin", { doc });

  await eventually(async () =>
    expect(await room.get()).toMatchObject({ doc: { title: "Blank", notes: {} }, texts: { body: "offline" } }),
  );
});

test("a back end can put the old content back on purpose, and its providers are then welcome", async () => {
  const { relay, name, room, copy } = await reusedName();

  await room.applyUpdate(copy);

  expect(await (await syncedStock(relay, name, "grace", { doc: docOf(copy) })).synced).toBe("secret");
});
