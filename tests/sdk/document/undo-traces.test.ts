import { expect, test } from "vitest";
import * as Y from "yjs";
import { clientFor } from "../../support/clients.ts";
import { loadTrace } from "../../support/recordings.ts";
import { inStep } from "../../support/together.ts";
import { type Patch, seenBefore, type Trace } from "../../support/trace.ts";
import { startRelay } from "../harness/index.ts";

/** As many steps as a room promises to keep. */
const STRETCH = 500;
/** The whole traces take minutes, so unless this is set only their starts are used. */
const IS_WHOLE = Boolean(process.env.COROOM_WHOLE_TRACES);
const FIRST_EDITS = 1_500;
const TIMEOUT = { timeout: IS_WHOLE ? 3_600_000 : 60_000 };

/** The edits as one person would make them. Two typists' are merged by Yjs, in the order of the recording. */
function patchesOf(trace: Trace): Patch[] {
  if (trace.agents === 1) return trace.txns.flatMap(({ patches }) => patches);
  const [merged, seen, result] = [new Y.Doc(), seenBefore(trace), [] as Patch[]];
  merged.getText().observe(({ delta }) => {
    let at = 0;
    for (const { retain = 0, delete: deleted = 0, insert = "" } of delta) {
      if (!retain) result.push([at, deleted, insert]);
      at += retain + insert.length;
    }
  });
  const typists = [0, 1].map((clientID) => {
    const typist = { doc: Object.assign(new Y.Doc(), { clientID }), updates: [] as Uint8Array[], heard: 0 };
    typist.doc.on("update", (update, _origin, _doc, { local }) => local && typist.updates.push(update));
    return typist;
  });
  for (const [index, { agent, patches }] of trace.txns.entries()) {
    const [author, other] = [typists[agent], typists[1 - agent]];
    while (author.heard < seen[index][1 - agent]) Y.applyUpdate(author.doc, other.updates[author.heard++]);
    author.doc.transact(() => {
      for (const [position, deleted, inserted] of patches) {
        author.doc.getText().delete(position, deleted);
        author.doc.getText().insert(position, inserted);
      }
    });
    Y.applyUpdate(merged, author.updates.at(-1));
  }
  return result;
}

test.each(["sveltecomponent", "seph-blog1", "friendsforever"] as const)(
  "each stretch of %s is undone to its start and redone, through the texts that were there",
  TIMEOUT,
  async (name) => {
    const [trace, relay] = [loadTrace(name), await startRelay()];
    const ada = await clientFor(relay, "ada").join("doc/trace");
    const body = ada.rootText("body");
    const patches = patchesOf(IS_WHOLE ? trace : { ...trace, txns: trace.txns.slice(0, FIRST_EDITS) });
    for (let start = 0; start < patches.length; start += STRETCH) {
      const texts = [body.get()];
      for (const patch of patches.slice(start, start + STRETCH)) {
        if (patch[1] === 0 && !patch[2]) continue;
        body.splice(...patch);
        texts.push(body.get());
      }
      const wrongUndo = texts.slice(0, -1).findLastIndex((expected) => {
        ada.undo();
        return body.get() !== expected;
      });
      const wrongRedo = texts.slice(1).findIndex((expected) => {
        ada.redo();
        return body.get() !== expected;
      });
      expect({ start, wrongUndo, wrongRedo }).toEqual({ start, wrongUndo: -1, wrongRedo: -1 });
      await ada.flush();
    }
    const newcomer = await clientFor(relay, "bob").join("doc/trace");
    await inStep(ada, newcomer);
    expect(newcomer.rootText("body").get()).toBe(IS_WHOLE ? trace.endContent : body.get());
  },
);
