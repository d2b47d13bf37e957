// One run of the function that `change` is given.

import { invalid } from "../error.js";
import { ArrayDraft } from "./array-draft.js";
import type { Draft, Place, Recording } from "./draft.js";
import { Lookalikes } from "./lookalikes.js";
import { ObjectDraft } from "./object-draft.js";
import type { Home } from "./origin.js";
import { ArraySlots, MapSlots } from "./slots.js";
import { ArrayNode, MapNode } from "./tree.js";
import type { WireOperation } from "./wire.js";

/** Runs `edit` on a draft of `root`, and gives what it did. */
export function record(root: MapNode, home: Home, edit: (draft: never) => unknown): WireOperation[] {
  const lookalikes = new Lookalikes(root, home);
  /** The drafts of the application's own objects, each of which may be in several places. */
  const own = new Map<object, Draft>();
  const draftOf = (base: object, place?: Place): Draft => {
    if (base instanceof MapNode) return new ObjectDraft(recording, base, new MapSlots(base), place);
    if (base instanceof ArrayNode) return new ArrayDraft(recording, base, new ArraySlots(base), place);
    let draft = own.get(base);
    if (!draft) {
      const slots = lookalikes.slotsOf(base, place?.before, () => (place ? [...place.parent.where(), place.step] : []));
      draft = new (Array.isArray(base) ? ArrayDraft : ObjectDraft)(recording, base, slots, place);
      own.set(base, draft);
    }
    return draft;
  };
  const recording: Recording = { open: true, operations: [], lastSteps: [], lookalikes, draftOf };
  try {
    checkFinished(edit(draftOf(root).proxy as never));
    for (const step of recording.lastSteps) step();
  } finally {
    recording.open = false;
  }
  const operations = recording.operations.map((make) => make());
  lookalikes.keepRemoved();
  return operations;
}

/** Refuses the result of a function that has more to do. */
function checkFinished(result: unknown): void {
  const kind = typeof result === "object" && result && Reflect.get(result, Symbol.toStringTag);
  if (kind === "Promise") {
    (result as Promise<unknown>).catch(() => {});
    throw invalid("the function given to change() must not be async: await first, then change");
  }
  if (kind === "Generator" || kind === "AsyncGenerator")
    throw invalid("the function given to change() must not be a generator, since nothing would run it");
}
