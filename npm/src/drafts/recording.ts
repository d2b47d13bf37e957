// One run of the function that `change` or `update` is given.

import { unmarkAsList } from "../document/markers.js";
import type { Home } from "../document/origin.js";
import { plain } from "../document/snapshot.js";
import { takeSpent } from "../document/spent-marker.js";
import { ArrayNode, MapNode, type Node } from "../document/tree.js";
import { invalid } from "../error.js";
import { ArrayDraft } from "./array-draft.js";
import { ArraySlots } from "./array-slots.js";
import { Defaults } from "./defaults.js";
import type { Draft, Place, Recording } from "./draft.js";
import { Lookalikes } from "./lookalikes.js";
import { ObjectDraft } from "./object-draft.js";
import { operationsBetween, type Recorded } from "./operations.js";
import { MapSlots } from "./slots.js";
import { isPlainObject } from "./values.js";

/** Runs `edit` on a draft of `root`, and gives what it did. */
export function recordChange(root: MapNode, home: Home, edit: (draft: never) => unknown): Recorded {
  const [lookalikes, defaults, spread] = [new Lookalikes(root, home), new Defaults(), new Map<Node, number>()];
  const drafted = new Map<unknown, Draft>();
  const newDraft = (base: object, place?: Place): Draft => {
    if (base instanceof MapNode) return new ObjectDraft(recording, base, new MapSlots(base), place);
    if (base instanceof ArrayNode) return new ArrayDraft(recording, base, new ArraySlots(base), place);
    const slots = lookalikes.slotsOf(base, place?.before, () => (place ? [...place.parent.where(), place.step] : []));
    return new (Array.isArray(base) ? ArrayDraft : ObjectDraft)(recording, base, slots, place);
  };
  const draftOf = (base: object, place?: Place): Draft => {
    // An object of the application's may be in several places.
    const draft = drafted.get(base) ?? newDraft(base, place);
    drafted.set(base, draft);
    return draft;
  };
  const recording: Recording = { open: true, lastSteps: [], listsForNow: [], lookalikes, defaults, spread, draftOf };
  const { proxy } = draftOf(root);
  takeSpent();
  const run = (): void => {
    try {
      checkFinished("change", edit(proxy as never));
      for (const step of recording.lastSteps) step();
    } finally {
      recording.open = false;
      defaults.end();
    }
  };
  try {
    run();
    const recorded = operationsBetween(root, proxy, { mode: "change", home, lookalikes, defaults, spread, drafted });
    lookalikes.keepRemoved();
    return recorded;
  } finally {
    recording.listsForNow.forEach(unmarkAsList);
  }
}

/** Gives `next` the snapshot of `root`, and gives how its result differs from that. */
export function recordUpdate(root: MapNode, home: Home, next: (doc: never) => unknown): Recorded {
  const result = next(plain(root) as never);
  checkFinished("update", result);
  if (!isPlainObject(result))
    throw invalid("the function given to update() must return the new document, a plain object");
  const lookalikes = new Lookalikes(root, home);
  const traces = {
    mode: "update",
    home,
    lookalikes,
    defaults: new Defaults(),
    spread: new Map(),
    drafted: new Map(),
  } as const;
  const recorded = operationsBetween(root, result, traces);
  lookalikes.keepRemoved();
  return recorded;
}

/** Refuses the result of a function that has more to do. */
function checkFinished(method: string, result: unknown): void {
  const kind = typeof result === "object" && result && Reflect.get(result, Symbol.toStringTag);
  if (kind === "Promise") {
    (result as Promise<unknown>).catch(() => {});
    throw invalid(`the function given to ${method}() must not be async: await first, then ${method}`);
  }
  if (kind === "Generator" || kind === "AsyncGenerator")
    throw invalid(`the function given to ${method}() must not be a generator, since nothing would run it`);
}
