import type { Delta } from "../types.js";

/** The arguments of `Text.splice`. */
export interface Edit {
  index: number;
  deleteCount: number;
  insert: string;
}

/** A caret, or a selected range. */
export interface Selection {
  start: number;
  end: number;
  direction: "forward" | "backward" | "none";
}

type Side = "shown" | "shared";

/** A stretch of characters, and which of the two strings hold it. */
interface Run extends Record<Side, boolean> {
  text: string;
}

/**
 * How the string that an element shows lines up with the shared one. They part while an input method is composing:
 * others' edits reach only the shared string, and what is typed meanwhile must still land in the right place in it.
 */
export class Alignment {
  #runs: Run[];

  constructor(text: string) {
    this.#runs = [{ text, shown: true, shared: true }];
  }

  get shown(): string {
    return join(this.#runs, "shown");
  }

  get shared(): string {
    return join(this.#runs, "shared");
  }

  copy(): Alignment {
    const copy = new Alignment("");
    copy.#runs = this.#runs.map((run) => ({ ...run }));
    return copy;
  }

  /** Records an edit that the element does not show yet. */
  editShared({ index, deleteCount, insert }: Edit): void {
    const from = this.#cut("shared", index);
    const to = this.#cut("shared", index + deleteCount);
    for (const run of this.#runs.slice(from, to)) run.shared = false;
    if (insert) this.#runs.splice(from, 0, { text: insert, shown: false, shared: true });
  }

  /** Records an edit made in the element, and gives the edits that do the same to the shared string, in order. */
  editShown({ index, deleteCount, insert }: Edit): Edit[] {
    const from = this.#cut("shown", index);
    const to = this.#cut("shown", index + deleteCount);
    let last: Edit = { index: this.#sharedOffset(from), deleteCount: 0, insert };
    const edits = [last];
    let offset = last.index;
    for (const run of this.#runs.slice(from, to)) {
      if (run.shared && run.shown) last.deleteCount += run.text.length;
      if (run.shared) offset += run.text.length;
      // The typist has not seen this run, so the deletion goes around it.
      if (run.shared && !run.shown) {
        last = { index: offset, deleteCount: 0, insert: "" };
        edits.unshift(last);
      }
      if (run.shown) run.shown = run.shared = false;
    }
    this.#runs.splice(from, 0, { text: insert, shown: true, shared: true });
    return edits.filter((edit) => edit.deleteCount > 0 || edit.insert);
  }

  /**
   * Moves a selection from the shown string to the shared one. A caret stays before what others insert at it, so that
   * two people typing in one place do not interleave, and a range does not grow at its edges.
   */
  carry({ start, end, direction }: Selection): Selection {
    const newEnd = this.#sharedOffset(this.#cut("shown", end));
    let first = this.#cut("shown", start);
    while (this.#runs[first]?.shown === false) first += 1;
    return { start: Math.min(this.#sharedOffset(first), newEnd), end: newEnd, direction };
  }

  #sharedOffset(runs: number): number {
    return this.#runs.slice(0, runs).reduce((sum, run) => sum + (run.shared ? run.text.length : 0), 0);
  }

  /** Makes `index` of one string a border between runs, and gives the fewest runs that lie before it. */
  #cut(side: Side, index: number): number {
    let left = index;
    for (const [position, run] of this.#runs.entries()) {
      if (left === 0) return position;
      if (!run[side]) continue;
      if (left < run.text.length) {
        this.#runs.splice(position + 1, 0, { ...run, text: run.text.slice(left) });
        run.text = run.text.slice(0, left);
      }
      left -= run.text.length;
    }
    return this.#runs.length;
  }
}

/** A delta as edits to make in order, or `undefined` if it is not what turned `before` into `after`. */
export function editsOf(delta: Delta[], before: string, after: string): Edit[] | undefined {
  const edits: Edit[] = [];
  let result = "";
  let taken = 0;
  for (const step of delta) {
    if ("retain" in step) {
      result += before.slice(taken, taken + step.retain);
      taken += step.retain;
    } else if ("insert" in step) {
      edits.push({ index: result.length, deleteCount: 0, insert: step.insert });
      result += step.insert;
    } else {
      edits.push({ index: result.length, deleteCount: step.delete, insert: "" });
      taken += step.delete;
    }
  }
  return result + before.slice(taken) === after ? edits : undefined;
}

function join(runs: Run[], side: Side): string {
  return runs.reduce((text, run) => (run[side] ? text + run.text : text), "");
}
