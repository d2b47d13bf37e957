import { beforeAll, describe, expect, test, vi } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { stored, syncedStock, updateMessage, varUint } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";

type Update = Uint8Array | number[];

let relay: Relay;
let rooms = 0;

beforeAll(async () => {
  relay = await startRelay();
  // Each refused provider warns.
  vi.spyOn(console, "warn").mockImplementation(() => {});
});

/** Each door gives its refusal, as "code: message". */
const doors: Record<string, (room: string, updates: Update[]) => Promise<string | undefined>> = {
  async "the Yjs door"(room, updates) {
    const eve = await syncedStock(relay, room, "eve");
    for (const update of updates) eve.send(updateMessage(update));
    return eve.gaveUp;
  },
  async "the HTTP route"(room, updates) {
    const token = await relay.token({ sub: "eve" });
    for (const update of updates) {
      const response = await relay.fetch(`/v1/rooms/${room}/yjs`, {
        method: "POST",
        token,
        body: Uint8Array.from(update),
      });
      const answer = (await response.json()) as { code?: string; detail?: string };
      if (!response.ok) return `${answer.code}: ${answer.detail}`;
    }
    return undefined;
  },
};

/** A room with some text and two peers. `expectWell` shows that it still works for them, and for newcomers. */
async function inhabitedRoom() {
  const name = `note/${++rooms}`;
  const [ada, grace] = [await clientFor(relay).join(name), await syncedStock(relay, name, "grace")];
  ada.rootText("body").insert(0, "before");
  await ada.flush();
  const expectWell = async (): Promise<void> => {
    ada.rootText("body").insert(6, " and after");
    await expect.poll(() => grace.text.toString()).toBe("before and after");
    expect(await (await syncedStock(relay, name, "lin")).synced).toBe("before and after");
    expect((await clientFor(relay, "mae").join(name)).rootText("body").get()).toBe("before and after");
    expect((await stored(relay, name)).texts.body).toBe("before and after");
    expect([grace.closes, ada.error.get()]).toEqual([[], null]);
  };
  return { name, ada, grace, expectWell };
}

function updatesOf(...edits: ((doc: Y.Doc) => void)[]): Uint8Array[] {
  const doc = new Y.Doc();
  const updates: Uint8Array[] = [];
  doc.on("update", (update) => updates.push(update));
  for (const edit of edits) doc.transact(() => edit(doc));
  return updates;
}

/** One client's single block at clock 0, under the root "r". */
const oneBlock = (info: number, content: number[]): number[] => [1, 1, 9, 0, info, 1, 1, 114, ...content, 0];
const nestedArrays = oneBlock(0x28, [1, 107, 1, ...Array.from({ length: 50_000 }, () => [117, 1]).flat(), 126]);
const mapInTheLast = (clock: number): number[] =>
  clock === 0
    ? oneBlock(0x27, [1, 107, 1])
    : [1, 1, 9, ...varUint(clock), 0x27, 0, 9, ...varUint(clock - 1), 1, 107, 1, 0];

describe.each(Object.entries(doors))("on %s", (_, send) => {
  test.each<[string, Update[], RegExp]>([
    ["a count of billions", [[1, ...varUint(4e9), 9, 0, 4, 1, 1, 114, 1, 97, 0]], /^invalid: /],
    ["text that is not UTF-8", [oneBlock(4, [2, 0xc3, 0x28])], /^invalid: /],
    ["a block of length 0", [oneBlock(4, [0])], /^invalid: /],
    ["values nested 50,000 deep", [nestedArrays], /^invalid: .*(nest|deep)/],
    [
      "maps nested 50,000 deep by small updates",
      Array.from({ length: 50_000 }, (_, clock) => mapInTheLast(clock)),
      /^too_large: .*nests/,
    ],
  ])("%s: refused, and the room goes on", async (_, updates, refusal) => {
    const room = await inhabitedRoom();
    expect(await send(room.name, updates)).toMatch(refusal);
    await room.expectWell();
  });

  test("an update cut short at any byte: refused, and the room goes on", async () => {
    const room = await inhabitedRoom();
    const [whole = new Uint8Array()] = updatesOf((doc) => {
      doc.getText("body").insert(0, "é!");
      doc.getText("body").delete(1, 1);
      doc.getMap("data").set("k", [1.5]);
    });
    const cuts = Array.from(whole, (_, length) => whole.subarray(0, length));
    for (const refusal of await Promise.all(cuts.map((cut) => send(room.name, [cut]))))
      expect(refusal).toMatch(/^invalid: /);
    await room.expectWell();
  });
});

test("a message that is not y-protocols is refused, and the room goes on", async () => {
  const room = await inhabitedRoom();
  const eve = await syncedStock(relay, room.name, "eve");
  eve.send(Uint8Array.of(0, 2, 200));
  expect(await eve.gaveUp).toMatch(/^invalid: /);
  await room.expectWell();
});

test.each([
  ["updates out of order", [3, 2, 1, 0]],
  ["a gap in a client's clock that is filled later", [0, 2, 3, 1]],
  ["a deletion before the insert that it deletes", [3, 0, 1, 2]],
  ["the same updates twice", [0, 1, 1, 2, 3, 0, 3]],
])("%s: the room converges, for those present and for newcomers", async (_, order) => {
  const { name, ada, grace } = await inhabitedRoom();
  const updates = updatesOf(
    (doc) => doc.getText("list").insert(0, "one "),
    (doc) => doc.getText("list").insert(4, "two "),
    (doc) => doc.getText("list").insert(8, "three"),
    (doc) => doc.getText("list").delete(0, 4),
  );
  const sender = await syncedStock(relay, name, "lin");
  for (const index of order) sender.send(updateMessage(updates[index] ?? []));

  await until(ada.rootText("list"), (list) => list === "two three");
  await expect.poll(() => grace.doc.getText("list").toString()).toBe("two three");
  expect((await syncedStock(relay, name, "mae")).doc.getText("list").toString()).toBe("two three");
  expect(await stored(relay, name)).toMatchObject({ revision: 5, texts: { list: "two three" } });
});
