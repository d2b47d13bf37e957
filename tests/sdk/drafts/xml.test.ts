// All XML reads as null, so a change could take one piece for another. It must get the right one, or be refused.

import { CoroomError, type Untyped } from "coroom";
import { expect, test } from "vitest";
import { seededRandom } from "../../support/random.ts";
import { startRelay } from "../harness/index.ts";
import { boldText, listOf, mapOf, seenByYjs, withYjs, xmlOf } from "./rich.ts";

/** Each acts on the cards at two different indexes, and leaves every card with a `body`. */
const STATEMENTS: Record<string, (cards: Untyped, a: number, b: number) => unknown> = {
  read: (cards, a) => cards[a].body,
  log: (cards) => JSON.stringify(cards),
  copy: (cards, a, b) => (cards[a].body = cards[b].body),
  "write back": (cards, a) => Object.assign(cards[a], { body: cards[a].body }),
  swap: (cards, a, b) => ([cards[a].body, cards[b].body] = [cards[b].body, cards[a].body]),
  "swap through a variable": (cards, a, b) => {
    const { body } = cards[a];
    cards[a].body = cards[b].body;
    cards[b].body = body;
  },
  "swap through a key": (cards, a, b) => {
    move(cards[a], "body", cards[a], "spare");
    move(cards[b], "body", cards[a], "body");
    move(cards[a], "spare", cards[b], "body");
  },
  "take out and put back": (cards, a) => {
    const { body } = cards[a];
    delete cards[a].body;
    cards[a].body = body;
  },
  assign: (cards, a, b) => Object.assign(cards[a], cards[b]),
  "assign a spread": (cards, a, b) => Object.assign(cards[a], { ...cards[b], x: 1 }),
  spread: (cards, a, b) => (cards[a] = { ...cards[b], x: 2 }),
  "spread with another's": (cards, a, b) => (cards[a] = { ...cards[a], body: cards[b].body }),
  reverse: (cards) => cards.reverse(),
};

function move(from: Untyped, key: string, to: Untyped, newKey: string): void {
  to[newKey] = from[key];
  delete from[key];
}

test("random statements leave each card with the XML that plain objects would have, or are refused", async () => {
  const [relay, random, names] = [await startRelay(), seededRandom(1), Object.keys(STATEMENTS)];
  const card = (id: string) => mapOf({ id, title: boldText(id), body: xmlOf(id) });
  const newRoom = async () => (await withYjs(relay, { cards: listOf(card("a"), card("b"), card("c")) })).ada;
  const bodies = (cards: Untyped) => cards.map(({ body }: Untyped) => body?.children[0].attributes.class);
  const wrong: string[] = [];
  let [ada, accepted] = [await newRoom(), 0];
  for (let round = 1; round <= 500; round++) {
    // Each round reads the whole room, which every undo makes larger.
    if (round % 25 === 0) ada = await newRoom();
    const program = Array.from({ length: 1 + random(3) }, () => {
      const a = random(3);
      return [names[random(names.length)], a, (a + 1 + random(2)) % 3] as const;
    });
    const run = ({ cards }: Untyped) => void program.map(([name, a, b]) => STATEMENTS[name](cards, a, b));
    const expected = seenByYjs(ada);
    try {
      ada.change(run);
      run(expected);
      accepted++;
    } catch (error) {
      if (!(error instanceof CoroomError && error.code === "invalid")) throw error;
    }
    if (`${bodies(seenByYjs(ada).cards)}` !== `${bodies(expected.cards)}`) wrong.push(program.join("; "));
    if (ada.canUndo.get()) ada.undo();
  }
  expect(wrong).toEqual([]);
  expect(accepted).toBeGreaterThan(200);
});
