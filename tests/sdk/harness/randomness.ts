import { createHash } from "node:crypto";
import { seededRandom } from "../../support/random.ts";

let random = seededRandom(0);

/**
 * Starts `crypto.getRandomValues` and `Math.random` again from `seed`. Client ids, which decide between concurrent
 * edits, and backoffs are then the same on every run. Each test starts seeded with its own name.
 */
export function seedRandomness(seed: string | number): void {
  random = seededRandom(createHash("sha256").update(String(seed)).digest().readUInt32LE());
}

// Replaced once, since Yjs keeps the function that it finds.
Math.random = () => random(2 ** 32) / 2 ** 32;
crypto.getRandomValues = (array) => {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  for (let index = 0; index < bytes.length; index++) bytes[index] = random(256);
  return array;
};
