// `coroom/zustand`: middleware that shares chosen keys of a Zustand store with a room.

import type { StateCreator, StoreMutatorIdentifier } from "zustand/vanilla";
import { type SharedOptions, SharedState, type StoreConnection } from "./frameworks/shared-state.js";
import type { Untyped } from "./types.js";

export type { SharedOptions, StoreConnection };

declare module "zustand/vanilla" {
  interface StoreMutators<S, A> {
    coroom: S & { coroom: StoreConnection };
  }
}

type Mutators = [StoreMutatorIdentifier, unknown][];

/** Shares `keys` with the room that `store.coroom.connect` is given. The store's actions stay as they are. */
export function shared<State extends object, Outer extends Mutators = [], Inner extends Mutators = []>(
  creator: StateCreator<State, [...Outer, ["coroom", never]], Inner>,
  options: NoInfer<SharedOptions<State>>,
): StateCreator<State, Outer, [["coroom", never], ...Inner]> {
  const middleware: StateCreator<Untyped> = (set, get, store) => {
    // Until this function has returned the store has no state, so the first is kept here.
    let first: Untyped | undefined;
    const assign = (values: Untyped): void => void (first ? Object.assign(first, values) : set(values));
    const state = new SharedState(options?.keys, () => first ?? get(), assign);
    const sharing = (setter: typeof set) =>
      ((...change: Parameters<typeof set>) => state.share(() => setter(...change))) as typeof set;
    Object.assign(store, { coroom: { connect: state.connect }, setState: sharing(store.setState) });

    const created = (creator as unknown as typeof middleware)(sharing(set), get, store);
    const result = { ...created, ...state.start(created) };
    first = result;
    if (options.room) state.connect(options.room);
    first = undefined;
    return result;
  };
  return middleware as never;
}
