import type { Peer, Room, Store } from "../types.js";
import { changesOf, keepIfAlike } from "./selection.js";

/** The connections in a room. */
export interface PresenceView<P> {
  /** This connection. */
  self: Peer<P>;
  /** The others. */
  peers: readonly Peer<P>[];
  /** Merges `patch` into this connection's state. */
  update(patch: Partial<P>): void;
}

/** A room's presence as one store. */
export function presenceView<D, P>({ presence }: Room<D, P>): Store<PresenceView<P>> {
  const update = (patch: Partial<P>): void => presence.update(patch);
  let view: PresenceView<P> | undefined;
  const get = (): PresenceView<P> => {
    view = keepIfAlike(view, { self: presence.self.get(), peers: presence.peers.get(), update });
    return view;
  };
  return changesOf(get, [presence.self, presence.peers]);
}
