import { Comparison } from "../figures.ts";
import type { Stretch } from "./typing.ts";

/** What a stretch of typing cost each server, and how long it kept the peers waiting. */
export class Load {
  readonly cpu = new Comparison("CPU per edit", "µs");
  readonly median = new Comparison("Median delay", "ms");
  readonly p99 = new Comparison("p99 delay", "ms");
  readonly all = [this.cpu, this.median, this.p99];

  add(product: string, { delays, microsecondsPerEdit, keptUp }: Stretch): void {
    if (!keptUp) throw new Error(`${product} did not deliver every keystroke`);
    this.cpu.add(product, microsecondsPerEdit);
    this.median.add(product, delays.median);
    this.p99.add(product, delays.quantile(0.99));
  }
}
