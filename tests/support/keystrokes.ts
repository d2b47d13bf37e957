import { once } from "node:events";
import { WebSocket } from "ws";
import * as Y from "yjs";
import { defer } from "./cleanup.ts";
import type { Relay } from "./relay.ts";
import { applyPatch, type Trace } from "./trace.ts";

/** The root text that traces are typed into. */
export const TYPED = "body";

/** One Yjs update for each transaction of a sequential trace, so that transaction N becomes revision N. */
export function keystrokesOf({ txns }: Trace): Uint8Array[] {
  const doc = new Y.Doc();
  const text = doc.getText(TYPED);
  const updates: Uint8Array[] = [];
  doc.on("update", (update: Uint8Array) => updates.push(update));
  for (const { patches } of txns) {
    doc.transact(() => {
      for (const [position, deleted, inserted] of patches) {
        text.delete(position, deleted);
        text.insert(position, inserted);
      }
    });
  }
  if (updates.length !== txns.length) throw new Error("a transaction of the trace changes nothing");
  return updates;
}

/** The text after each of these numbers of transactions, worked out without a CRDT. */
export function textsAfter({ txns }: Trace, counts: number[]): Map<number, string> {
  const texts = new Map<number, string>();
  let text = "";
  txns.forEach(({ patches }, index) => {
    text = patches.reduce(applyPatch, text);
    if (counts.includes(index + 1)) texts.set(index + 1, text);
  });
  return texts;
}

/**
 * Sends updates through the Yjs socket, each as a message of its own, where the SDK would merge a backlog. The function
 * that it gives resolves once they are all stored.
 */
export async function typistIn(relay: Relay, room: string): Promise<(updates: Uint8Array[]) => Promise<void>> {
  const open = async (): Promise<WebSocket> => {
    const token = await relay.token({ sub: "typist", exp: Math.ceil(Date.now() / 1000) + 24 * 3600 });
    const socket = new WebSocket(`${relay.url.replace("http", "ws")}/yjs/${room}?token=${token}`);
    defer(() => socket.terminate());
    await once(socket, "open");
    socket.send(syncMessage(STEP_1, Uint8Array.of(0)));
    await once(socket, "message");
    return socket;
  };
  // This protocol has no acknowledgement, but a second peer is sent only what has been stored.
  const [writer, witness] = [await open(), await open()];

  return (updates) =>
    new Promise((resolve, reject) => {
      const last = Y.decodeUpdate(updates.at(-1) ?? Uint8Array.of(0, 0));
      const check = (message: Buffer): void => {
        if (message[0] !== SYNC || message[1] !== UPDATE || !includes(Y.decodeUpdate(payloadOf(message)), last)) return;
        witness.off("message", check);
        writer.off("close", fail);
        resolve();
      };
      const fail = (code: number, reason: Buffer): void => reject(new Error(`the socket closed: ${code} ${reason}`));
      witness.on("message", check);
      writer.on("close", fail);
      for (const update of updates) writer.send(syncMessage(UPDATE, update));
    });
}

const [SYNC, STEP_1, UPDATE] = [0, 0, 2];

function syncMessage(step: number, payload: Uint8Array): Buffer {
  const length: number[] = [];
  for (let rest = payload.length; length.length === 0 || rest > 0; rest >>>= 7) {
    length.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  }
  return Buffer.concat([Uint8Array.of(SYNC, step, ...length), payload]);
}

function payloadOf(message: Buffer): Uint8Array {
  return message.subarray(1 + message.findIndex((byte, index) => index >= 2 && byte < 0x80));
}

type Decoded = ReturnType<typeof Y.decodeUpdate>;

/** The relay may merge updates on their way out, so they are compared by the ids that they insert or delete. */
function includes(whole: Decoded, part: Decoded): boolean {
  const inserted = ({ id }: { id: Y.ID }): boolean => whole.structs.some((one) => one.id.clock + one.length > id.clock);
  const deleted = [...part.ds.clients].every(([client, ranges]) =>
    ranges.every(({ clock }) => Y.isDeleted(whole.ds, Y.createID(client, clock))),
  );
  return deleted && part.structs.every(inserted);
}
