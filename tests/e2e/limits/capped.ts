import { execFileSync } from "node:child_process";
import * as Y from "yjs";
import { type Relay, type RelayOptions, startRelay } from "../../support/relay.ts";

export const MIB = 1 << 20;

/**
 * A relay that aborts if it asks for more than `memory`. Stacks count though they are untouched, and each
 * worker process has the same cap for itself. Only Linux enforces such a cap.
 */
export async function cappedRelay(
  flags: string[],
  { memory = 512 * MIB, database = "sqlite" }: Pick<RelayOptions, "database"> & { memory?: number } = {},
): Promise<Relay> {
  // Otherwise the number of stacks would follow the machine's cores.
  const relay = await startRelay({ database, flags, env: { TOKIO_WORKER_THREADS: "2" } });
  if (process.platform === "linux") execFileSync("prlimit", [`--pid=${relay.pid}`, `--data=${memory}`]);
  return relay;
}

/** A Yjs update of exactly `size` bytes, which sets `key` of the document. */
export function updateOfSize(size: number, key = "blob"): Uint8Array {
  const holding = (bytes: number): Uint8Array => {
    const doc = new Y.Doc();
    // Ids in this range all take five bytes.
    doc.clientID = (doc.clientID | (1 << 30)) >>> 0;
    doc.getMap("data").set(key, new Uint8Array(bytes));
    return Y.encodeStateAsUpdate(doc);
  };
  const sample = size - 32;
  const update = holding(sample + size - holding(sample).length);
  if (update.length !== size) throw new Error(`no such update has exactly ${size} bytes`);
  return update;
}
