// `coroom/redux`: a store enhancer that shares chosen slices of a Redux store with a room.

import type { Reducer, StoreEnhancer, UnknownAction } from "redux";
import { type SharedOptions, SharedState, type StoreConnection } from "./frameworks/shared-state.js";
import type { Untyped } from "./types.js";

export type { SharedOptions, StoreConnection };

/** The action that brings the room's values into the store. Its `payload` has the slices that differ. */
const RECEIVED = "coroom/received";

/** Shares the slices at `keys` with the room that `store.coroom.connect` is given. Reducers stay as they are. */
export function shared<State = Untyped>(options: SharedOptions<State>): StoreEnhancer<{ coroom: StoreConnection }> {
  const receiving =
    (reducer: Reducer): Reducer =>
    (state, action) =>
      reducer(action.type === RECEIVED ? { ...state, ...(action.payload as Untyped) } : state, action);

  return (createStore) => (reducer, preloadedState) => {
    const store = createStore(receiving(reducer as Reducer), preloadedState);
    const assign = (payload: Untyped): void => void store.dispatch({ type: RECEIVED, payload });
    const state = new SharedState(options?.keys, store.getState, assign);
    assign(state.start(store.getState()));
    if (options.room) state.connect(options.room);
    return {
      ...store,
      dispatch: (action: UnknownAction) => state.share(() => store.dispatch(action)),
      replaceReducer: (next: Reducer) => store.replaceReducer(receiving(next)),
      coroom: { connect: state.connect },
    } as never;
  };
}
