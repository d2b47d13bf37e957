// `coroom/presence`: presence and broadcast only, on a wasm build without the CRDT.

import * as bindings from "../wasm/presence.js";
import { type Build, loader } from "./engine/load.js";
import { Host } from "./host/host.js";
import { Handle } from "./room/handle.js";
import { OpenRoom } from "./room/open-room.js";
import type { PresenceClient, PresenceClientOptions, PresenceJoinOptions, PresenceRoom } from "./types.js";

export { CoroomError, type ErrorCode } from "./error.js";
export type {
  Access,
  Info,
  Json,
  Peer,
  Presence,
  PresenceClient,
  PresenceClientOptions,
  PresenceJoinOptions,
  PresenceRoom,
  Someone,
  Status,
  Store,
  User,
} from "./types.js";

const load = /* @__PURE__ */ loader(bindings, () => import("../wasm/presence-bytes.js"));

/** A client for presence and broadcast. It loads and connects nothing until the first `join`. */
export function createClient(options: PresenceClientOptions): PresenceClient {
  const host = new Host<Build, OpenRoom>(options, load);
  return {
    async join<P>(name: string, joinOptions: PresenceJoinOptions<P> = {}) {
      const room = await host.open(name, joinOptions, { make: (id, full) => new OpenRoom(host, id, full) });
      return new Handle(host, room).presenceRoom() as PresenceRoom<P>;
    },
    disconnect: () => host.setPaused(true),
    connect: () => host.setPaused(false),
    close: () => host.close(),
  };
}
