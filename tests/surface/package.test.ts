import { beforeAll, expect, test } from "vitest";
import { readPackage } from "./readers/package.ts";
import { allFacts, type Describe } from "./report.ts";
import { edited, writeFiles } from "./sample-files.ts";
import { type Verdict, verdict } from "./verdict.ts";

const PACKAGE = `
=== package.json
{ "name": "sample", "type": "module", "engines": { "node": ">=20" },
  "exports": { ".": { "types": "./index.d.ts", "default": "./index.js" }, "./package.json": "./package.json" } }
=== index.js
export const join = 1, Failure = 2;
=== index.d.ts
export { join, Failure, type Options, type Room, type Code, type Event } from "./inside.js";
declare global { interface HTMLElementTagNameMap { "sample-pile": HTMLDivElement } }
=== inside.d.ts
interface Retry { times: number }
interface Base { leave(): void }
/** Where to go. */
export interface Options { url: string; retry?: Retry; token?: () => { value: string } }
export interface Room extends Base { name: string; flush(options?: { signal?: AbortSignal }): Promise<number>; on(listener: (event: Event) => void): void }
export type Code = "closed" | "locked";
export type Event = { type: "entered"; user: string } | { type: "left" };
export declare class Failure extends Error { private secret; readonly code: Code; set level(level: number | string); get level(): number }
export declare function join(name: string, options: Options): Room;
`;

function read(source: string): Promise<Describe> {
  return readPackage(writeFiles(source));
}

let released: string[];

beforeAll(async () => {
  released = allFacts(await read(PACKAGE));
});

test.each<[string, Verdict, string, string]>([
  ["moving declarations to another file", "nothing", "inside", "elsewhere"],
  ["renaming a type that is not exported", "nothing", "Retry", "Backoff"],
  ["renaming a parameter", "nothing", "join(name:", "join(room:"],
  ["renaming a private member", "nothing", "secret", "hidden"],
  ["rewording a comment", "nothing", "Where to go", "The address"],
  ["moving a member out of a base", "nothing", "extends Base {", "{ leave(): void;"],
  ["reordering a union", "nothing", '"closed" | "locked"', '"locked" | "closed"'],
  ["a new export", "an addition", "Failure = 2", "Failure = 2, more = 3"],
  ["a new optional option", "an addition", "url: string;", "url: string; quiet?: boolean;"],
  ["a new optional member of an unnamed type", "an addition", "signal?:", "soon?: true; signal?:"],
  ["a new optional parameter", "an addition", "leave()", "leave(force?: boolean)"],
  ["a new overload", "an addition", "leave(): void", "leave(): void; leave(why: string): number"],
  ["a new method of what the package makes", "an addition", "leave(): void", "leave(): void; undo(): void"],
  ["a new code", "an addition", '"locked"', '"locked" | "outdated"'],
  ["a new kind of event", "an addition", '{ type: "left" }', '{ type: "left" } | { type: "idle" }'],
  ["a removed subpath", "a break", ', "./package.json": "./package.json"', ""],
  ["a class that is exported only as a type", "a break", ", Failure = 2", ""],
  ["a type that is no longer exported", "a break", "type Code, ", ""],
  ["a removed inherited method", "a break", "leave(): void", ""],
  ["a changed result", "a break", "Promise<number>", "Promise<number | null>"],
  ["a change inside a type that is not exported", "a break", "times: number", "times: string"],
  ["a new required option", "a break", "url: string;", "url: string; key: string;"],
  ["a new required member of a callback's result", "a break", "value: string", "value: string; until: number"],
  ["a new required parameter", "a break", "leave()", "leave(force: boolean)"],
  ["a member that may now be missing", "a break", "{ name: string", "{ name?: string"],
  ["a removed code", "a break", '"closed" | "locked"', '"closed" | "shut"'],
  ["a narrower setter", "a break", "number | string", "number"],
  ["a lost base class", "a break", " extends Error", ""],
  ["a renamed element", "a break", "sample-pile", "sample-heap"],
  ["a newer Node", "a break", ">=20", ">=22"],
])("%s is %s", async (_, expected, from, to) => {
  expect(verdict(() => released, await read(edited(PACKAGE, from, to)))).toBe(expected);
});

test("exporting a type that had no name is an addition", async () => {
  const source = edited(
    edited(PACKAGE, "interface Retry", "export interface Retry"),
    "type Code,",
    "type Code, type Retry,",
  );
  expect(verdict(() => released, await read(source))).toBe("an addition");
});
