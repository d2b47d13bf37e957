// Filling a server with documents and peers.

import * as Y from "yjs";
import { loadTrace, type TraceName } from "../../tests/support/recordings.ts";
import { fewAtOnce } from "../stage.ts";
import { BarePeer } from "./peer.ts";
import type { Server } from "./server.ts";

/** The root text that the benchmarks type in. */
export const BODY = "body";

/** A trace's end, as the Yjs state that typing it gives. */
export function stateOf(name: TraceName): Uint8Array {
  const doc = new Y.Doc();
  const text = doc.getText(BODY);
  for (const [index, deleted, inserted] of loadTrace(name).txns.flatMap(({ patches }) => patches)) {
    text.delete(index, deleted);
    text.insert(index, inserted);
  }
  return Y.encodeStateAsUpdate(doc);
}

/** Makes rooms that hold `state`, and leaves them stored and closed on a server that stores. Gives their names. */
export async function makeRooms(server: Server, count: number, state?: Uint8Array): Promise<string[]> {
  const rooms = await fewAtOnce(count, async (index) => {
    const room = `room-${index}`;
    await server.create?.(room);
    if (!state) return room;
    const [writer, witness] = [await joinAs(server, room, "writer"), await joinAs(server, room, "witness")];
    await new Promise<void>((resolve) => {
      witness.onUpdate = ({ length }) => length > state.length / 2 && resolve();
      writer.edit(state);
    });
    writer.close();
    witness.close();
    return room;
  });
  if (state) await server.restart?.(rooms);
  return rooms;
}

/** Puts `size` peers in each room, and checks that each was sent about as much as `state`. */
export async function populate(
  server: Pick<Server, "dialect">,
  rooms: string[],
  size: number,
  state?: Uint8Array,
): Promise<BarePeer[][]> {
  const peers = rooms.map((): BarePeer[] => []);
  // One at a time in each room: y-sweet fails joins that meet on a cold one.
  for (let seat = 0; seat < size; seat++) {
    await fewAtOnce(rooms.length, async (index) => {
      const peer = await joinAs(server, rooms[index] as string, `user-${index}-${seat}`);
      if (state) checkHolds(peer, state);
      peers[index]?.push(peer);
    });
  }
  return peers;
}

/** Servers encode one state a little differently. */
export function checkHolds({ bytes }: BarePeer, state: Uint8Array): void {
  if (bytes < state.length * 0.8) throw new Error(`a join brought ${bytes} bytes of a ${state.length}-byte document`);
}

export async function joinAs(server: Pick<Server, "dialect">, room: string, user: string): Promise<BarePeer> {
  return BarePeer.join(await server.dialect(room, user));
}
