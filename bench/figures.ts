/** Repeated measurements of one thing. */
export class Samples {
  readonly #values: number[] = [];

  constructor(readonly unit: string) {}

  add(value: number): void {
    this.#values.push(value);
  }

  get median(): number {
    return this.quantile(0.5);
  }

  /** The value that `share` of the samples lie below, interpolated between its neighbours. */
  quantile(share: number): number {
    const sorted = this.#values.toSorted((a, b) => a - b);
    const place = share * (sorted.length - 1);
    const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
    if (below === undefined || above === undefined) throw new Error("nothing was measured");
    return below + (above - below) * (place % 1);
  }

  /** As "51.2 ms (50.9 to 53.0, n = 30)": the median, then the least and the most. */
  toString(): string {
    const [median, least, most] = [0.5, 0, 1].map((share) => this.quantile(share).toFixed(1));
    return `${median} ${this.unit} (${least} to ${most}, n = ${this.#values.length})`;
  }
}

/** A promise that Coroom makes about a figure. */
export interface Bar {
  claim: string;
  measured: string;
  holds: boolean;
}

/** What a benchmark found. A comparison with another product is more figures, labelled with its name. */
export interface Findings {
  figures: Record<string, Samples>;
  bars: Bar[];
}

/** The findings as Markdown tables, ready for docs/benchmarks.md. */
export function tables({ figures, bars }: Findings): string {
  return [
    "| Figure | Median (range, samples) |",
    "|---|---|",
    ...Object.entries(figures).map(([label, samples]) => `| ${label} | ${samples} |`),
    "",
    "| Bar | Measured | Holds |",
    "|---|---|---|",
    ...bars.map(({ claim, measured, holds }) => `| ${claim} | ${measured} | ${holds ? "yes" : "NO"} |`),
  ].join("\n");
}
