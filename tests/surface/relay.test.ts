// These change what the real relay says of itself.

import { beforeAll, describe, expect, test } from "vitest";
import { relayBinary } from "../support/relay.ts";
import { commandFacts, helpOf, readCommandLine } from "./readers/command-line.ts";
import { httpFacts, openApiOf } from "./readers/http.ts";
import { allFacts } from "./report.ts";
import { edited } from "./sample-files.ts";
import { type Verdict, verdict } from "./verdict.ts";

describe("on the command line", () => {
  const help = helpOf(relayBinary());

  test.each<[string, Verdict, string, string | RegExp, string]>([
    ["rewording a description", "nothing", "serve", "The address to serve on", "Where to listen"],
    ["renaming a value", "nothing", "serve", "<HOST:PORT>", "<ADDRESS>"],
    ["a new flag", "an addition", "serve", "Options:\n", "Options:\n      --later <N>  More\n"],
    ["a new choice", "an addition", "serve", "text, json", "text, json, later"],
    ["a removed command", "a break", "", /^ {2}health .*\n/gm, ""],
    ["a renamed flag", "a break", "serve", "--max-peers", "--max-people"],
    ["a renamed variable", "a break", "serve", "COROOM_HISTORY", "COROOM_KEEP"],
    ["a changed default", "a break", "serve", "127.0.0.1:4747", "127.0.0.1:4748"],
    ["a removed choice", "a break", "serve", "text, json", "text"],
    ["a switch that now takes a value", "a break", "token", "--admin", "--admin <BOOL>"],
    ["a flag that is now required", "a break", "token", "[OPTIONS]", "[OPTIONS] --tenant <TENANT>"],
    ["a new required argument", "a break", "export", "Arguments:\n", "Arguments:\n  <FORMAT>  How\n"],
  ])("%s is %s", (_, expected, command, from, to) => {
    const before = commandFacts(help);
    const after = commandFacts((words) => (words.join() === command ? edited(help(words), from, to) : help(words)));
    expect(
      verdict(
        () => before,
        () => after,
      ),
    ).toBe(expected);
  });

  test("every flag and variable of the help is in the report", () => {
    const facts = allFacts(readCommandLine(relayBinary()));
    const text = help(["serve"]);
    const flags = facts.flatMap((fact) => fact.match(/^serve (--\S+) is /)?.[1] ?? []);
    const variables = facts.flatMap((fact) => fact.match(/^serve .* can come from \$(\w+)/)?.[1] ?? []);
    expect(new Set(flags)).toEqual(new Set(text.match(/--[a-z][\w-]+/g)));
    expect(variables).toEqual(text.match(/(?<=\[env: )\w+/g));
  });
});

describe("in the OpenAPI document", () => {
  let document: string;

  beforeAll(async () => {
    document = JSON.stringify(await openApiOf(relayBinary()));
  });

  const later = (required: boolean) => `"parameters":[{"name":"later","in":"query","required":${required}},`;

  test.each<[string, Verdict, string | RegExp, string]>([
    ["rewording descriptions", "nothing", /"(description|summary)":"/g, '"$1":"Now: '],
    ["a new route", "an addition", '"paths":{', '"paths":{"/later":{"get":{"responses":{}}},'],
    ["a new optional parameter", "an addition", '"parameters":[', later(false)],
    ["a new optional member", "an addition", '"properties":{', '"properties":{"later":{"type":"string"},'],
    [
      "a new member of an answer",
      "an addition",
      '"required":["pass"],"properties":{',
      '"required":["pass","later"],"properties":{"later":{},',
    ],
    ["a moved route", "a break", "/versions", "/labels"],
    ["a changed method", "a break", '"patch":', '"post":'],
    ["a changed status", "a break", '"201":', '"202":'],
    ["a changed type", "a break", '"type":"integer"', '"type":"string"'],
    ["a renamed member", "a break", '"userIds"', '"users"'],
    ["a removed choice", "a break", '"do_not_disturb",', ""],
    ["a new required parameter", "a break", '"parameters":[', later(true)],
    [
      "a new required member of a body",
      "a break",
      '"required":["label"],"properties":{',
      '"required":["label","later"],"properties":{"later":{},',
    ],
  ])("%s is %s", (_, expected, from, to) => {
    const [before, after] = [document, edited(document, from, to)];
    expect(
      verdict(
        () => httpFacts(JSON.parse(before)),
        () => httpFacts(JSON.parse(after)),
      ),
    ).toBe(expected);
  });
});
