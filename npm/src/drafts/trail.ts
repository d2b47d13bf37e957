// A path that both the engine and a person can follow. One knows an item of a list by its key, the other by its index.

import type { Step } from "../document/wire.js";

export type TrailStep = Step | { item: number; index: number };

export type Trail = TrailStep[];

export function wireStep(step: TrailStep): Step {
  return typeof step === "object" ? step.item : step;
}

/** A path as a message shows it, such as `doc.cards[2].title`. */
export function formatPath(path: readonly TrailStep[]): string {
  const format = (step: TrailStep): string =>
    typeof step === "string" ? `.${step}` : `[${typeof step === "object" ? step.index : step}]`;
  return `doc${path.map(format).join("")}`;
}
