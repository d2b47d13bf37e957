import { join } from "node:path";
import { text } from "coroom";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startLink } from "../../support/link.ts";
import { coded } from "../../support/observing.ts";
import { runPostgresTool } from "../../support/postgres.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { inStep } from "../../support/together.ts";
import { until } from "../../support/until.ts";

/** Dumps the relay's database, and gives the function that restores it, as docs/operations.md says to. */
async function backUp(relay: Relay): Promise<() => Promise<void>> {
  const [file, target] = [join(temporaryFolder("backup"), "coroom.dump"), `--dbname=${relay.databaseUrl}`];
  await runPostgresTool("pg_dump", ["--format=custom", `--file=${file}`, target]);
  return async () => {
    await relay.stop();
    await runPostgresTool("pg_restore", ["--clean", "--if-exists", "--single-transaction", target, file]);
    await relay.restart();
  };
}

test.each([
  ["fewer revisions than", 1],
  ["as many revisions as", 3],
  ["more revisions than", 5],
])("a client heals a restored room in which others have made %s were lost", async (_, since) => {
  const relay = await startRelay();
  const [link, room] = [await startLink(relay), backendFor(relay).room("board/1")];
  const initial = { title: text("Old plan"), lost: [] as string[], since: [] as number[] };
  const ada = await clientFor(relay, "ada", { via: link }).join("board/1", { initial });
  const restore = await backUp(relay);
  const bobsClient = clientFor(relay, "bob");
  const bob = await bobsClient.join<typeof initial>("board/1");
  ada.text("title").delete(0, 4);
  await inStep(ada, bob);
  bob.change(({ lost }) => void lost.push("by Bob, who never returns"));
  await inStep(ada, bob);
  ada.change(({ lost }) => void lost.push("by Ada"));
  expect(await ada.flush()).toBe(4);
  await bobsClient.close();

  // Ada's client keeps trying, and gets through only after Cy has used the lost revisions' numbers again.
  link.refuse();
  await restore();
  const cy = await clientFor(relay, "cy").join<typeof initial>("board/1");
  expect(cy.doc.get()).toEqual({ title: "Old plan", lost: [], since: [] });
  const numbers = [...Array(since).keys()];
  for (const number of numbers) {
    cy.change((doc) => void doc.since.push(number));
    await cy.flush();
  }
  link.restore();

  await until(cy.doc, ({ lost }) => lost.length > 0);
  await inStep(ada, cy);
  const healed = { title: "plan", lost: ["by Bob, who never returns", "by Ada"], since: numbers };
  expect([ada.doc.get(), cy.doc.get(), (await room.get()).doc]).toEqual([healed, healed, healed]);
  expect([ada.error.get(), ada.revision.get()]).toEqual([null, cy.revision.get()]);
});

test("a restore undoes the deletion of a room and the removal of a user", async () => {
  const relay = await startRelay();
  const [deleted, guarded] = [backendFor(relay).room("board/deleted"), backendFor(relay).room("board/guarded")];
  await Promise.all([deleted.create({ secret: "plans" }), guarded.create({ open: true })]);
  const token = await relay.token({ sub: "bob" });
  const bobJoins = () => clientFor(relay, "bob", { token }).join("board/guarded");
  await (await bobJoins()).leave();
  const restore = await backUp(relay);
  await deleted.delete();
  await guarded.removeMember("bob");
  await expect(deleted.get()).rejects.toEqual(coded("deleted"));
  await expect(bobJoins()).rejects.toEqual(coded("forbidden"));

  await restore();

  expect((await deleted.get()).doc).toEqual({ secret: "plans" });
  expect((await bobJoins()).doc.get()).toEqual({ open: true });
});
