// Random ordinary JavaScript, for running both on a draft and on plain objects as its model.
//
// Every string is unique, and one that starts with "t" was made by text(). So the model can tell where texts must be.

import type { Untyped } from "coroom";
import type { Random } from "../../support/random.ts";

export type Value = Untyped[string];
export type Path = (string | number)[];

/** What a program runs on: a draft or the model. */
export interface Side {
  /** The document, and then each value that the program has kept in a variable. */
  variables: Value[];
  text(value: string): string;
  /** What was at a path before the change. */
  snapshot(path: Path): Value;
  /** `indexOf`, `lastIndexOf` or `includes` of such a part. */
  search(array: Value, method: string, path: Path): unknown;
}

type Expression = (side: Side) => Value;

export interface Statement {
  name: string;
  run(side: Side): unknown;
  /** The message of the refusal that it must meet in a draft. */
  refusal?: RegExp;
}

const KEYS = ["a", "b", "c", "id", "0", "length", "constructor", "toJSON"];
/** Beyond this many values a program stops, since copies can double the document with each statement. */
const MOST_VALUES = 60;

export const isContainer = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !(value instanceof Uint8Array);
export const isText = (value: unknown): boolean => typeof value === "string" && value.startsWith("t");
export const at = (root: Value, path: Path): Value => path.reduce((value, step) => value[step], root);

/** Each value under `root` with its path, in an order that does not depend on that of the keys. */
export function placesIn(root: Value, path: Path = [], places: [Path, Value][] = []): [Path, Value][] {
  places.push([path, root]);
  if (isContainer(root)) {
    for (const step of Array.isArray(root) ? root.keys() : Object.keys(root).sort())
      placesIn(root[step], [...path, step], places);
  }
  return places;
}

/** Draws values and statements. Each statement is drawn to fit the model as it then is. */
export class Programmer {
  readonly #random: Random;
  #serial: number;
  #model!: Side;
  #places: [Path, Value][] = [];
  #before: [Path, Value][] = [];
  /** The object or array that the statement changes, which its values must not contain. */
  #target: unknown;

  /** Its unique values are numbered from `serial`. */
  constructor(random: Random, serial: number) {
    this.#serial = serial;
    this.#random = random;
  }

  /** A new document. */
  document(): Expression {
    const [cards, texts] = [this.#several(3, () => this.#object(0, true)), this.#several(3, () => this.#atom())];
    const object = this.#object(1, true);
    return (side) => ({ a: cards(side), b: texts(side), c: object(side) });
  }

  /** `before` is the document as the change found it. */
  beginChange(model: Side, before: Value): void {
    this.#model = model;
    this.#before = placesIn(before).filter(([, value]) => typeof value === "object" && value !== null);
  }

  statement(): Statement | undefined {
    const { variables } = this.#model;
    this.#places = placesIn(variables[0], [0]);
    if (this.#places.length > MOST_VALUES) return undefined;
    if (this.#random(150) === 0) return this.#refused();
    const kept = this.#random(variables.length * 2);
    const [path, target] =
      kept > 0 && kept < variables.length
        ? [[kept], variables[kept]]
        : this.#pick(this.#places.filter(([, value]) => typeof value === "object" && value !== null));
    this.#target = target;
    let table = this.#onObject(target);
    if (target instanceof Uint8Array) table = this.#onBytes();
    else if (Array.isArray(target)) table = path[0] === 0 ? this.#onArray(target) : this.#onKeptArray();
    else if (path[0] !== 0) table = this.#onKeptObject();
    const [name, draw] = this.#pick(Object.entries(table));
    const run = draw();
    return { name: `${name} at ${path.join(".")}`, run: (side) => run(at(side.variables, path), side) };
  }

  #onObject(model: Value): Table {
    const [key, other] = [this.#pick(KEYS), this.#pick(KEYS)];
    const has = (name: string): boolean => Object.hasOwn(model, name);
    const read: Run = (object) => [Object.keys(object).sort(), key in object, Object.hasOwn(object, other)];
    return {
      assign: () => this.#using((object, value) => void (object[key] = value)),
      "assign and keep": () =>
        this.#using((object, value, side) => {
          object[key] = value;
          // A text() is a string only when it is read back.
          if (typeof object[key] === "object") keep(side, value);
        }, true),
      "Object.assign": () => this.#using((object, value) => void Object.assign(object, { [key]: value })),
      // A key that is found missing and then assigned is a default, as with `??=`.
      "Reflect.has and set": () =>
        this.#using((object, value) => [Reflect.has(object, key), Reflect.set(object, key, value)]),
      defineProperty: () =>
        this.#using((object, value) => void Object.defineProperty(object, key, { value, ...ORDINARY })),
      "assign twice": () => this.#using((object, value) => void (object[key] = object[other] = value), true),
      delete: () => (object) => delete object[key],
      "remove and keep": () => (object, side) => {
        if (Object.hasOwn(object, key)) keep(side, object[key]);
        delete object[key];
      },
      rename: () => {
        // A string that is assigned over a text or a string is no move.
        if (!has(key) || has(other)) return read;
        return (object) => {
          object[other] = object[key];
          delete object[key];
        };
      },
      swap: () => {
        if (!has(key) || !has(other) || [key, other].every((name) => typeof model[name] === "string")) return read;
        return (object) => void ([object[key], object[other]] = [object[other], object[key]]);
      },
      "+=": () => {
        const more = `+${this.#serial++}`;
        return has(key) && typeof model[key] === "string" ? (object) => (object[key] += more) : read;
      },
      "spread in place": () => {
        if (!has(key) || !isContainer(model[key])) return read;
        const derive = this.#derivation(model[key]);
        return (object, side) => void (object[key] = derive(object[key], side));
      },
      read: () => read,
      entries: () => (object) => Object.fromEntries(Object.entries(object)),
      "for in": () => (object) => {
        const keys = [];
        for (const name in object) keys.push(name);
        return keys.sort();
      },
    };
  }

  #onArray(model: Value[]): Table {
    const { length } = model;
    const position = (): number => this.#random(length * 2 + 3) - length - 1;
    const [from, to, start, end] = [this.#random(length), this.#random(length), position(), position()];
    const order = (a: unknown, b: unknown): number => sortKey(a).localeCompare(sortKey(b));
    const { prototype: generic } = Array;
    const ifAny =
      (run: Run): (() => Run) =>
      () =>
        length > 0 ? run : (array) => array.length;
    return {
      push: () => this.#using((array, value) => array.push(value, 0)),
      unshift: () => this.#using((array, value) => array.unshift(value)),
      pop: () => (array, side) => keep(side, array.pop()),
      shift: () => (array, side) => keep(side, array.shift()),
      splice: () => this.#using((array, value, side) => keep(side, array.splice(start, end, value)[0])),
      "splice the rest": () => (array) => array.splice(start),
      move: () => (array) => array.splice(to, 0, ...array.splice(from, 1)),
      rotate: ifAny((array) => array.push(array.shift())),
      swap: ifAny((array) => void ([array[from], array[to]] = [array[to], array[from]])),
      "assign an index": () => this.#using((array, value) => void (array[Math.min(Math.abs(start), length)] = value)),
      "assign the length": () => (array) => (array.length = from),
      "spread in place": () => {
        if (!isContainer(model[from])) return (array) => array.length;
        const derive = this.#derivation(model[from]);
        return (array, side) => void (array[from] = derive(array[from], side));
      },
      sort: () => (array) => array.sort(order),
      "sort as strings": () => (array) => (model.some(isContainer) ? array.length : array.sort()),
      reverse: () => (array) => array.reverse(),
      fill: () => this.#using((array, value) => array.fill(value, start, end), true),
      copyWithin: () => (array) => array.copyWithin(to, start, end),
      "push.call": () => this.#using((array, value) => generic.push.call(array, value)),
      "unshift.call": () => this.#using((array, value) => generic.unshift.call(array, value)),
      "reverse.call": () => (array) => generic.reverse.call(array),
      "sort.call": () => (array) => generic.sort.call(array, order),
      "copyWithin.call": () => (array) => generic.copyWithin.call(array, to, start, end),
      "edit each": () => (array) => {
        for (const item of array) if (isContainer(item) && !Array.isArray(item)) item.c = from;
      },
      "search for an item": ifAny((array) =>
        ["indexOf", "lastIndexOf", "includes"].map((method) => array[method](array[from], start)),
      ),
      "search for a part of the snapshot": () => {
        const parts = this.#before.filter(([path, value]) => isContainer(value) && typeof path.at(-1) === "number");
        if (parts.length === 0) return (array) => array.length;
        const [[path], method] = [this.#pick(parts), this.#pick(["indexOf", "lastIndexOf", "includes"])];
        return (array, side) => side.search(array, method, path);
      },
      read: () => (array) => [
        [array.at(start), array.find(isContainer), array.findLast(isText), array.findIndex(isText)],
        [array.findLastIndex(isContainer), array.some(isText), array.every(isContainer), array.map(sortKey).join()],
        [[...array.keys()], [...array.entries()], [...array.values()], Object.keys(array), Array.isArray(array)],
        [array.reduce((sum: string, item: unknown) => sum + sortKey(item), ""), array.reduceRight(() => 0, 1)],
      ],
    };
  }

  /** A kept value may be the program's own, and have frozen parts, so it is only added to. */
  #onKeptArray(): Table {
    return { "push to a kept array": () => this.#using((array, value) => array.push(value), true, true) };
  }

  #onKeptObject(): Table {
    const [key, number] = [this.#pick(KEYS), this.#serial++];
    return { "assign in a kept object": () => (object) => (object[key] = number) };
  }

  #onBytes(): Table {
    const byte = this.#random(256);
    return {
      "write a byte": () => (bytes) => (bytes[byte % 4] = byte),
      "fill bytes": () => (bytes) => bytes.fill(byte, 1),
      "set bytes": () => (bytes) => bytes.set([byte, 1], 2),
      "sort bytes": () => (bytes) => bytes.sort(),
      "reverse part of the bytes": () => (bytes) => bytes.subarray(1).reverse(),
      "write through a DataView": () => (bytes) => new DataView(bytes.buffer).setUint16(1, byte * 255),
    };
  }

  #refused(): Statement {
    const [name, [refusal, run]] = this.#pick(Object.entries(REFUSED));
    return { name, refusal, run: (side) => run(side.variables[0]) };
  }

  /** A part of a snapshot stands for its value, so one that goes into two places is two values: `shared` avoids that. */
  #using(run: (target: Value, value: Value, side: Side) => unknown, shared = false, fresh = false): Run {
    const value = fresh ? this.#atom() : this.#value(shared);
    return (target, side) => run(target, value(side), side);
  }

  #value(shared: boolean): Expression {
    const kind = this.#random(8);
    if (kind < 3) return this.#literal(1 + this.#random(2), true);
    if (kind < 5) {
      const [path, value] = this.#pick(this.#before);
      if (kind === 3 && !shared) return (side) => side.snapshot(path);
      if (!isContainer(value)) return this.#atom();
      const derive = this.#derivation(value, true);
      return (side) => derive(side.snapshot(path), side);
    }
    const kept = this.#model.variables.map((value, index): [Path, Value] => [[index], value]);
    const [path, value] = this.#pick(kind === 5 ? kept : this.#places);
    // A text by itself is a string, unless it is moved.
    if (isText(value) || placesIn(value).some(([, inner]) => inner === this.#target)) return this.#atom();
    if (kind < 7 || !isContainer(value)) return (side) => at(side.variables, path);
    const derive = this.#derivation(value);
    return (side) => derive(at(side.variables, path), side);
  }

  /** Makes a new object or array from an old one, in the habits of immutable state. */
  #derivation(model: Value, isSnapshot = false): (old: Value, side: Side) => Value {
    const [number, atom] = [this.#serial++, this.#atom()];
    const marked = (item: Value): Value => (isContainer(item) && !Array.isArray(item) ? { ...item, x: number } : item);
    if (!Array.isArray(model)) {
      return this.#pick<(old: Value, side: Side) => Value>([
        (old) => ({ ...old }),
        marked,
        (old, side) => ({ y: atom(side), ...old }),
        (old) => Object.assign({}, old, { x: number }),
        (old) => Object.fromEntries(Object.entries(old)),
        ({ x: _, ...rest }) => rest,
        (old) => ({ inner: marked(old) }),
      ]);
    }
    const index = this.#random(model.length);
    return this.#pick<(old: Value, side: Side) => Value>([
      (old, side) => [...old, atom(side)],
      (old) => old.map(marked),
      (old) => old.filter((_: unknown, nth: number) => nth !== index),
      (old) => old.filter((_: unknown, nth: number) => nth !== index).map(marked),
      (old) => old.slice(index),
      (old, side) => [atom(side)].concat(old),
      (old) => Array.from(old),
      (old) => old.flat(),
      (old) => old.flatMap((item: unknown) => (isSnapshot ? [item] : [item, item])),
      (old) => old.toReversed(),
      (old) => old.toSorted((a: unknown, b: unknown) => sortKey(a).localeCompare(sortKey(b))),
      (old, side) => old.toSpliced(index, 1, atom(side)),
      (old, side) => (old.length > 0 ? old.with(index, atom(side)) : []),
    ]);
  }

  #literal(depth: number, mayBeAtom: boolean): Expression {
    const kind = this.#random(mayBeAtom ? 5 : 2);
    if (depth === 0 || kind > 1) return this.#atom();
    return kind === 0 ? this.#object(depth - 1) : this.#several(this.#random(4), () => this.#literal(depth - 1, true));
  }

  #object(depth: number, hasText = false): Expression {
    const keys = KEYS.filter(() => this.#random(6) === 0);
    const entries = keys.map((key) => [key, this.#literal(depth, true)] as const);
    if (hasText) entries.push(["b", this.#text()]);
    return (side) => Object.fromEntries(entries.map(([key, value]) => [key, value(side)]));
  }

  #several(length: number, item: () => Expression): Expression {
    const items = Array.from({ length }, item);
    return (side) => items.map((value) => value(side));
  }

  #atom(): Expression {
    const kind = this.#random(8);
    if (kind < 3) return kind === 0 ? this.#bytes() : this.#text();
    const serial = this.#serial++;
    const value = kind < 5 ? `s${serial}` : this.#pick([serial, serial + 0.5, -serial - 1, true, false, null]);
    return () => value;
  }

  #text(): Expression {
    const value = `t${this.#serial++}${this.#pick(["", "", " é😀"])}`;
    return (side) => side.text(value);
  }

  #bytes(): Expression {
    const bytes = Array.from({ length: 4 }, () => this.#random(256));
    return () => Uint8Array.from(bytes);
  }

  #pick<T>(options: T[]): T {
    return options[this.#random(options.length)] as T;
  }
}

type Run = (target: Value, side: Side) => unknown;
type Table = Record<string, () => Run>;

const ORDINARY = { enumerable: true, writable: true, configurable: true };

/** Each kind of refusal that docs/sdk.md lists. */
const REFUSED: Record<string, [RegExp, (doc: Value) => unknown]> = {
  undefined: [/cannot hold/, (doc) => (doc.bad = [undefined])],
  NaN: [/cannot hold/, (doc) => (doc.bad = { n: Number.NaN })],
  "a Date": [/cannot hold/, (doc) => (doc.bad = new Date())],
  "a hole": [/cannot hold/, (doc) => (doc.bad = Array(2))],
  "half of a pair": [/surrogate/, (doc) => (doc.bad = "\ud83d")],
  "a cycle": [/contains itself/, (doc) => (doc.bad = { doc })],
  "a symbol": [/symbol/i, (doc) => (doc[Symbol()] = 1)],
  "a symbol inside": [/symbol/i, (doc) => (doc.bad = { [Symbol()]: 1 })],
  "a key of an array": [/not an index/, (doc) => (doc.bad = Object.assign([], { extra: 1 }))],
  "a getter": [/getter/, (doc) => Object.defineProperty(doc, "bad", { get: () => 1 })],
  freezing: [/frozen/, (doc) => Object.freeze(doc)],
  "a prototype": [/prototype/, (doc) => Object.setPrototypeOf(doc, null)],
};

/** Keeps an object, an array or bytes in a variable, for later statements. */
function keep(side: Side, value: unknown): unknown {
  if (typeof value === "object" && value !== null) side.variables.push(value);
  return value;
}

function sortKey(value: unknown): string {
  if (typeof value !== "object" || value === null) return `${value}`;
  return value instanceof Uint8Array ? `bytes ${value}` : `with ${Object.keys(value).length}`;
}
