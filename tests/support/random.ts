/** Gives a whole number from 0 up to, but not including, `bound`. */
export type Random = (bound: number) => number;

/** The same seed gives the same numbers on every machine, so a failure can be replayed. */
export function seededRandom(seed: number): Random {
  let state = seed >>> 0;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    // Scaling uses the high bits; the low bits of a linear congruential generator repeat quickly.
    return Math.floor((state / 2 ** 32) * bound);
  };
}
