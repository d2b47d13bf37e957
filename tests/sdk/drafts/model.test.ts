// Seeded random programs, run on a draft and on plain objects. COROOM_SEEDS=0..100000 runs other seeds.

import { deepStrictEqual, fail, match, ok } from "node:assert";
import { CoroomError, type Room, text } from "coroom";
import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { seededRandom } from "../../support/random.ts";
import { inStep, newRoomName } from "../../support/together.ts";
import { startRelay } from "../harness/index.ts";
import { at, isContainer, isText, Programmer, placesIn, type Side, type Statement, type Value } from "./program.ts";

/** Seeds beyond the usual ones that have failed. */
const PINNED = [2656, 22_598, 27_842, 33_653, 47_613];
const CHANGES = 2;
const MOST_STATEMENTS = 8;
/** Seeds run side by side in this many rooms, so that one trip to the relay serves them all. */
const ROOMS = 50;
/** Then a room is left for a new one, since it keeps a trace of all that was deleted. */
const SEEDS_PER_ROOM = 50;

const [first = 0, past = 0] = (process.env.COROOM_SEEDS ?? "0..1000").split("..").map(Number);

/** A copy in which no value is in two places. `originals` gets what each object and array is a copy of. */
function copyOf(value: Value, originals?: WeakMap<object, object>): Value {
  if (!isContainer(value)) return value instanceof Uint8Array ? value.slice() : value;
  const copy = Array.isArray(value)
    ? Array.from(value, (item) => copyOf(item, originals))
    : Object.fromEntries(Object.keys(value).map((key) => [key, copyOf(value[key], originals)]));
  originals?.set(copy, value);
  return copy;
}

/** Node's comparison would take much of a seed's time, so it only explains a difference. */
function expectSame(actual: Value, expected: Value): void {
  const isSame = (a: Value, b: Value): boolean => {
    if (typeof a !== "object" || typeof b !== "object" || !a || !b) return Object.is(a, b);
    const keys = Object.keys(a);
    const isSameKind = Object.getPrototypeOf(a) === Object.getPrototypeOf(b);
    return isSameKind && keys.length === Object.keys(b).length && keys.every((key) => isSame(a[key], b[key]));
  };
  if (isSame(actual, expected)) return;
  deepStrictEqual(copyOf(actual), copyOf(expected));
  fail("they are objects of different kinds");
}

function modelSide(before: Value): Side {
  const originals = new WeakMap<object, object>();
  return {
    variables: [copyOf(before, originals)],
    text: (value) => value,
    snapshot: (path) => copyOf(at(before, path), originals),
    search: (array, method, path) => array.map((item: object) => originals.get(item))[method](at(before, path)),
  };
}

function draftSide(draft: Value, snapshot: Value): Side {
  return {
    variables: [draft],
    text,
    snapshot: (path) => at(snapshot, path),
    search: (array, method, path) => array[method](at(snapshot, path)),
  };
}

/** Gives how many of the seed's changes were refused. `log` gets each statement. */
async function runSeed(seed: number, author: Room, peer: Room, log: string[]): Promise<number> {
  // Neighbouring seeds would start with almost the same numbers.
  const random = seededRandom(Math.imul(seed + 1, 0x9e3779b1));
  // A room remembers what earlier seeds have removed, so each seed has values of its own.
  const programmer = new Programmer(random, seed * 1000);
  const document = programmer.document();
  let model = document(modelSide({}));
  author.change((doc) => void (doc.root = document(draftSide(doc, {}))));
  let refused = 0;
  for (let change = 0; change < CHANGES; change++) {
    // A write to a snapshot's bytes must reach nobody.
    if (random(4) === 0)
      for (const [, value] of placesIn(author.doc.get())) if (value instanceof Uint8Array) value[0] = 99;
    const [snapshot, expected] = [author.doc.get(), modelSide(model)];
    programmer.beginChange(expected, model);
    log.push("change");
    let statement: Statement | undefined;
    try {
      author.change((doc) => {
        const actual = draftSide(doc.root, snapshot.root);
        for (let left = 1 + random(MOST_STATEMENTS); left > 0; left--) {
          statement = programmer.statement();
          if (!statement) return;
          log.push(statement.name);
          const result = statement.run(actual);
          if (statement.refusal) return;
          expectSame(result, statement.run(expected));
        }
      });
      ok(!statement?.refusal, "it was not refused");
      model = copyOf(expected.variables[0]);
    } catch (error) {
      if (!(error instanceof CoroomError && error.code === "invalid" && statement?.refusal)) throw error;
      match(error.message, statement.refusal);
      ok(author.doc.get() === snapshot, "a refused change has changed the document");
      refused++;
    }
    await inStep(author, peer);
    for (const room of [author, peer]) {
      expectSame(room.doc.get().root, model);
    }
    for (const [path, value] of placesIn(model)) if (isText(value)) peer.text(["root", ...path]);
  }
  return refused;
}

test("whatever a program does to a draft, the author and a peer end with what plain objects would hold", {
  timeout: 30_000 + (past - first) * 50,
}, async () => {
  const relay = await startRelay();
  const [ada, bob] = [clientFor(relay, "ada"), clientFor(relay, "bob")];
  const seeds = [...PINNED, ...Array.from({ length: past - first }, (_, offset) => first + offset)];
  const failures: string[] = [];
  let [next, refused] = [0, 0];

  async function runSeeds(): Promise<void> {
    while (next < seeds.length) {
      const name = newRoomName();
      const [author, peer] = [await ada.join(name), await bob.join(name)];
      for (let count = 0; count < SEEDS_PER_ROOM && next < seeds.length; count++) {
        const [seed, log] = [seeds[next++] as number, [] as string[]];
        try {
          const refusals = await runSeed(seed, author, peer, log);
          refused += refusals;
        } catch (error) {
          failures.push(`seed ${seed}: ${log.join("; ")}\n${error}`);
        }
      }
      await Promise.all([author.leave(), peer.leave()]);
    }
  }
  await Promise.all(Array.from({ length: ROOMS }, runSeeds));

  expect(failures.slice(0, 5), `${failures.length} seeds failed: run one with COROOM_SEEDS=7..8`).toEqual([]);
  // Only the statements that are meant to be refused are, and those are one in 150.
  if (seeds.length >= 1000) expect(refused / (seeds.length * CHANGES)).toBeLessThan(0.05);
});
