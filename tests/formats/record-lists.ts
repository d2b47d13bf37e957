// `npx tsx tests/formats/record-lists.ts lists-v2` records a room with lists and counters, as they are built.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { counter, list, text, type Untyped } from "coroom";
import { run } from "../../scripts/tools.ts";
import { endFile } from "../support/cleanup.ts";
import { temporaryFolder } from "../support/folders.ts";
import { relayBinary, startRelay } from "../support/relay.ts";
import { concurrently, inStep, twoWriters } from "../support/together.ts";

const version = process.argv[2];
if (!version?.match(/^lists-v\d+$/)) throw new Error("name the new folder, such as lists-v2");
const folder = join(import.meta.dirname, version);
mkdirSync(folder);

const url = `sqlite://${join(temporaryFolder("lists"), "relay.sqlite")}`;
const card = (title: string) => ({ title: text(title), votes: counter(0.1) });
const pair = await twoWriters<Untyped>(await startRelay({ database: { url } }), {
  todo: list([card("one"), card("two"), card("three")]),
  done: list([]),
  old: list([card("four"), card("five")]),
  tree: list(["x", "y"].map((id) => ({ id, children: list([]) }))),
});
const { ada, bob } = pair;
await concurrently(pair, () => {
  ada.change((doc) => {
    doc.todo[0].votes += 0.2;
    doc.done.push(doc.todo.shift(), doc.old.shift());
    doc.tree[1].children.push(doc.tree.shift());
    doc.notes ??= {};
    doc.notes.ada = 1;
  });
  bob.change((doc) => {
    doc.todo[0].votes += 2;
    doc.todo.splice(1, 0, doc.todo.pop());
    delete doc.old;
    doc.tree[0].children.push(doc.tree.pop());
    doc.notes ??= {};
    doc.notes.bob = 2;
  });
});
await inStep(ada, bob);
run(relayBinary(), ["export", join(folder, "board.coroom"), "--room", pair.name, "--database-url", url]);
console.log(JSON.stringify(ada.doc.get()));
await endFile(false);
