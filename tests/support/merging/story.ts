// One seed of the random merging test: three people's edits in one room, and what must be true of them at the end.

import { deepStrictEqual, ok } from "node:assert";
import { createNextState } from "@reduxjs/toolkit";
import { counter, list, type Room, text, type Untyped } from "coroom";
import { type Random, seededRandom } from "../random.ts";
import { Author, isListAt, type Markers, placesIn, SCORE, startingDocument, valuesIn } from "./statements.ts";

const MARKERS: Markers = { text, list, counter };
const PLAIN: Markers = { text: (value) => value, list: (items) => items, counter: (start) => start };

export const initial = (): Untyped => startingDocument(MARKERS);

/** The document as stock Yjs and release 0.1.0 read it, to whom a list or a counter is XML. */
export function withoutListsAndCounters(doc: Untyped): unknown {
  const isHidden = (key: string) => isListAt([key]) || key === "votes" || key === SCORE;
  return JSON.parse(JSON.stringify(doc, (key, value) => (isHidden(key) ? null : value)));
}

export class Story {
  readonly seed: number;
  readonly log: string[] = [];
  readonly #rooms: Room[];
  readonly #random: Random;
  readonly #author: Author;
  /** For each value: who wrote it, or wrote it again as part of a copy. */
  readonly #writers = new Map<string, Set<number>>();
  /** The values that someone removed while looking at them. */
  readonly #removed = new Set<string>();
  /** For each person: the values that have been in their conflicts. */
  readonly #told: Set<string>[];
  #conflicts = 0;
  #score = 0;

  constructor(seed: number, rooms: Room[]) {
    this.seed = seed;
    this.#rooms = rooms;
    this.#random = seededRandom(Math.imul(seed + 1, 0x9e3779b1));
    this.#author = new Author(this.#random);
    this.#told = rooms.map((room, person) => {
      const told = new Set<string>();
      room.conflicts.all.subscribe((all) => {
        this.#conflicts += all.length;
        for (const { mine } of all) valuesIn(mine, told);
        if (all[0]) this.log.push(`${person} is told ${JSON.stringify(all[0])}`);
      });
      return told;
    });
  }

  act(person: number): void {
    const [room, kind] = [this.#rooms[person], this.#random(10)];
    const before = room.doc.get();
    let copies = true;
    if (kind < 2) {
      const step = this.#random(3) ? "undo" : "redo";
      this.log.push(`${person} ${step}`);
      room[step]();
    } else {
      copies = this.#edit(person, kind < 4 ? "update" : "change");
    }
    const after = room.doc.get();
    const [had, has] = [valuesIn(before), valuesIn(after)];
    for (const value of had) if (!has.has(value)) this.#removed.add(value);
    for (const value of has) {
      if (copies || !had.has(value)) this.#writers.set(value, (this.#writers.get(value) ?? new Set()).add(person));
    }
    this.#score += after[SCORE] - before[SCORE];
  }

  /** Runs one or two statements, on the room and on a plain copy. Gives whether they may have copied others' values. */
  #edit(person: number, method: "change" | "update"): boolean {
    const room = this.#rooms[person];
    const model = JSON.parse(JSON.stringify(room.doc.get()));
    const statements = Array.from({ length: method === "change" && this.#random(3) === 0 ? 2 : 1 }, () => {
      const statement = this.#author.statement(model);
      statement.run(model, PLAIN);
      return statement;
    });
    this.log.push(`${person} ${method} ${statements.map(({ title }) => title).join("; ")}`);
    const run = (doc: Untyped): void => {
      for (const statement of statements) statement.run(doc, MARKERS);
    };
    if (method === "change") room.change(run);
    else room.update((doc) => createNextState(doc, run));
    expectSame(room.doc.get(), model, "the change and plain JavaScript");
    return statements.length > 1 || statements[0].copies === true;
  }

  /** `others` are what the HTTP read and a fresh join give. `wasInStep` says that everyone always saw every edit. */
  check(others: Untyped[], wasInStep: boolean): void {
    const [doc, ...rest] = [...this.#rooms.map((room) => room.doc.get()), ...others];
    for (const [nth, other] of rest.entries()) expectSame(other, doc, `reader ${nth + 1} and the first`);
    deepStrictEqual(
      this.#rooms.map((room) => room.error.get()),
      [null, null, null],
    );

    const items = placesIn(doc).flatMap(([path, value]) =>
      isListAt(path) ? value.map((item) => item.id ?? item) : [],
    );
    const twice = items.filter((id, index) => typeof id === "string" && items.indexOf(id) !== index);
    deepStrictEqual(twice, [], `${twice} is in a list twice`);
    deepStrictEqual(doc[SCORE], this.#score);

    const kept = valuesIn(doc);
    for (const [value, writers] of this.#writers) {
      const wasTold = [...writers].some((person) => this.#told[person].has(value));
      ok(kept.has(value) || this.#removed.has(value) || wasTold, `${value} was lost, and nobody was told`);
    }
    ok(!wasInStep || this.#conflicts === 0, "a conflict was invented");
  }
}

/** Node's comparison would take much of a seed's time, so it only explains a difference. */
export function expectSame(actual: unknown, expected: unknown, what: string): void {
  const isSame = (a: Untyped, b: Untyped): boolean => {
    if (typeof a !== "object" || typeof b !== "object" || !a || !b) return a === b;
    const keys = Object.keys(a);
    return keys.length === Object.keys(b).length && keys.every((key) => isSame(a[key], b[key]));
  };
  if (isSame(actual as Untyped, expected as Untyped)) return;
  try {
    deepStrictEqual(actual, expected);
  } catch (error) {
    throw new Error(`${what} differ: ${(error as Error).message}`);
  }
}
