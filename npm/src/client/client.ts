import { loadFull } from "../engine/full.js";
import { invalid } from "../error.js";
import { Host } from "../host/host.js";
import type { FullHost } from "../room/document-room.js";
import { joinRoom } from "../room/room.js";
import type { Client, ClientOptions, JoinOptions, Room } from "../types.js";
import { findOwner, removeCopies, unknownOwnerError } from "./copies.js";
import { sessionsOf } from "./sessions.js";

/** A client of one relay, for one user. It loads and connects nothing until it is first used. */
export function createClient(options: ClientOptions): Client {
  const host: FullHost = new Host(options, loadFull, indexedDbFor(options?.storage));
  return {
    join: async <D, P>(name: string, joinOptions: JoinOptions<D, P> = {}) =>
      (await joinRoom(host, name, joinOptions))[0] as Room<D, P>,
    sessions: sessionsOf(host),
    disconnect: () => host.setPaused(true),
    connect: () => host.setPaused(false),
    async close({ force = false } = {}) {
      if (!force && host.rooms.size > 0)
        await Promise.all([...host.rooms.values()].map((room) => room.prepareToClose()));
      await host.close((engine) => engine.closeStorage());
    },
    async clearStorage({ force = false } = {}) {
      const who = await findOwner(host);
      if (!who) throw unknownOwnerError();
      await removeCopies(host, who, () => true, force);
    },
  };
}

function indexedDbFor(storage: ClientOptions["storage"]): IDBFactory | undefined {
  if (storage === "memory") return undefined;
  if (storage !== undefined && storage !== "indexeddb") throw invalid('`storage` must be "indexeddb" or "memory"');
  let found: IDBFactory | undefined;
  try {
    found = globalThis.indexedDB;
  } catch {
    // A sandboxed frame throws when `indexedDB` is merely read.
  }
  if (!found && storage) throw invalid('there is no IndexedDB here: leave `storage` out, or use "memory"');
  return found;
}
