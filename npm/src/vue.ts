// `coroom/vue`: `provideRoom` joins a room, and composables below it read it.

import {
  computed,
  getCurrentInstance,
  type InjectionKey,
  inject,
  type MaybeRefOrGetter,
  onDeactivated,
  onMounted,
  onScopeDispose,
  provide,
  type Ref,
  shallowReactive,
  shallowRef,
  toValue,
  watch,
} from "vue";
import type { CoroomError } from "./error.js";
import {
  type Joiner,
  type JoinOutcome,
  joinForComponent,
  outsideRoom,
  type ProviderJoinOptions,
} from "./frameworks/component-join.js";
import { type LockView, lockView } from "./frameworks/lock-view.js";
import { type PresenceView, presenceView } from "./frameworks/presence-view.js";
import { keepIfAlike } from "./frameworks/selection.js";
import type { Conflict, LockOptions, Path, Room, Saved, Status, Store, Untyped, User } from "./types.js";

export type { LockView, PresenceView };

const ROOM: InjectionKey<Readonly<Ref<unknown>>> = Symbol("coroom room");

/**
 * Joins a room when this component mounts, and again when `name` changes; leaves on unmounting. Render the components
 * that use it under `v-if="room"`. `client` may be a client's `sessions`, with a code as the name.
 */
export function provideRoom<D = Untyped, P = Untyped>(
  client: Joiner<D, P>,
  name: MaybeRefOrGetter<string>,
  options?: ProviderJoinOptions<D, P>,
): { room: Readonly<Ref<Room<D, P> | null>>; error: Readonly<Ref<CoroomError | null>> } {
  const outcome = shallowRef<JoinOutcome<D, P>>({ room: null, error: null });
  const room = computed(() => outcome.value.room);
  provide(ROOM, room);
  const join = (wanted: string, _: unknown, onCleanup: (end: () => void) => void): void => {
    outcome.value = { room: null, error: null };
    onCleanup(joinForComponent(client, wanted, options, (result) => (outcome.value = result)));
  };
  // A server never mounts, so it never joins.
  onMounted(() => watch(() => toValue(name), join, { immediate: true }));
  return { room, error: computed(() => outcome.value.error) };
}

/** The room that a component above provides, for `change`, `undo` and the rest. */
export function useRoom<D = Untyped, P = Untyped>(): Room<D, P> {
  const room = useProvidedRoom<D, P>();
  if (!isKeptAlive()) return room.value;
  const current = shallowReactive({ ...room.value });
  watch(room, (next) => Object.assign(current, next), { flush: "sync" });
  return current;
}

/** The provider's latest room. A component that `<KeepAlive>` keeps is not made again for the next one. */
function useProvidedRoom<D, P>(): Readonly<Ref<Room<D, P>>> {
  const provided = inject(ROOM, null) as Readonly<Ref<Room<D, P> | null>> | null;
  const room = shallowRef(provided?.value ?? outsideRoom('provideRoom(), under v-if="room"'));
  watch(
    () => provided?.value,
    (next) => {
      if (next) room.value = next;
    },
    { flush: "sync" },
  );
  return room;
}

function isKeptAlive(): boolean {
  let instance = getCurrentInstance();
  while (instance && instance.type.name !== "KeepAlive") instance = instance.parent;
  return instance !== null;
}

/** A ref of one store of the provider's latest room. `onEnd` is called when that store is no longer followed. */
function useRoomStore<T, D = Untyped, P = Untyped>(
  pick: (room: Room<D, P>) => Store<T>,
  onEnd?: (last: T) => void,
): Readonly<Ref<T>> {
  const room = useProvidedRoom<D, P>();
  const store = computed(() => pick(room.value));
  const current = shallowRef(store.value.get());
  watch(
    store,
    (followed, _, onCleanup) => {
      const stop = followed.subscribe((value) => (current.value = value));
      onCleanup(() => {
        stop();
        onEnd?.(followed.get());
      });
    },
    { immediate: true },
  );
  return current;
}

/** A ref of any Coroom store, such as `room.canUndo`. */
export function useStore<T>(store: Store<T>): Readonly<Ref<T>> {
  const current = shallowRef(store.get());
  onScopeDispose(store.subscribe((value) => (current.value = value)));
  return current;
}

/** A ref of the document, or of the part that `selector` picks. The selector may read props and other refs. */
export function useDoc<D = Untyped, S = Readonly<D>>(selector?: (doc: Readonly<D>) => S): Readonly<Ref<S>> {
  const doc = useRoomStore((room: Room<D>) => room.doc);
  return computed<S>((previous) => (selector ? keepIfAlike(previous, selector(doc.value)) : (doc.value as S)));
}

/** A ref of this connection, the others, and `update`. */
export function usePresence<P = Untyped>(): Readonly<Ref<PresenceView<P>>> {
  return useRoomStore(presenceView<unknown, P>);
}

/** A ref with one entry for each person in the room, this user included. */
export function useUsers(): Readonly<Ref<readonly User[]>> {
  return useRoomStore((room) => room.presence.users);
}

/**
 * A ref of a path's lock: who is in the way, and `acquire` and `release`. A new path, unmounting, or being put away by
 * `<KeepAlive>` releases it.
 */
export function useLock(path: MaybeRefOrGetter<Path>, options?: LockOptions): Readonly<Ref<LockView>> {
  // A copy, since a reactive array may be changed in place.
  const wanted = computed<Path>((previous) => keepIfAlike(previous, [toValue(path)].flat()));
  const view = useRoomStore(
    ({ locks }) => lockView(locks, wanted.value, options),
    (last) => last.release(),
  );
  if (getCurrentInstance()) onDeactivated(() => view.value.release());
  return view;
}

/** A ref of whether the room is connected. */
export function useStatus(): Readonly<Ref<Status>> {
  return useRoomStore((room) => room.status);
}

/** A ref of how far the least safe local edit has got. */
export function useSaved(): Readonly<Ref<Saved>> {
  return useRoomStore((room) => room.saved);
}

/** A ref of this client's work that someone else's edit has overruled, newest first. */
export function useConflicts(): Readonly<Ref<readonly Conflict[]>> {
  return useRoomStore((room) => room.conflicts.all);
}
