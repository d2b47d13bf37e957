// A Yjs client can do anything to the types behind a list or a counter. They still read the same for everyone.

import { counter, list, text } from "coroom";
import { expect, test } from "vitest";
import * as Y from "yjs";
import { type Random, seededRandom } from "../../support/random.ts";
import { syncedStock } from "../../support/stock-provider.ts";
import { until } from "../../support/until.ts";
import { agreed, relay, seated, shareRelay, type Table } from "./race.ts";

shareRelay();

/** Seeds beyond the usual ones that have failed. */
const PINNED = [71, 243, 427];

const [first = 0, past = 0] = (process.env.COROOM_SEEDS ?? "0..40").split("..").map(Number);

type Shared = Y.Map<unknown> | Y.XmlElement;

function childrenOf(type: Shared): unknown[] {
  return type instanceof Y.Map ? [...type.values()] : [...type.toArray(), ...Object.values(type.getAttributes())];
}

function typesIn(type: unknown): Shared[] {
  return type instanceof Y.Map || type instanceof Y.XmlElement ? [type, ...childrenOf(type).flatMap(typesIn)] : [];
}

function mangle(doc: Y.Doc, random: Random): void {
  const pick = <T>(all: T[]): T => all[random(all.length)];
  const types = [doc.getMap("data"), doc.getMap("coroom:items")].flatMap(typesIn);
  const slots = types.flatMap(childrenOf).filter((child) => child instanceof Uint8Array);
  const slot = () => (pick(slots) ?? new Uint8Array(10)).slice();
  const junk = () =>
    pick<() => unknown>([
      slot,
      slot,
      () => Uint8Array.from([...slot().subarray(0, 9), 0xff, 0xff, 0xff, 0xff, pick([0x0f, 0x7f])]),
      () => slot().subarray(0, random(10)),
      () => pick([null, "x", 1e308, -1e308, [1, "a", 1e308], { v: 1 }]),
      () => new Y.XmlElement(pick(["coroom:list", "coroom:counter", "p"])),
      () => new Y.Map([["v", 7]]),
      () => new Y.XmlText("😀"),
    ])();
  const target = pick(types);
  if (target instanceof Y.Map) {
    const key = pick([...target.keys(), "v", "junk"]);
    const value = junk();
    if (random(3) === 0) target.delete(key);
    else target.set(key, value instanceof Uint8Array ? 0 : value);
  } else if (random(4) === 0 && target.length > 0) {
    target.delete(random(target.length));
  } else if (random(3) === 0) {
    target.setAttribute(pick([...Object.keys(target.getAttributes()), "junk"]), junk() as never);
  } else {
    target.insert(random(target.length + 1), [junk() as never]);
  }
}

async function received(table: Table, doc: Y.Doc, mark: number) {
  doc.getMap("data").set("mark", mark);
  await until(table.ada.doc, (now) => now.mark === mark);
  return agreed(table);
}

test.each([...Array.from({ length: past - first }, (_, n) => first + n), ...PINNED])("seed %i", async (seed) => {
  const node = (id: number, ...children: object[]) => ({ id, n: counter(id), t: text("a"), children: list(children) });
  const table = await seated({ a: list([node(1, node(2, node(3))), node(4)]), b: list([5, node(6)]), n: counter(1) });
  const [random, { doc }] = [seededRandom(seed * 7919), await syncedStock(relay, table.name, "yan")];
  for (let round = 0; round < 5; round++) {
    doc.transact(() => {
      for (let count = random(4); count >= 0; count--) mangle(doc, random);
    });
    await received(table, doc, round);
    const edit = (d) => {
      if (Array.isArray(d.a) && Array.isArray(d.b) && d.a.length > 0) d.b.unshift(d.a.pop());
      if (Array.isArray(d.a)) d.a.push(round);
      if (typeof d.n === "number") d.n = round;
    };
    const expected = structuredClone(table.bob.doc.get());
    edit(expected);
    table.bob.change(edit);
    expect(table.bob.doc.get()).toEqual(expected);
    if (random(2)) table.bob.undo();
    await agreed(table);
  }
  expect([table.ada.error.get(), table.bob.error.get()]).toEqual([null, null]);
});

test("lists that are chained deeper than any limit are cut at one depth for everyone, and read whole again afterwards", async () => {
  const table = await seated({ top: list(Array.from({ length: 300 }, () => list([]))) });
  const { doc } = await syncedStock(relay, table.name, "yan");
  const slots = (doc.getMap("data").get("top") as Y.XmlElement).toArray() as unknown as Uint8Array[];
  const inner = slots.map((slot) => {
    const name = Buffer.from(slot.subarray(0, 7)).reverse().toString("hex").slice(1);
    return (doc.getMap("coroom:items").get(name) as Y.Map<Y.XmlElement>).get("v");
  });
  for (const [at, slot] of slots.slice(1).entries()) inner[at].push([slot.with(9, 1) as never]);
  const depthOf = (value: unknown[]): number => 1 + (value.length > 0 ? depthOf(value[0] as unknown[]) : 0);
  expect(depthOf((await received(table, doc, 1)).top)).toBe(251);
  inner[149].delete(0);
  expect((await received(table, doc, 2)).top.map(depthOf)).toEqual([150, 150]);
});
