// `coroom/react`: a provider that joins a room, and hooks that read it.

import {
  createElement,
  type ReactNode,
  Suspense,
  useCallback,
  useContext,
  useEffect,
  useInsertionEffect,
  useMemo,
  useRef,
  useSyncExternalStore,
} from "react";
import { type Joiner, outsideRoom, type ProviderJoinOptions } from "./frameworks/component-join.js";
import { type LockView, lockView } from "./frameworks/lock-view.js";
import { type PresenceView, presenceView } from "./frameworks/presence-view.js";
import { select } from "./frameworks/selection.js";
import { Joined, RoomContext } from "./react/joined.js";
import type { Conflict, LockOptions, Path, Room, Saved, Status, Store, Untyped, User } from "./types.js";

export type { RoomElementProps } from "./react/jsx.js";
export type { LockView, PresenceView };

/** The props of `RoomProvider`. Only a change of `client`, `name` or `secret` makes a new join. */
export interface RoomProviderProps<D, P> extends ProviderJoinOptions<D, P> {
  /** A client, or its `sessions`. Make it once, outside the tree. */
  client: Joiner<D, P>;
  /** The room's name, or a session's code or invite link. */
  name: string;
  /** Shown on the server and during the join. Without it the join suspends to the nearest `Suspense` above. */
  fallback?: ReactNode;
  /** Rendered once the room is joined, and never on the server. */
  children?: ReactNode;
}

const never = () => (): void => {};

/** Joins a room for the hooks below it, and leaves on unmounting. A failed join goes to the nearest error boundary. */
export function RoomProvider<D = Untyped, P = Untyped>({ fallback, ...props }: RoomProviderProps<D, P>): ReactNode {
  const inBrowser = useSyncExternalStore(
    never,
    () => true,
    () => false,
  );
  if (!inBrowser) return fallback ?? null;
  const joined = createElement(Joined<D, P>, props);
  return fallback === undefined ? joined : createElement(Suspense, { fallback }, joined);
}

/** The nearest provider's room, for `change`, `undo` and the rest. Using it causes no renders. */
export function useRoom<D = Untyped, P = Untyped>(): Room<D, P> {
  return (useContext(RoomContext) ?? outsideRoom("a <RoomProvider>")) as Room<D, P>;
}

/** The value of any Coroom store, such as `room.canUndo`, or the part that `selector` picks. */
export function useStore<T, S = T>(store: Store<T>, selector?: (value: T) => S): S {
  // An inline selector is a new one on each render, and its result is compared with what the last one gave.
  const committed = useRef<S>(undefined);
  const { get } = useMemo(
    () => select(store, selector ?? ((value) => value as unknown as S), selector && committed.current),
    [store, selector],
  );
  const subscribe = useCallback((changed: () => void) => store.subscribe(changed), [store]);
  const selected = useSyncExternalStore(subscribe, get, get);
  useInsertionEffect(() => {
    committed.current = selected;
  });
  return selected;
}

/** The document, or the part that `selector` picks. The component renders again only when that part changes. */
export function useDoc<D = Untyped, S = Readonly<D>>(selector?: (doc: Readonly<D>) => S): S {
  return useStore(useRoom<D>().doc, selector);
}

/** This connection, the others, and `update`. */
export function usePresence<P = Untyped>(): PresenceView<P> {
  const room = useRoom<unknown, P>();
  return useStore(useMemo(() => presenceView(room), [room]));
}

/** One entry for each person in the room, this user included. */
export function useUsers(): readonly User[] {
  return useStore(useRoom().presence.users);
}

/** A path's lock: who is in the way, and `acquire` and `release`. It is released on unmounting. */
export function useLock(path: Path, options?: LockOptions): LockView {
  const { locks } = useRoom();
  // By value, since callers write both inline.
  const request = JSON.stringify({ path, options });
  const store = useMemo(() => {
    const wanted = JSON.parse(request) as { path: Path; options?: LockOptions };
    return lockView(locks, wanted.path, wanted.options);
  }, [locks, request]);
  useEffect(() => store.get().release, [store]);
  return useStore(store);
}

/** Whether the room is connected. */
export function useStatus(): Status {
  return useStore(useRoom().status);
}

/** How far the least safe local edit has got. */
export function useSaved(): Saved {
  return useStore(useRoom().saved);
}

/** This client's work that someone else's edit has overruled, newest first. */
export function useConflicts(): readonly Conflict[] {
  return useStore(useRoom().conflicts.all);
}
