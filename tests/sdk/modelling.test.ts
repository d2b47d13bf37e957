// What docs/modelling.md says happens when two people edit at once.

import type { Untyped } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../support/clients.ts";
import { until } from "../support/until.ts";
import { type Relay, startRelay } from "./harness/index.ts";

type Edit = (doc: Untyped, user: string) => unknown;

let relay: Relay;
let rooms = 0;

beforeAll(async () => {
  relay = await startRelay();
});

/** Ada and Grace each make an edit without having seen the other's. Gives the document that both end with. */
async function merged(initial: Untyped, adas: Edit, graces: Edit = adas): Promise<Untyped> {
  const name = `board/${++rooms}`;
  const [adasClient, gracesClient] = [clientFor(relay, "ada"), clientFor(relay, "grace")];
  const [ada, grace] = [await adasClient.join(name, { initial }), await gracesClient.join(name)];
  ada.change((doc) => adas(doc, "ada"));
  grace.change((doc) => graces(doc, "grace"));
  const revision = Math.max(...(await Promise.all([ada.flush(), grace.flush()])));
  await Promise.all([ada, grace].map((room) => until(room.revision, (reached) => reached >= revision)));
  expect(ada.doc.get()).toEqual(grace.doc.get());
  return ada.doc.get();
}

test("two containers made at once keep both people's entries, as one from `initial` does", async () => {
  const comment: Edit = (doc, user) => {
    doc.comments ??= {};
    doc.comments[user] = "Nice";
  };
  expect(await merged({}, comment)).toEqual({ comments: { ada: "Nice", grace: "Nice" } });
  expect(await merged({ comments: {} }, comment)).toEqual({ comments: { ada: "Nice", grace: "Nice" } });
});

test("a literal replaces an object with any edit inside it, and a spread or setting one key keeps that", async () => {
  const initial = { card: { x: 0, title: "Old" } };
  const retitle: Edit = (doc) => (doc.card.title = "New");
  const replaced = await merged(initial, (doc) => (doc.card = { x: 10, title: "Old" }), retitle);
  expect(replaced.card).toEqual({ x: 10, title: "Old" });
  const spread = await merged(initial, (doc) => (doc.card = { ...doc.card, x: 10 }), retitle);
  expect(spread.card).toEqual({ x: 10, title: "New" });
  expect((await merged(initial, (doc) => (doc.card.x = 10), retitle)).card).toEqual({ x: 10, title: "New" });
});

test("two people who move one item of an array make two of it", async () => {
  const { list } = await merged({ list: [{ id: "a" }, { id: "b" }] }, ({ list }) => list.push(...list.splice(0, 1)));
  expect(list).toEqual([{ id: "b" }, { id: "a" }, { id: "a" }]);
});

test("two increments of a number count once", async () => {
  expect(await merged({ votes: 0 }, (doc) => (doc.votes += 1))).toEqual({ votes: 1 });
});

test("deleting an item wins over an edit inside it", async () => {
  const remove: Edit = ({ cards }) => delete cards.a;
  expect(await merged({ cards: { a: { x: 0 } } }, remove, ({ cards }) => (cards.a.x = 1))).toEqual({ cards: {} });
});
