// The part of `RoomProvider` that has a room, and gives it up while an `<Activity>` above hides it.
//
// React runs a revealed tree's effects again without rendering it, children first. So before the room is left, the
// children are put behind a hidden `<Activity>` of the provider's own, which reveals them only with the next room.

import * as React from "react";
import type { Joiner, ProviderJoinOptions } from "../frameworks/component-join.js";
import { SharedJoin, UNCLAIMED_MS } from "./shared-join.js";

export const RoomContext = React.createContext<unknown>(null);

/** Absent before React 19.2, where a bundler would refuse an import of it. */
const Activity = Reflect.get(React, "Activity") as typeof React.Activity | undefined;
/** Hiding ends every effect but an insertion effect. Older versions of React may miss the end of one. */
const useClaimEffect = Activity ? React.useInsertionEffect : React.useEffect;

interface JoinedProps<D, P> extends ProviderJoinOptions<D, P> {
  client: Joiner<D, P>;
  name: string;
  children?: React.ReactNode;
}

/** What a provider last showed. */
interface Shown<D, P> {
  join: SharedJoin<D, P>;
  name: string;
  children: React.ReactNode;
}

export function Joined<D, P>({ client, name, children, ...options }: JoinedProps<D, P>): React.ReactNode {
  const [hidden, setHidden] = React.useState<Shown<D, P>>();
  const [, renderAgain] = React.useReducer((count: number) => count + 1, 0);
  const shown = hidden ?? { join: SharedJoin.of(client, name, options), name, children };
  const { join } = shown;
  const committed = React.useRef(shown);
  const hideTimer = React.useRef<ReturnType<typeof setTimeout>>(undefined);
  const hideIn = React.useCallback((ms: number): void => {
    clearTimeout(hideTimer.current);
    if (Activity) hideTimer.current = setTimeout(() => setHidden(committed.current), ms);
  }, []);

  useClaimEffect(() => {
    committed.current = shown;
  });
  useClaimEffect(() => {
    if (hidden) return;
    // A tree that is rendered while hidden runs no other effect.
    hideIn(UNCLAIMED_MS);
    return join.claim();
  }, [join, hidden, hideIn]);
  React.useEffect(() => {
    clearTimeout(hideTimer.current);
    if (hidden) setHidden(undefined);
    else if (join.ended) renderAgain();
    // Not at once: StrictMode, and a change of room, run this effect again in the same task.
    return () => hideIn(0);
  }, [join, hidden, hideIn]);

  if (!join.outcome) throw join.settled;
  if (!join.outcome.room) {
    join.dismissFailure();
    throw join.outcome.error;
  }
  const content = Activity
    ? React.createElement(Activity, { mode: hidden ? "hidden" : "visible" } as React.ActivityProps, shown.children)
    : shown.children;
  // The key keeps one room's component state out of the next room.
  return React.createElement(RoomContext.Provider, { key: shown.name, value: join.outcome.room }, content);
}
