// How the SDK and HTTP read what only a Yjs client can write.

import type { Delta, Text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { seededRandom } from "../../support/random.ts";
import { stored, syncedStock } from "../../support/stock-provider.ts";
import { newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

/** A live SDK and a stock provider. `write` runs one Yjs transaction, and waits until the SDK has it. */
async function watched() {
  const name = newRoomName();
  const [room, { doc }] = [await clientFor(relay).join(name), await syncedStock(relay, name, "grace")];
  async function write(edit: () => void): Promise<void> {
    const revision = room.revision.get();
    doc.transact(edit);
    await until(room.revision, (reached) => reached > revision);
  }
  return { name, room, doc, data: doc.getMap("data"), write };
}

/** What a listener makes of a text from its deltas alone. */
function mirrorOf(text: Text): () => string {
  let value = text.get();
  text.onDelta((delta: Delta[]) => {
    let index = 0;
    for (const part of delta) {
      if ("retain" in part) index += part.retain;
      else if ("delete" in part) value = value.slice(0, index) + value.slice(index + part.delete);
      else [value, index] = [value.slice(0, index) + part.insert + value.slice(index), index + part.insert.length];
    }
  });
  return () => value;
}

const CUTS: Record<string, (text: Y.Text) => void> = {
  "deletes the first half of an emoji": (text) => text.delete(1, 1),
  "deletes the second half": (text) => text.delete(2, 1),
  "deletes from inside one to inside the next": (text) => text.delete(2, 2),
  "inserts between the halves": (text) => text.insert(2, "x"),
  "formats one half": (text) => text.format(0, 2, { bold: true }),
  "inserts between the halves and deletes that": (text) => {
    text.insert(4, "x");
    text.delete(4, 1);
  },
};

test.each(Object.entries(CUTS))("when Yjs %s, everyone shows what Yjs shows", async (_, cut) => {
  const { name, room, doc, data, write } = await watched();
  const [title, body] = [new Y.Text("a😀😁b"), doc.getText("body")];
  await write(() => {
    data.set("title", title);
    body.insert(0, "a😀😁b");
  });
  const mirrors = [room.text("title"), room.rootText("body")].map(mirrorOf);
  await write(() => cut(title));
  await write(() => cut(body));

  const shown = title.toString();
  expect(shown).toContain("\ufffd");
  const [fresh, http] = [await clientFor(relay, "bob").join(name), await stored(relay, name)];
  const inRooms = [room, fresh].flatMap((each) => [each.doc.get().title, each.rootText("body").get()]);
  expect([...inRooms, ...mirrors.map((get) => get()), http.doc.title, http.texts.body]).toEqual(Array(8).fill(shown));
});

test("random cuts through emoji leave the SDK showing what Yjs shows", async () => {
  const { room, doc, write } = await watched();
  const [random, body, live] = [seededRandom(1), doc.getText("body"), room.rootText("body")];
  const mirror = mirrorOf(live);
  for (let round = 0; round < 150; round++) {
    await write(() => {
      body.insert(random(body.length + 1), "😀😁");
      for (let count = random(3); count > 0; count--) {
        const index = random(body.length - 1);
        if (random(3) > 0) body.delete(index, 1);
        else body.format(index, 1, { [`mark${round}-${count}`]: true });
      }
    });
    expect([live.get(), mirror()]).toEqual([body.toString(), body.toString()]);
  }
});

test("a BigInt reads as the nearest number, and undefined as null", async () => {
  const { name, room, data, write } = await watched();
  await write(() => data.set("values", { small: 5n, large: 2n ** 60n + 1n, unset: undefined }));
  const expected = { values: { small: 5, large: 2 ** 60, unset: null } };
  expect([room.doc.get(), (await stored(relay, name)).doc]).toEqual([expected, expected]);
  expect(yjsCopy(room).getMap("data").get("values")).toEqual({ small: 5, large: 2n ** 60n + 1n, unset: undefined });
});

test("a fraction in an embed is exact from the relay, and from the SDK to 15 digits", async () => {
  const { name, room, doc, write } = await watched();
  const random = seededRandom(2);
  const long = Array.from(
    { length: 500 },
    () => ((1 + random(2 ** 30)) / (1 + random(2 ** 30))) * 10 ** (random(40) - 30),
  );
  const short = Array.from({ length: 500 }, () => random(2 ** 30) / 10 ** random(10));
  await write(() => doc.getText("body").insertEmbed(0, { long, short }));
  expect(room.rootText("body").get()).toBe("\ufffc");
  expect((await syncedStock(relay, name, "bob")).text.toDelta()).toEqual([{ insert: { long, short } }]);

  const [{ insert }] = yjsCopy(room).getText("body").toDelta();
  expect(insert.short).toEqual(short);
  for (const [index, fraction] of long.entries())
    expect(Math.abs(insert.long[index] / fraction - 1)).toBeLessThan(1e-15);
});
