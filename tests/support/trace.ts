/** The arguments of `Text.splice`, in UTF-16 code units. */
export type Patch = [position: number, deleted: number, inserted: string];

export interface Transaction {
  /** Who typed it, from 0. */
  agent: number;
  /** The indexes of the transactions whose merged result it was typed on. */
  parents: number[];
  /** Each applies to the result of the one before. */
  patches: Patch[];
}

/** Typing that starts from an empty text. A sequential trace has one agent. */
export interface Trace {
  agents: number;
  txns: Transaction[];
  endContent: string;
}

export function applyPatch(text: string, [position, deleted, inserted]: Patch): string {
  return text.slice(0, position) + inserted + text.slice(position + deleted);
}

/** For each transaction, how many of each agent's transactions its typist had seen: what a replay must deliver first. */
export function seenBefore({ agents, txns }: Trace): number[][] {
  const before: number[][] = [];
  for (const { parents } of txns) {
    const through = (parent: number, agent: number): number =>
      (before[parent]?.[agent] ?? 0) + (txns[parent]?.agent === agent ? 1 : 0);
    before.push(Array.from({ length: agents }, (_, agent) => Math.max(0, ...parents.map((p) => through(p, agent)))));
  }
  return before;
}
