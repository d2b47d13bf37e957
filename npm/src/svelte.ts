// `coroom/svelte`: `provideRoom` joins a room, and components below it get its stores from context.

import { getContext, onDestroy, onMount, setContext } from "svelte";
import { get, type Readable, readonly, writable } from "svelte/store";
import {
  type Joiner,
  type JoinOutcome,
  joinForComponent,
  outsideRoom,
  type ProviderJoinOptions,
} from "./frameworks/component-join.js";
import { type LockView, lockView } from "./frameworks/lock-view.js";
import { type PresenceView, presenceView } from "./frameworks/presence-view.js";
import { select } from "./frameworks/selection.js";
import type { Conflict, LockOptions, Path, Room, Saved, Status, Store, Untyped, User } from "./types.js";

export type { LockView, PresenceView };

const ROOM = Symbol("coroom room");

/**
 * Joins a room when this component mounts, and leaves when it is destroyed. Render the components that use it under
 * `{#if $joined.room}`. `client` may be a client's `sessions`, with a code as the name.
 */
export function provideRoom<D = Untyped, P = Untyped>(
  client: Joiner<D, P>,
  name: string,
  options?: ProviderJoinOptions<D, P>,
): Readable<JoinOutcome<D, P>> {
  const outcome = writable<JoinOutcome<D, P>>({ room: null, error: null });
  setContext(ROOM, outcome);
  // A server never mounts, so it never joins.
  onMount(() => joinForComponent(client, name, options, outcome.set));
  return readonly(outcome);
}

/** The room that a component above provides. Each of its stores, such as `canUndo`, is a Svelte store as it is. */
export function getRoom<D = Untyped, P = Untyped>(): Room<D, P> {
  const outcome = getContext<Readable<JoinOutcome<D, P>> | undefined>(ROOM);
  return (outcome && get(outcome).room) ?? outsideRoom("provideRoom(), under {#if $joined.room}");
}

/** A store of the document, or of the part that `selector` picks. It is quiet while that part is unchanged. */
export function getDoc<D = Untyped, S = Readonly<D>>(selector?: (doc: Readonly<D>) => S): Store<S> {
  return select(getRoom<D>().doc, selector ?? ((doc) => doc as S));
}

/** A store of this connection, the others, and `update`. */
export function getPresence<P = Untyped>(): Store<PresenceView<P>> {
  return presenceView(getRoom<unknown, P>());
}

/** A store with one entry for each person in the room, this user included. */
export function getUsers(): Store<readonly User[]> {
  return getRoom().presence.users;
}

/** A store of a path's lock: who is in the way, and `acquire` and `release`. It is released with the component. */
export function getLock(path: Path, options?: LockOptions): Store<LockView> {
  const store = lockView(getRoom().locks, path, options);
  onDestroy(store.get().release);
  return store;
}

/** A store of whether the room is connected. */
export function getStatus(): Store<Status> {
  return getRoom().status;
}

/** A store of how far the least safe local edit has got. */
export function getSaved(): Store<Saved> {
  return getRoom().saved;
}

/** A store of this client's work that someone else's edit has overruled, newest first. */
export function getConflicts(): Store<readonly Conflict[]> {
  return getRoom().conflicts.all;
}
