import { type Room, text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { type Random, seededRandom } from "../../support/random.ts";
import { concurrently, twoWriters } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { type Relay, startRelay } from "../harness/index.ts";

type Tree = Record<string, unknown>;

const KEYS = ["a", "b", "c", "d"];
const WORDS = ["x", "yz", "é", "語", "😀", " "];

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

function pick<T>(random: Random, choices: readonly T[]): T {
  return choices[random(choices.length)] as T;
}

function randomValue(random: Random, asText: (content: string) => unknown, depth = 0): unknown {
  const inner = (): unknown => randomValue(random, asText, depth + 1);
  const makers = [
    () => random(1000) / 8,
    () => pick(random, [null, true, ...WORDS]),
    () => asText(pick(random, WORDS)),
    () => Array.from({ length: random(4) }, inner),
    () => ({ [pick(random, KEYS)]: inner(), [pick(random, KEYS)]: inner() }),
  ];
  return pick(random, depth < 2 ? makers : makers.slice(0, 3))();
}

/** The same seed makes the same edit to a draft and to a plain copy of it. */
function editTree(tree: unknown, random: Random, asText: (content: string) => unknown): void {
  const node = tree as Tree;
  const branches = Object.keys(node).filter((key) => typeof node[key] === "object" && node[key] !== null);
  const value = (): unknown => randomValue(random, asText);
  if (branches.length > 0 && random(4) > 0) {
    editTree(node[pick(random, branches.sort())], random, asText);
  } else if (Array.isArray(tree)) {
    const at = random(tree.length + 1);
    pick(random, [
      () => tree.push(value(), value()),
      () => tree.splice(at, random(3), value()),
      () => tree.splice(at, 0, ...tree.splice(random(tree.length), 1)),
      () => Reflect.set(tree, at, value()),
      () => tree.reverse(),
      () => tree.shift(),
    ])();
  } else if (random(5) === 0) {
    delete node[pick(random, KEYS)];
  } else {
    node[pick(random, KEYS)] = value();
  }
}

function act(room: Room<{ tree: Tree; title: string }>, random: Random): void {
  const roll = random(10);
  if (roll === 0) room.undo();
  else if (roll === 1) room.redo();
  else if (roll < 5) {
    const target = roll === 2 ? room.rootText("notes") : room.text("title");
    const letters = [...target.get()];
    const [at, word] = [random(letters.length + 1), pick(random, WORDS)];
    const index = letters.slice(0, at).join("").length;
    target.splice(index, letters.splice(at, random(3), word).join("").length, word);
    expect(target.get()).toBe(letters.join(""));
  } else {
    const [seed, plain] = [random(2 ** 31), structuredClone(room.doc.get().tree)];
    const editThrice = (tree: Tree, asText: (content: string) => unknown): void => {
      const replay = seededRandom(seed);
      for (let edit = 0; edit < 3; edit++) editTree(tree, replay, asText);
    };
    editThrice(plain, String);
    room.change(({ tree }) => editThrice(tree, text));
    expect(room.doc.get().tree).toEqual(plain);
  }
}

test.each([1, 2, 3, 4, 5, 6])(
  "random concurrent edits leave two writers, a newcomer and Yjs equal (seed %i)",
  async (seed) => {
    const random = seededRandom(seed);
    const pair = await twoWriters(relay, { tree: { a: [], b: {} } as Tree, title: text("start") });
    const { ada, bob } = pair;
    for (let round = 0; round < 8; round++) {
      await concurrently(pair, () => {
        for (let step = 0; step < 40; step++) act(pick(random, [ada, bob]), random);
      });
      expect(bob.doc.get(), `round ${round}`).toEqual(ada.doc.get());
    }

    const newcomer = await clientFor(relay, "cy").join(pair.name);
    const inYjs = yjsCopy(ada, bob);
    expect(newcomer.doc.get()).toEqual(ada.doc.get());
    expect(inYjs.getMap("data").toJSON()).toEqual(ada.doc.get());
    const notes = [ada, bob, newcomer].map((room) => room.rootText("notes").get());
    expect(notes).toEqual(Array(3).fill(inYjs.getText("notes").toString()));
  },
);
