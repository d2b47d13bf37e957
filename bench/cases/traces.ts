import { setImmediate as nextTurn } from "node:timers/promises";
import { WebSocket } from "ws";
import { WebsocketProvider } from "y-websocket";
import * as Y from "yjs";
import { defer } from "../../tests/support/cleanup.ts";
import { clientFor } from "../../tests/support/clients.ts";
import { loadTrace } from "../../tests/support/recordings.ts";
import type { Patch } from "../../tests/support/trace.ts";
import { BODY } from "../bare/rooms.ts";
import { Comparison, type Findings } from "../figures.ts";
import { OWN, startYWebsocket } from "../servers.ts";
import { inRounds, relayOnPostgres } from "../stage.ts";

const YJS = "Yjs with y-websocket";

/** A writer and a reader, each with a connection of its own. */
interface Pair {
  type(patches: Patch[]): void;
  read: { length: number; toString(): string };
}

async function coroomPair(): Promise<Pair> {
  const relay = await relayOnPostgres();
  const open = async (user: string) => (await clientFor(relay, user).join("doc/trace")).rootText(BODY);
  const [writer, reader] = [await open("ada"), await open("bob")];
  return {
    type(patches) {
      for (const patch of patches) writer.splice(...patch);
    },
    read: {
      get length() {
        return reader.length;
      },
      toString: reader.get,
    },
  };
}

async function yjsPair(): Promise<Pair> {
  const { url } = await startYWebsocket();
  const open = async (): Promise<Y.Text> => {
    const doc = new Y.Doc();
    // Providers in one process would otherwise reach each other without the server.
    const options = { WebSocketPolyfill: WebSocket as unknown as typeof globalThis.WebSocket, disableBc: true };
    const provider = new WebsocketProvider(url, "trace", doc, options);
    defer(() => {
      provider.destroy();
      doc.destroy();
    });
    await new Promise((resolve) => provider.once("sync", resolve));
    return doc.getText(BODY);
  };
  const [writer, read] = [await open(), await open()];
  const splice = ([index, deleted, inserted]: Patch): void => {
    writer.delete(index, deleted);
    writer.insert(index, inserted);
  };
  return { type: (patches) => writer.doc?.transact(() => patches.forEach(splice)), read };
}

/** Each sequential trace from one SDK to another, one keystroke in each turn of the event loop. */
export async function measure(): Promise<Findings> {
  const comparisons: Comparison[] = [];
  for (const trace of ["sveltecomponent", "seph-blog1"] as const) {
    const [{ txns, endContent }, time] = [loadTrace(trace), new Comparison(trace, "s")];
    await inRounds({ [OWN]: coroomPair, [YJS]: yjsPair }, async (name, connect) => {
      const [{ type, read }, start] = [await connect(), performance.now()];
      for (const { patches } of txns) {
        type(patches);
        await nextTurn();
      }
      while (read.length !== endContent.length || read.toString() !== endContent) await nextTurn();
      time.add(name, (performance.now() - start) / 1000);
    });
    comparisons.push(time);
  }
  return { comparisons, bars: comparisons.map((time) => time.atMost(OWN, 0.9, YJS)) };
}
