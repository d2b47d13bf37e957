// Tells the developer, once for each room, of code that will not merge as it seems to.

import { takeSpent } from "../document/spent-marker.js";
import type { Recorded } from "../drafts/operations.js";
import { formatPath } from "../drafts/trail.js";

const REORDERED =
  "%s is a plain array, and was reordered or set by index. If two people do that at once, an item can be doubled or an edit overruled: make it a list()";
const SPENT =
  "a new %s was added to before it was stored, and that gives a plain value, which does not merge. Store it first: with `??=` in change(), or in an update of its own";

/** `given` has the warnings that this room has had. */
export function warnOfTraps({ unmergeable }: Recorded, given: Set<string>): void {
  const warn = (message: string, subject: string): void => {
    if (!given.has(message))
      console.warn(`coroom: ${message}. createClient({ warnings: false }) turns this off`, subject);
    given.add(message);
  };
  const spent = takeSpent();
  if (unmergeable) warn(REORDERED, formatPath(unmergeable));
  if (spent) warn(SPENT, typeof spent.value === "number" ? "counter()" : "text()");
}
