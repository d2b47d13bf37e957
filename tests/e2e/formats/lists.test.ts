import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../../../scripts/checkout.ts";
import { clientFor } from "../../support/clients.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { runRelay } from "../../support/relay.ts";
import { stored } from "../../support/stock-provider.ts";
import { inStep } from "../../support/together.ts";
import { relayOn } from "./samples.ts";

const BOARD = {
  todo: [
    { title: "three", votes: 0.1 },
    { title: "two", votes: 0.1 },
  ],
  done: [
    { title: "one", votes: 2.3000000000000003 },
    { title: "four", votes: 0.1 },
  ],
  tree: [{ id: "y", children: [{ id: "x", children: [] }] }],
  notes: { ada: 1, bob: 2 },
};

test("the sample of lists and counters reads as it was recorded, and its items still move and add", async () => {
  const { url } = await freshDatabase();
  const file = join(checkout, "tests/formats/lists-v1/board.coroom");
  const { code, stderr } = await runRelay(["import", file, "--room", "board/x", "--database-url", url]);
  expect(code, stderr).toBe(0);
  const relay = await relayOn(url);
  const [ada, bob] = await Promise.all(["ada", "bob"].map((user) => clientFor(relay, user).join("board/x")));

  expect([ada.doc.get(), (await stored(relay, "board/x")).doc]).toEqual([BOARD, BOARD]);

  ada.change((doc) => doc.done.push(doc.todo.shift()));
  ada.change((doc) => doc.done[2].votes++);
  bob.change((doc) => doc.todo[0].votes++);
  await inStep(ada, bob);

  expect(bob.doc.get().done).toEqual([...BOARD.done, { title: "three", votes: expect.closeTo(2.1) }]);
});
