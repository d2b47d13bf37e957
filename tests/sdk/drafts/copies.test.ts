// A copy or a move keeps all that Yjs can hold.

import type { Untyped } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { seededRandom } from "../../support/random.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { type Relay, startRelay } from "../harness/index.ts";
import { boldText, inFull, listOf, mapOf, type RichPair, richCard, seenByYjs, withYjs, xmlOf } from "./rich.ts";

/** `before` is a snapshot. Run on what Yjs shows, the same function gives what it must show afterwards. */
type Edit = (doc: Untyped, before: Untyped) => unknown;

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

const board = (): Promise<RichPair> =>
  withYjs(relay, {
    todo: listOf(richCard("a"), richCard("b"), richCard("c")),
    done: listOf(),
    byId: mapOf({ k: richCard("k") }),
    pages: listOf(xmlOf("one"), 7, xmlOf("two")),
    lines: listOf(boldText("one"), boldText("two"), new Y.Text("three")),
  });

async function expectKept({ ada, bob, data }: RichPair, ...edits: Edit[]): Promise<void> {
  let expected = inFull(data);
  const [before, expectedBefore] = [ada.doc.get(), inFull(data)];
  for (const edit of edits) {
    edit(expected, structuredClone(expectedBefore));
    expected = unshared(expected);
    ada.change((doc) => edit(doc, before));
  }
  await inStep(ada, bob);
  expect(inFull(data)).toStrictEqual(expected);
  expect(seenByYjs(ada)).toStrictEqual(expected);
  expect(ada.doc.get()).toEqual(bob.doc.get());
}

function unshared(value: Untyped): Untyped {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  if (Array.isArray(value)) return value.map(unshared);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unshared(item)]));
}

const CARD_EDITS: Record<string, Edit> = {
  splice: ({ todo }) => todo.splice(2, 0, ...todo.splice(0, 1)),
  "a move to another list": ({ todo, done }) => done.push(todo.shift()),
  sort: ({ todo }) => todo.sort((a: Untyped, b: Untyped) => b.id.localeCompare(a.id)),
  reverse: ({ todo }) => todo.reverse(),
  copyWithin: ({ todo }) => todo.copyWithin(0, 2),
  "a swap": ({ todo }) => ([todo[0], todo[2]] = [todo[2], todo[0]]),
  "a copy": (doc) => (doc.copy = doc.byId),
  "a move whose source goes first": (doc) => {
    const card = doc.byId.k;
    delete doc.byId;
    card.x = 5;
    doc.done.push({ inside: [card] });
  },
  "a part of a snapshot": (doc, before) => doc.done.push(before.todo[1]),
  "a part of a snapshot that is then edited": (doc, before) => {
    doc.copy = before.byId;
    doc.copy.k.x = 5;
  },
  "a spread in place": ({ byId }) => (byId.k = { ...byId.k, x: 1 }),
  "a spread of a spread": (doc) => {
    doc.first = { ...doc.byId.k, x: 1 };
    doc.second = { ...doc.first, x: 2 };
  },
  "a spread of a snapshot, elsewhere": ({ done }, before) => done.push({ ...before.todo[1], x: 1 }),
  "filter and map": (doc) => (doc.todo = doc.todo.filter((_: unknown, nth: number) => nth > 0).map(moved)),
  "filter and map of a snapshot": (doc, before) => (doc.todo = before.todo.slice(1).map(moved)),
  "spreads that trade their ids": (doc) => {
    const ids = ["b", "c", "a"];
    doc.todo = doc.todo.map((card: Untyped, nth: number) => ({ ...card, id: ids[nth] })).reverse();
  },
  "Object.assign": (doc) => {
    doc.copy = {};
    Object.assign(doc.copy, doc.byId.k);
    Object.assign(doc.todo[0], doc.todo[1]);
  },
  "Object.assign from spreads that were all made first": ({ todo }) => {
    for (const [nth, card] of todo.map(moved).entries()) Object.assign(todo[nth], card);
  },
  "Object.assign that swaps two cards": ({ todo }) => {
    const [first, second] = [{ ...todo[0] }, { ...todo[1] }];
    Object.assign(todo[0], second);
    Object.assign(todo[1], first);
  },
  "Object.assign from a snapshot": (doc, before) => {
    Object.assign(doc.byId, before.todo[1]);
    doc.todo.splice(1, 1);
  },
  "Object.assign from a snapshot, with defaults or overrides": (doc, before) => {
    Object.assign(doc, { first: {}, second: {} });
    Object.assign(doc.first, { x: 5 }, before.todo[0]);
    Object.assign(doc.second, before.todo[1], { x: 5 });
  },
  "writing back a snapshot": ({ todo }, before) => Object.assign(todo[1], before.todo[1], { x: 5 }),
  "writing back what was read": ({ byId }) => Object.assign(byId.k, { ...byId.k }),
};

const LEAF_EDITS: Record<string, Edit> = {
  "XML that is spliced": ({ pages }) => pages.push(pages.shift()),
  "XML that is moved twice": ({ pages, done }) => {
    pages.push(pages.shift());
    done.push(pages.pop());
  },
  "XML that is reversed": ({ pages }) => pages.reverse(),
  "XML that is swapped with a number": ({ pages }) => ([pages[0], pages[1]] = [pages[1], pages[0]]),
  "a spread of a list of XML": (doc) => (doc.pages = [0, ...doc.pages]),
  "XML under a new key": ({ byId: { k } }) => {
    k.content = k.body;
    delete k.body;
  },
  "XML that is swapped by moves": ({ todo: [a, b] }) => {
    a.spare = a.body;
    delete a.body;
    a.body = b.body;
    delete b.body;
    b.body = a.spare;
    delete a.spare;
  },
  "XML under a new key in every card": ({ todo }) => {
    for (const card of todo) {
      card.content = card.body;
      delete card.body;
    }
  },
  "XML that is copied and then removed, twice": ({ pages, done }) => {
    for (const index of [2, 0]) {
      done.push(pages[index]);
      pages.splice(index, 1);
    }
  },
  "XML that each card writes back": ({ todo }) => {
    for (const card of todo) Object.assign(card, { body: card.body });
  },
  "a text under a new key": (doc) => {
    doc.heading = doc.byId.k.title;
    delete doc.byId.k.title;
  },
  "a text that is spliced": ({ lines }) => lines.splice(1, 0, lines.pop()),
  "texts that are swapped": ({ lines }) => ([lines[0], lines[2]] = [lines[2], lines[0]]),
  "texts that are filtered": (doc) => (doc.lines = doc.lines.filter((_: unknown, nth: number) => nth !== 0)),
  "texts of a snapshot": (doc, before) => (doc.copy = before.lines.slice(1)),
};

const UNCLEAR_EDITS: Record<string, Edit> = {
  "a swap": ({ todo: [a, b] }) => ([a.body, b.body] = [b.body, a.body]),
  "two copies at once": ({ todo: [a, b], byId }) => ([byId.body, byId.k.body] = [a.body, b.body]),
  "a copy from a variable": ({ todo: [a, b] }) => {
    const { body, title } = b;
    Object.assign(a, { body, title });
  },
  "a literal with parts of two cards": ({ todo: [a, b], done }) => done.push({ title: a.title, body: b.body }),
  "a spread with another card's": ({ todo }) => (todo[0] = { ...todo[0], body: todo[1].body }),
  "Object.assign of such a spread": ({ todo }) => Object.assign(todo[0], { ...todo[0], body: todo[1].body }),
  "Object.assign of another card's snapshot": ({ todo }, before) => Object.assign(todo[0], before.todo[1]),
};

function moved(card: Untyped): Untyped {
  return { ...card, x: card.x + 1 };
}

describe("in a draft", () => {
  test.each(Object.entries({ ...CARD_EDITS, ...LEAF_EDITS }))("%s keeps everything", async (_, edit) => {
    await expectKept(await board(), edit);
  });

  test.each(Object.entries(UNCLEAR_EDITS))("XML that cannot be told apart is refused: %s", async (_, edit) => {
    const { ada } = await board();
    const [snapshot, before] = [ada.doc.get(), seenByYjs(ada)];
    expect(() => ada.change((doc) => edit(doc, snapshot))).toThrow(coded("invalid", "several pieces of XML"));
    expect(seenByYjs(ada)).toStrictEqual(before);
  });

  test("a snapshot that one change removes and a later one puts back keeps everything", async () => {
    await expectKept(
      await board(),
      (doc) => doc.todo.splice(0, 2),
      (doc, before) => doc.done.push(before.todo[0], { ...before.todo[1], x: 1 }),
    );
  });

  test("random runs of moves keep everything", async () => {
    const random = seededRandom(1);
    const names = ["splice", "sort", "reverse", "a swap", "a copy", "a spread in place", "a spread of a spread"];
    const edits = [...names.map((name) => CARD_EDITS[name]), LEAF_EDITS["texts that are swapped"]] as Edit[];
    const pair = await board();
    for (let round = 0; round < 20; round++) {
      const some = Array.from({ length: 3 }, () => edits[random(edits.length)] as Edit);
      await expectKept(pair, (doc, before) => some.map((edit) => edit(doc, before)));
    }
  });

  test("moves that wait for a lock keep everything", async () => {
    const pair = await board();
    const lock = pair.ada.locks.acquire("todo");
    const stillPending: Edit = () => expect(lock.state.get()).toBe("pending");
    await expectKept(
      pair,
      ({ todo }) => todo.reverse(),
      ({ todo }) => todo.push({ ...todo.shift(), x: 1 }),
      ({ todo, done }) => done.push(todo.pop()),
      stillPending,
    );
  });

  test("a text that is edited and then moved keeps the formatting of what stays", async () => {
    const { ada, bob, data } = await withYjs(relay, { list: listOf(mapOf({ title: boldText("bold") }), 1) });
    ada.change(({ list }) => {
      list[0].title = `(${list[0].title}`;
      list[0].title += ")";
      list.reverse();
    });
    await inStep(ada, bob);
    const runs = [{ insert: "(A " }, { insert: "bold", attributes: { bold: true } }, { insert: " here)" }];
    expect(inFull(data).list[1].title.delta).toEqual(runs);
  });

  test("a copy goes to another room, by a change or in `initial`", async () => {
    const { ada, data } = await board();
    const card = ada.doc.get().byId.k;
    const other = await clientFor(relay).join<Untyped>(newRoomName(), { initial: { seeded: card } });
    other.change((doc) => (doc.assigned = card));
    expect(seenByYjs(other)).toStrictEqual({ seeded: inFull(data).byId.k, assigned: inFull(data).byId.k });
  });

  test("XML that cannot be had, or told from other XML, is refused", async () => {
    const { ada, bob, data } = await board();
    data.set("twins", listOf(mapOf({ body: xmlOf("one") }), mapOf({ body: xmlOf("two") })));
    const stale = ada.doc.get().byId.k;
    data.delete("byId");
    await inStep(ada, bob);
    const before = ada.doc.get();
    const edits: Edit[] = [
      (doc) => (doc.copy = stale),
      (doc) => (doc.copy = { ...before.twins[1] }),
      (doc) => (doc.pages = doc.pages.filter((_: unknown, nth: number) => nth > 0)),
      ({ pages }) => ([pages[0], pages[2]] = [pages[2], pages[0]]),
    ];
    for (const edit of edits)
      expect(() => ada.change((doc) => edit(doc, before)), `${edit}`).toThrow(coded("invalid", "XML"));
    expect(ada.doc.get()).toBe(before);
  });
});

function patch({ name }: RichPair, operations: object[], to = relay): Promise<Response> {
  const body = JSON.stringify(operations);
  return to.token().then((token) => to.fetch(`/v1/rooms/${name}/doc`, { method: "PATCH", token, body }));
}

describe("in a JSON Patch", () => {
  test("move and copy keep everything, and test and replace touch nothing else", async () => {
    const pair = await board();
    const [expected, revision] = [inFull(pair.data), pair.bob.revision.get()];
    const response = await patch(pair, [
      { op: "test", path: "/todo/0/body", value: null },
      { op: "test", path: "/todo/0/style", value: { margins: [1, null], color: "red" } },
      { op: "replace", path: "/todo/0/title", value: "A a here!" },
      { op: "replace", path: "/todo/0/x", value: 1 },
      { op: "move", from: "/todo/0", path: "/done/-" },
      { op: "copy", from: "/done/0", path: "/copy" },
      { op: "move", from: "/pages/0", path: "/pages/2" },
      { op: "move", from: "/lines/0", path: "/byId/k/title" },
    ]);
    expect(response.status).toBe(200);
    expected.done.push(Object.assign(expected.todo.shift(), { x: 1 }));
    expected.done[0].title.delta[2].insert += "!";
    expected.copy = expected.done[0];
    expected.pages.push(expected.pages.shift());
    expected.byId.k.title = expected.lines.shift();
    await until(pair.bob.revision, (reached) => reached > revision);
    expect(inFull(pair.data)).toStrictEqual(expected);
  });
});

test("the limits of size and depth count what a copy holds", async () => {
  const small = await startRelay({ limits: { nesting: 5, update_bytes: 1_000_000 } });
  const tree = ["a", "b", "c"].reduce((inner, name) => {
    const outer = new Y.XmlElement(name);
    outer.insert(0, [inner]);
    return outer;
  }, new Y.XmlElement("leaf"));
  const pair = await withYjs(small, {
    deep: mapOf({ tree }),
    into: mapOf({}),
    large: mapOf({ body: xmlOf("x".repeat(300_000)) }),
  });
  const before = pair.ada.doc.get();
  expect(() => pair.ada.change((doc) => (doc.into.copy = doc.deep))).toThrow(coded("too_large", "nested"));
  expect(() => pair.ada.change((doc) => (doc.into = Array(9).fill(doc.large)))).toThrow(coded("too_large"));
  expect(pair.ada.doc.get()).toBe(before);

  const copies = Array.from({ length: 9 }, (_, nth) => ({ op: "copy", from: "/large", path: `/copy${nth}` }));
  expect((await patch(pair, [{ op: "copy", from: "/deep", path: "/into/copy" }], small)).status).toBe(413);
  expect((await patch(pair, copies, small)).status).toBe(413);
  pair.ada.change((doc) => (doc.copy = doc.deep));
  await inStep(pair.ada, pair.bob);
  expect(inFull(pair.data).copy).toEqual(inFull(pair.data).deep);
});
