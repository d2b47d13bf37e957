import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { seededRandom } from "../../support/random.ts";
import { startRelay } from "../../support/relay.ts";
import { inStep } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { Typist } from "../cluster/typist.ts";

const KILLS = Number(process.env.COROOM_KILLS ?? 3);
/** So fast that a kill is likely to fall within a commit. */
const KEYSTROKE_MS = 5;
const ROOM = "board/1";

test.for(["postgres", "sqlite"] as const)(
  `${KILLS} SIGKILLs of the relay under typing lose nothing that was acknowledged or seen, on %s`,
  { timeout: 60_000 + KILLS * 5_000 },
  async (database, { annotate }) => {
    const relay = await startRelay({ database });
    const clients = [clientFor(relay, "ada"), clientFor(relay, "bob")] as const;
    const ada = new Typist("ada", await clients[0].join(ROOM), KEYSTROKE_MS);
    const bob = new Typist("bob", await clients[1].join(ROOM), KEYSTROKE_MS);
    const [room, random] = [backendFor(relay).room(ROOM), seededRandom(1)];
    let storedUnacknowledged = 0;

    for (let kill = 1; kill <= KILLS; kill++) {
      await Promise.all([ada.carriesOn(), bob.carriesOn()]);
      // Not a wait: it moves the kill to another point of the commit.
      await sleep(random(20));
      await relay.kill();
      await Promise.all([ada, bob].map(({ room }) => until(room.status, (status) => status !== "active")));
      // Clients hand back what a relay has lost, so they stay away until the database has been read.
      for (const client of clients) client.disconnect();
      await relay.restart();

      const { revision, texts } = await room.get();
      for (const [writer, witness] of [
        [ada, bob],
        [bob, ada],
      ] as const) {
        const stored = texts[writer.name] ?? "";
        const acknowledged = [...writer.acknowledged.values()].at(-1) ?? "";
        const seen = witness.room.rootText(writer.name).get();
        expect(stored.slice(0, acknowledged.length), `acknowledged before kill ${kill}`).toBe(acknowledged);
        expect(stored.slice(0, seen.length), `seen before kill ${kill}`).toBe(seen);
        expect(revision).toBeGreaterThanOrEqual(writer.room.revision.get());
      }
      if (revision > Math.min(ada.room.revision.get(), bob.room.revision.get())) storedUnacknowledged++;
      for (const client of clients) client.connect();
    }

    await Promise.all([ada.stop(), bob.stop()]);
    await inStep(ada.room, bob.room);
    const { revision, texts } = await room.get();
    expect(texts).toEqual({ ada: ada.typed, bob: bob.typed });
    expect([ada.room.rootText("bob").get(), bob.room.rootText("ada").get()]).toEqual([bob.typed, ada.typed]);
    const edits = (ada.typed + bob.typed).split(" ").length - 1;
    await annotate(`${edits} edits, ${revision} revisions; ${storedUnacknowledged} kills between commit and delivery`);
  },
);
