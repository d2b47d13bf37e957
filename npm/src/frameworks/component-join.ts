import { type CoroomError, invalid } from "../error.js";
import type { JoinOptions, Room, Saved, Store } from "../types.js";

/** What a provider joins with: a client, or its `sessions`, for which the name is a code or an invite link. */
export interface Joiner<D, P> {
  /** `client.join` or `client.sessions.join`. */
  join(name: string, options?: JoinOptions<D, P>): Promise<Room<D, P>>;
}

/** The options of a provider's join. They are read once for each join. */
export type ProviderJoinOptions<D, P> = Omit<JoinOptions<D, P>, "signal">;

/** How a join has ended. Both fields are null while it is under way. */
export interface JoinOutcome<D, P> {
  /** The joined room. */
  room: Room<D, P> | null;
  /** Why the join failed. */
  error: CoroomError | null;
}

/** Joins for a component, and tells `report` how that ended. The function that it gives leaves again, at any stage. */
export function joinForComponent<D, P>(
  client: Joiner<D, P>,
  name: string,
  options: ProviderJoinOptions<D, P> | undefined,
  report: (outcome: JoinOutcome<D, P>) => void,
): () => void {
  const abort = new AbortController();
  let joined: Room<D, P> | undefined;
  let ended = false;
  client.join(name, { ...options, signal: abort.signal }).then(
    (room) => {
      joined = room;
      if (ended) void leaveOnceSafe(room);
      else report({ room, error: null });
    },
    (error: CoroomError) => {
      if (!ended) report({ room: null, error });
    },
  );
  return () => {
    if (ended) return;
    ended = true;
    if (joined) void leaveOnceSafe(joined);
    else abort.abort();
  };
}

/** The error for a hook that found no room. */
export function outsideRoom(provider: string): never {
  throw invalid(`this component has no room: render it below ${provider}`);
}

/** A component cannot refuse to unmount, so a room whose edits would be dropped outlives it until they are stored. */
async function leaveOnceSafe<D, P>(room: Room<D, P>): Promise<void> {
  // A provider may be taken down before its children, whose last edits are made later in the same task.
  await Promise.resolve();
  while (room.status.get() !== "left") {
    try {
      return await room.leave();
    } catch (error) {
      if ((error as CoroomError).code !== "unsaved") return console.error(error);
    }
    // No component is left to show a refusal. It may yet be lifted, as when a full room has space again.
    room.flush().catch((error) => room.status.get() !== "left" && console.error(error));
    await untilStored(room.saved);
  }
}

function untilStored(saved: Store<Saved>): Promise<void> {
  let stop: () => void;
  return new Promise<void>((resolve) => {
    stop = saved.subscribe((level) => level !== "memory" && resolve());
  }).then(() => stop());
}
