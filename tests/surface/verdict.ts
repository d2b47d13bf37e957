import { allFacts, type Describe, format, review } from "./report.ts";

export type Verdict = "nothing" | "an addition" | "a break";

/** What the check makes of `after`, once `before` has been released. */
export function verdict(before: Describe, after: Describe): Verdict {
  const report = format(allFacts(before));
  if (review(report, after, "update").fault) return "a break";
  return review(report, after, "check").fault ? "an addition" : "nothing";
}
