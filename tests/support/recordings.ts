import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { concurrentTyping, sequentialTyping } from "./generated-typing.ts";
import { applyPatch, type Patch, type Trace, type Transaction } from "./trace.ts";

/** The recordings of Joseph Gentle's editing-traces collection (CC BY 4.0), each with what stands in for it. */
const standIns = {
  sveltecomponent: () => sequentialTyping(1, 18_000),
  "seph-blog1": () => sequentialTyping(2, 137_000),
  friendsforever: () => concurrentTyping(3, 26_000),
};

export type TraceName = keyof typeof standIns;

interface Recording {
  numAgents?: number;
  endContent: string;
  txns: (Partial<Transaction> & Pick<Transaction, "patches">)[];
}

/** The recording in $COROOM_TRACES. Only where that is unset, generated typing of the same shape. */
export function loadTrace(name: TraceName): Trace {
  const folder = process.env.COROOM_TRACES;
  if (!folder) {
    console.warn(`COROOM_TRACES is not set: seeded, generated typing stands in for the recording "${name}"`);
    return standIns[name]();
  }

  const recording = JSON.parse(gunzipSync(readFileSync(join(folder, `${name}.json.gz`))).toString()) as Recording;
  const txns = recording.txns.map(({ agent = 0, parents, patches }, index) => ({
    agent,
    parents: parents ?? (index > 0 ? [index - 1] : []),
    patches: patches.map(([position, deleted, inserted]): Patch => [position, deleted, inserted]),
  }));
  return inUtf16({ agents: recording.numAgents ?? 1, txns, endContent: recording.endContent });
}

/** Recordings count code points, which differs from JavaScript only once a surrogate pair has been typed. */
function inUtf16(trace: Trace): Trace {
  if (!trace.txns.some(({ patches }) => patches.some(([, , inserted]) => /[\u{10000}-\u{10ffff}]/u.test(inserted)))) {
    return trace;
  }
  if (trace.agents > 1) {
    throw new Error("a concurrent trace with surrogate pairs cannot be converted: its positions depend on merging");
  }

  let text = "";
  const skip = (from: number, codePoints: number): number => {
    let offset = from;
    for (let i = 0; i < codePoints; i++) offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
    return offset;
  };
  const convert = ([position, deleted, inserted]: Patch): Patch => {
    const start = skip(0, position);
    const patch: Patch = [start, skip(start, deleted) - start, inserted];
    text = applyPatch(text, patch);
    return patch;
  };
  return { ...trace, txns: trace.txns.map((txn) => ({ ...txn, patches: txn.patches.map(convert) })) };
}
