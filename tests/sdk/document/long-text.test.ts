import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { seededRandom } from "../../support/random.ts";
import { inStep } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";
import { startRelay } from "../harness/index.ts";

test("typing on, jumping, undoing and a peer's edits keep a long text right, and no emoji can be split", async () => {
  const [relay, random] = [await startRelay(), seededRandom(5)];
  const [ada, bob] = [await clientFor(relay, "ada").join("doc/long"), await clientFor(relay, "bob").join("doc/long")];
  const [own, other] = [ada.rootText("body"), bob.rootText("body")];
  const letters: string[] = [];
  let at = 0;
  const offset = (count: number): number => letters.slice(0, count).join("").length;

  for (let step = 1; step <= 3_000; step++) {
    if (random(40) === 0) at = random(letters.length + 1);
    const [back, typed] = [Math.min(at, [0, 0, 0, 1, 3][random(5)]), ["a", "é", "😀", "word "][random(4)]];
    const before = own.get();
    own.splice(offset(at - back), offset(at) - offset(at - back), typed);
    if (step % 100 === 0) {
      own.undo();
      expect(own.get()).toBe(before);
      own.redo();
    }
    letters.splice(at - back, back, ...typed);
    at += [...typed].length - back;
    if (typed === "😀") expect(() => own.insert(offset(at) - 1, "x")).toThrow(coded("invalid", "surrogate pair"));
    if (step % 250 === 0) {
      await inStep(ada, bob);
      other.insert(offset(at), "B");
      await inStep(bob, ada);
      letters.splice(at, 0, "B");
    }
  }

  await inStep(ada, bob);
  const expected = letters.join("");
  expect([own.get(), other.get(), yjsCopy(bob).getText("body").toString()]).toEqual([expected, expected, expected]);
});
