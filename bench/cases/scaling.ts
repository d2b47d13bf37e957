import * as Y from "yjs";
import { backendFor, unused } from "../../tests/support/backend.ts";
import { startPostgres } from "../../tests/support/postgres.ts";
import { RawPeer } from "../../tests/support/raw-peer.ts";
import { type Relay, startRelay } from "../../tests/support/relay.ts";
import { type Findings, Samples } from "../figures.ts";
import { times } from "../stage.ts";
import { exactCpuMs, peakMib } from "../usage.ts";

const FACTOR = 10;
/** Ten times the work, and half as much again for noise. */
const BAR_RATIO = 15;
const ROUNDS = 3;
const EDITS = 50;

/** `run` does the work in a tenant of its own, and returns when all of it has been answered. */
interface Workload {
  unit: string;
  usual: number;
  run(relay: Relay, tenant: string, size: number): Promise<void>;
}

function typing(letters: number): Uint8Array[] {
  const [doc, updates] = [new Y.Doc(), [] as Uint8Array[]];
  doc.on("update", (update) => updates.push(update));
  for (let letter = 0; letter < letters; letter++) doc.getText("body").insert(letter, "x");
  return updates;
}

const WORKLOADS: Record<string, Workload> = {
  document: {
    unit: "notes",
    usual: 1_000,
    async run(relay, tenant, size) {
      const room = backendFor(relay, { tenant }).room<{ notes: object }>("board/1");
      const notes = times(size, (index) => [`note-${index}`, { x: index, y: index, body: "lorem ipsum ".repeat(5) }]);
      await room.create({ notes: Object.fromEntries(notes) }, { text: ["/notes/*/body"] });
      await (await RawPeer.connect(relay, { tenant })).join("board/1");
      await room.patch([{ op: "replace", path: "/notes/note-0/x", value: -1 }]);
      if (Object.keys((await room.get()).doc.notes).length !== size) throw new Error("the document read back wrong");
    },
  },
  peers: {
    unit: "peers",
    usual: 20,
    async run(relay, tenant, size) {
      const peers = await Promise.all(times(size, (index) => RawPeer.connect(relay, { tenant, sub: `user-${index}` })));
      await Promise.all(peers.map((peer) => peer.join("board/1")));
      const [writer, ...readers] = peers;
      for (const update of typing(EDITS)) {
        writer?.edit(1, update);
        await Promise.all(readers.map((reader) => reader.next(1, "update")));
      }
    },
  },
  rooms: {
    unit: "rooms",
    usual: 30,
    async run(relay, tenant, size) {
      const [peer, updates] = [await RawPeer.connect(relay, { tenant }), typing(EDITS)];
      const work = async (index: number): Promise<void> => {
        const channel = await peer.join(`board/${index}`);
        for (const update of updates) peer.edit(channel, update);
        await peer.next(channel, "ack", EDITS);
      };
      await Promise.all(times(size, work));
    },
  },
};

/** The clock, and the relay's CPU time and greatest resident memory so far, with its workers'. */
function usage({ pid }: Relay) {
  return { time: performance.now(), CPU: exactCpuMs([pid]), memory: peakMib(pid) };
}

/** What ten times the document, the peers and the rooms cost the relay. It reads /proc, so it needs Linux. */
export async function measure(): Promise<Findings> {
  const findings: Required<Omit<Findings, "comparisons">> = { figures: {}, bars: [] };
  const database = await startPostgres();
  const costs = () => ({ time: new Samples("ms"), CPU: new Samples("ms"), memory: new Samples("MiB") });
  const kinds = ["time", "CPU", "memory"] as const;

  for (const [name, { unit, usual, run }] of Object.entries(WORKLOADS)) {
    const [small, large] = [costs(), costs()];
    const sizes = new Map([
      [usual, small],
      [usual * FACTOR, large],
    ]);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [size, samples] of sizes) {
        // A new relay has no freed memory to hide growth in. A little work first pages its code in.
        const relay = await startRelay({ database });
        await run(relay, unused("warm-"), 2);
        const before = usage(relay);
        await run(relay, unused("tenant-"), size);
        const after = usage(relay);
        for (const kind of kinds) samples[kind].add(after[kind] - before[kind]);
        await relay.kill();
      }
    }
    for (const kind of kinds) {
      for (const [size, samples] of sizes) findings.figures[`${size} ${unit}: ${kind}`] = samples[kind];
      const ratio = large[kind].median / small[kind].median;
      findings.bars.push({
        claim: `ten times the ${name}: at most ${BAR_RATIO} times the ${kind}`,
        measured: ratio.toFixed(1),
        holds: ratio <= BAR_RATIO,
      });
    }
  }
  return findings;
}
