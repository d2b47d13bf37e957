import { type Random, seededRandom } from "./random.ts";
import { applyPatch, type Patch, type Trace, type Transaction } from "./trace.ts";

const KEYS = [..."eeeetttaaooiinnsshrdlucmfwypgb      .,\né語😀"];
const DIVIDER = "\n---\n";

/** Someone at a keyboard: mostly runs of letters, with backspaces, jumps, cuts and pastes. */
class Typist {
  text = "";
  #caret = 0;
  readonly #random: Random;

  constructor(random: Random) {
    this.#random = random;
  }

  next(): Patch {
    if (this.#random(40) === 0) this.#caret = this.#boundary(this.#random(this.text.length + 1));
    const roll = this.#random(1000);
    const deletes = roll < 300 && this.#caret > 0;
    const length = roll % 200 === 0 ? 1 + this.#random(60) : 1;
    const start = deletes ? this.#boundary(Math.max(0, this.#caret - length)) : this.#caret;
    const inserted = deletes ? "" : Array.from({ length }, () => KEYS[this.#random(KEYS.length)]).join("");

    const patch: Patch = [start, this.#caret - start, inserted];
    this.text = applyPatch(this.text, patch);
    this.#caret = start + inserted.length;
    return patch;
  }

  /** A caret never rests inside a surrogate pair. */
  #boundary(offset: number): number {
    return (this.text.codePointAt(offset - 1) ?? 0) > 0xffff ? offset - 1 : offset;
  }
}

export function sequentialTyping(seed: number, length: number): Trace {
  const typist = new Typist(seededRandom(seed));
  const txns = Array.from({ length }, (_, index) => ({
    agent: 0,
    parents: index > 0 ? [index - 1] : [],
    patches: [typist.next()],
  }));
  return { agents: 1, txns, endContent: typist.text };
}

interface Author {
  agent: number;
  typist: Typist;
  /** Its newest transaction, and the other's newest that it has seen. */
  latest: number;
  seen: number;
  /** Where its part starts in the text that it sees. */
  offset: number;
}

/**
 * Two people who see each other's typing late. Each keeps to one side of a divider, so that the merged text is known
 * without a CRDT, and the second one's positions are right only if exactly `parents` has been delivered.
 */
export function concurrentTyping(seed: number, length: number): Trace {
  const random = seededRandom(seed);
  const first: Author = { agent: 0, typist: new Typist(random), latest: 0, seen: -1, offset: 0 };
  const second: Author = { agent: 1, typist: new Typist(random), latest: -1, seen: -1, offset: 0 };
  const txns: Transaction[] = [{ agent: 0, parents: [], patches: [[0, 0, DIVIDER]] }];

  let [author, other] = [second, first];
  while (txns.length < length) {
    let parents = [author.latest];
    // As in the recordings, the last transaction has seen all the others.
    const catchesUp = author.latest < 0 || txns.length === length - 1 || random(10) === 0;
    if (catchesUp && other.latest > author.seen) {
      parents = other.seen >= author.latest ? [other.latest] : [author.latest, other.latest].sort((a, b) => a - b);
      author.seen = other.latest;
      if (author === second) author.offset = first.typist.text.length + DIVIDER.length;
    }
    const [position, deleted, inserted] = author.typist.next();
    author.latest = txns.length;
    txns.push({ agent: author.agent, parents, patches: [[author.offset + position, deleted, inserted]] });
    if (random(4) === 0) [author, other] = [other, author];
  }
  return { agents: 2, txns, endContent: first.typist.text + DIVIDER + second.typist.text };
}
