import { setTimeout as sleep } from "node:timers/promises";
import * as Y from "yjs";
import { startPostgres } from "../../tests/support/postgres.ts";
import { startRelay } from "../../tests/support/relay.ts";
import type { BarePeer } from "../bare/peer.ts";
import { checkHolds, joinAs, makeRooms, stateOf } from "../bare/rooms.ts";
import { type Bar, type Findings, Samples } from "../figures.ts";
import { ownDoor } from "../servers.ts";
import { fewAtOnce, inRounds } from "../stage.ts";
import { memoryMib, ownPeakMib } from "../usage.ts";

const BUDGET_MIB = 128;
const IDLE_CLOSE = ["--idle-close", "1s"];
const MOST_TRIES = 10;
const SETTLE_MS = 3_000;

function fourMebibytes(): Uint8Array {
  const doc = new Y.Doc();
  for (let key = 0; key < 4_096; key++) doc.getMap("data").set(`${key}`, `${key}`.padEnd(1_010, "x"));
  return Y.encodeStateAsUpdate(doc);
}

/** Tries again after `unavailable`, as real clients do. */
async function joinOnceThereIsRoom(join: () => Promise<BarePeer>): Promise<BarePeer> {
  for (let tries = 1; ; tries++) {
    try {
      return await join();
    } catch (error) {
      if (tries === MOST_TRIES || !String(error).includes("unavailable")) throw error;
    }
  }
}

/** Rooms that hold three times the budget are joined, ten at once, and left. */
export async function measure(): Promise<Findings> {
  const figures: Record<string, Samples> = {};
  const add = (title: string, value: number): void => {
    figures[title] ??= new Samples("MiB");
    figures[title].add(value);
  };
  const kinds = {
    "rooms of 4 MiB": { state: fourMebibytes(), mibEach: 4 },
    "rooms of seph-blog1": { state: stateOf("seph-blog1"), mibEach: 0.7 },
  };

  await inRounds(kinds, async (name, { state, mibEach }) => {
    const budget = [`--max-memory=${BUDGET_MIB}MiB`];
    const relay = await startRelay({ database: await startPostgres(), flags: IDLE_CLOSE });
    const dialect = ownDoor(relay);
    const server = { pid: () => relay.pid, database: [], dialect, restart: () => relay.restart(budget) };
    const rooms = await makeRooms(server, Math.ceil((3 * BUDGET_MIB) / mibEach), state);
    const visit = (count: number) =>
      fewAtOnce(count, async (index) => {
        const peer = await joinOnceThereIsRoom(() => joinAs(server, rooms[index] as string, `user-${index}`));
        checkHolds(peer, state);
        peer.close();
      });

    await visit(rooms.length);
    add(`Peak resident memory, ${name}`, ownPeakMib(relay.pid));

    await relay.restart([...budget, ...IDLE_CLOSE]);
    await visit(Math.ceil(rooms.length / 3));
    await sleep(SETTLE_MS);
    add(`Resident once a budget's worth has closed, ${name}`, memoryMib([relay.pid]));
  });

  const bar = (name: string): Bar => {
    const ratio = (figures[`Peak resident memory, ${name}`] as Samples).median / BUDGET_MIB;
    return {
      claim: `Peak resident memory, ${name}: under 1.75 of the budget`,
      measured: ratio.toFixed(2),
      holds: ratio < 1.75,
    };
  };
  return { figures, bars: Object.keys(kinds).map(bar) };
}
