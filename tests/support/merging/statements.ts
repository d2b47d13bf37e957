// Ordinary JavaScript, drawn at random. Every value that a statement writes is unique, and none is copied on purpose.

import type { Untyped } from "coroom";
import type { Random } from "../random.ts";

type Step = string | number;

/** `text`, `list` and `counter`, or for a plain model functions that give their argument. */
export interface Markers {
  text(value: string): string;
  list<T>(items: T[]): T[];
  counter(start: number): number;
}

export interface Statement {
  title: string;
  run(doc: Untyped, markers: Markers): unknown;
  /** It may write values again that others wrote, as reordering a plain array does. */
  copies?: boolean;
}

/** A key's name says what it holds. */
const LISTS = ["todo", "done", "children", "cells", "later"];
const ARRAYS = ["tags", "rows", "log"];
const TEXTS = ["body", "notes"];
const OBJECTS = ["cards", "meta", "days"];

/** A counter that nothing deletes. */
export const SCORE = "score";

export function startingDocument({ text, list, counter }: Markers): Untyped {
  const item = (id: string, children: object[] = []) => ({
    id,
    body: text(""),
    votes: counter(0),
    children: list(children),
  });
  return {
    todo: list([item("i1", [item("i2")]), item("i3")]),
    done: list([item("i4")]),
    cells: list(["i5", "i6", "i7"]),
    rows: [{ id: "i8", tags: [] }, { id: "i9" }],
    tags: ["i10"],
    cards: { a: { body: text("") } },
    notes: text(""),
    title: "Plan",
    [SCORE]: counter(0),
  };
}

const isObject = (value: unknown): value is Untyped =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const at = (doc: Untyped, path: Step[]) => path.reduce((value, step) => value[step], doc);

/** Every value, with its path. */
export function placesIn(value: Untyped, path: Step[] = [], found: [Step[], Untyped][] = []): [Step[], Untyped][] {
  found.push([path, value]);
  if (Array.isArray(value)) for (let at = 0; at < value.length; at++) placesIn(value[at], [...path, at], found);
  else if (isObject(value)) for (const key in value) placesIn(value[key], [...path, key], found);
  return found;
}

export const isListAt = (path: Step[]) => LISTS.includes(path.at(-1) as string);

/** The values that statements have written. A text's are its letters. */
export function valuesIn(value: unknown, found = new Set<string>()): Set<string> {
  if (typeof value === "string") for (const part of value.match(/v\d+|[\u4e00-\u9fff]/g) ?? []) found.add(part);
  else if (typeof value === "object" && value) for (const item of Object.values(value)) valuesIn(item, found);
  return found;
}

export class Author {
  readonly #random: Random;
  #written = 0;

  constructor(random: Random) {
    this.#random = random;
  }

  #pick<T>(all: readonly T[]): T {
    return all[this.#random(all.length)];
  }

  #value(): string {
    return `v${++this.#written}`;
  }

  letter(): string {
    return String.fromCharCode(0x4e00 + ++this.#written);
  }

  #item(): (markers: Markers) => unknown {
    const [id, letter, shape] = [this.#value(), this.letter(), this.#random(4)];
    return ({ text, list, counter }) =>
      [id, { id }, { id, body: text(letter), votes: counter(0) }, { id, children: list([]), tags: [] }][shape];
  }

  /** A statement that fits this document. */
  statement(doc: Untyped): Statement {
    const places = placesIn(doc);
    for (;;) {
      const [path, value] = this.#pick(
        this.#random(3) ? places.filter(([, value]) => typeof value === "object") : places,
      );
      const key = path.at(-1) as string;
      let choices: Statement[] = [];
      if (Array.isArray(value)) choices = this.#onSequence(path, value, places);
      else if (isObject(value)) choices = this.#onObject(path, value);
      else if (TEXTS.includes(key)) choices = this.#onText(path, value);
      else if (key === "votes" || key === SCORE) choices = [this.#adding(path)];
      if (choices.length === 0) continue;
      const { title, ...rest } = this.#pick(choices);
      return { title: `${path.join(".")}: ${title}`, ...rest };
    }
  }

  #assigning(title: string, path: Step[], make: (old: never, markers?: never) => unknown, copies = false): Statement {
    const run: Statement["run"] = (doc, markers) => {
      const [parent, key] = [at(doc, path.slice(0, -1)), path.at(-1) as Step];
      parent[key] = make(parent[key] as never, markers as never);
    };
    return { title, run, copies };
  }

  #adding(path: Step[]): Statement {
    const amount = this.#random(9) - 3;
    return this.#assigning(`${path.at(-1)} += ${amount}`, path, (old: number) => old + amount);
  }

  #onText(path: Step[], old: string): Statement[] {
    const [index, first, second] = [this.#random(old.length + 1), this.letter(), this.letter()];
    return [
      this.#assigning(`type ${first}`, path, (text: string) => text.slice(0, index) + first + text.slice(index)),
      this.#assigning(`wrap in ${first}${second}`, path, (text: string) => first + text + second),
      this.#assigning("erase", path, (text: string) => text.slice(0, index) + text.slice(index + 1)),
    ];
  }

  #onObject(path: Step[], object: Untyped): Statement[] {
    const [value, other, letter, item] = [this.#value(), this.#value(), this.letter(), this.#item()];
    const [field, name, array] = [this.#pick(["x", "y"]), this.#pick(OBJECTS), this.#pick(ARRAYS)];
    const gone = this.#pick(Object.keys(object).filter((key) => key !== "id" && key !== SCORE)) ?? "x";
    const on = (title: string, run: (object: Untyped, markers: Markers) => unknown): Statement => ({
      title,
      run: (doc, markers) => run(at(doc, path), markers),
    });
    const statements = [
      on(`.${field} = ${value}`, (o) => (o[field] = value)),
      on(`.${field} = { ${value}, ${other} }`, (o) => (o[field] = { x: value, y: other })),
      on(`delete .${gone}`, (o) => delete o[gone]),
      on(`(.${name} ??= {}).${field} = ${value}`, (o) => ((o[name] ??= {})[field] = value)),
      on(`((.${name} ??= {}).${array} ??= []).push(${value})`, (o) => ((o[name] ??= {})[array] ??= []).push(value)),
      on(`.${name} ??= { x: ${value}, log: [] }`, (o) => (o[name] ??= { x: value, log: [] })),
      on(`(.later ??= list()).push(item after ${other})`, (o, markers) =>
        (o.later ??= markers.list([])).push(item(markers)),
      ),
      on(`.body ??= text(); += ${letter}`, (o, { text }) => {
        o.body ??= text("");
        o.body += letter;
      }),
      on(".votes ??= counter(); ++", (o, { counter }) => {
        o.votes ??= counter(0);
        o.votes++;
      }),
    ];
    if (path.length === 0) return [...statements, this.#adding([SCORE])];
    return [
      ...statements,
      this.#assigning(`spread with ${field}: ${value}`, path, (old: object) => ({ ...old, [field]: value }), true),
    ];
  }

  #onSequence(path: Step[], items: unknown[], places: [Step[], Untyped][]): Statement[] {
    const [from, to, gap] = [this.#random(items.length), this.#random(items.length), this.#random(items.length + 1)];
    const [isList, value] = [isListAt(path), this.#value()];
    const item = this.#item();
    const on = (title: string, run: (items: unknown[], markers: Markers) => unknown, copies = false): Statement => ({
      title,
      run: (doc, markers) => run(at(doc, path) as unknown[], markers),
      copies,
    });
    const adding = [
      on(`insert at ${gap} after ${value}`, (all, markers) => all.splice(gap, 0, item(markers))),
      this.#assigning(`spread and add after ${value}`, path, (all: unknown[], markers) => [
        ...all,
        item(markers as Markers),
      ]),
    ];
    if (items.length === 0) return adding;
    const idOf = (one: unknown) => `${(one as Untyped)?.id ?? one}`;
    const statements = [
      ...adding,
      on(`remove ${from}`, (all) => all.splice(from, 1)),
      this.#assigning(`filter out ${from}`, path, (all: unknown[]) => all.filter((_, index) => index !== from)),
      on(`[${from}] = ${value}`, (all) => (all[from] = value)),
      on(`move ${from} to ${to}`, (all) => all.splice(to, 0, ...all.splice(from, 1)), !isList),
      on(`swap ${from} and ${to}`, (all) => ([all[from], all[to]] = [all[to], all[from]]), !isList),
      on("sort", (all) => all.sort((a, b) => (idOf(a) < idOf(b) ? -1 : Number(idOf(a) > idOf(b)))), !isList),
      this.#assigning("toReversed", path, (all: unknown[]) => all.toReversed(), !isList),
      this.#assigning(
        `map ${from} to a spread with ${value}`,
        path,
        (all: unknown[]) => all.map((one, index) => (index === from && isObject(one) ? { ...one, x: value } : one)),
        true,
      ),
    ];
    const inside = [...path, from];
    const targets = places.filter(
      ([other]) => isListAt(other) && `${other}` !== `${path}` && !inside.every((step, depth) => other[depth] === step),
    );
    if (!isList || targets.length === 0) return statements;
    const [target, there] = this.#pick(targets);
    const index = this.#random(there.length + 1);
    const move = (title: string, run: (source: unknown[], target: unknown[]) => unknown): Statement => ({
      title: `${title} ${from} to ${target.join(".")} at ${index}`,
      run: (doc) => run(at(doc, path) as unknown[], at(doc, target) as unknown[]),
    });
    const moving = [
      move("move", (source, list) => list.splice(index, 0, ...source.splice(from, 1))),
      move("insert, then remove,", (source, list) => [list.splice(index, 0, source[from]), source.splice(from, 1)]),
    ];
    return [...statements, ...moving, ...moving, ...moving];
  }
}
