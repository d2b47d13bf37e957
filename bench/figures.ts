/** Repeated measurements of one thing. */
export class Samples {
  readonly #values: number[] = [];

  constructor(readonly unit: string) {}

  add(value: number): void {
    this.#values.push(value);
  }

  get count(): number {
    return this.#values.length;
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

  /** As "51.2 ms (50.9 to 53)": the median, then the least and the most. */
  toString(): string {
    const [median, least, most] = [0.5, 0, 1].map((share) => rounded(this.quantile(share)));
    return `${median} ${this.unit} (${least} to ${most})`;
  }
}

/** To three significant digits. */
export function rounded(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** One figure, taken of several products in the same run. */
export class Comparison {
  readonly products = new Map<string, Samples>();

  constructor(
    readonly title: string,
    readonly unit: string,
    readonly better: "less" | "more" = "less",
  ) {}

  add(product: string, value: number): void {
    const samples = this.products.get(product) ?? new Samples(this.unit);
    this.products.set(product, samples);
    samples.add(value);
  }

  median(product: string): number {
    const samples = this.products.get(product);
    if (!samples) throw new Error(`"${this.title}" was not measured for ${product}`);
    return samples.median;
  }

  /** The bar that `ours` is at most `limit` times `theirs`. */
  atMost(ours: string, limit: number, theirs: string): Bar {
    const ratio = this.median(ours) / this.median(theirs);
    return {
      claim: `${this.title}: ${ours} at most ${limit} of ${theirs}`,
      measured: ratio.toFixed(2),
      holds: ratio <= limit,
    };
  }
}

/** A promise that Coroom makes about a figure. */
export interface Bar {
  claim: string;
  measured: string;
  holds: boolean;
}

/** What a benchmark found: figures of Coroom alone, figures beside other products, and its bars. */
export interface Findings {
  figures?: Record<string, Samples>;
  comparisons?: Comparison[];
  bars: Bar[];
}

/** The findings as Markdown tables, ready for docs/benchmarks.md. */
export function tables({ figures = {}, comparisons = [], bars }: Findings): string {
  const products = [...new Set(comparisons.flatMap(({ products }) => [...products.keys()]))];
  return [
    table(
      ["Median (range)", ...products],
      comparisons.map((row) => [row.title, ...products.map((product) => row.products.get(product) ?? "")]),
    ),
    table(["Figure", "Median (range)"], Object.entries(figures)),
    table(
      ["Bar", "Measured", "Holds"],
      bars.map(({ claim, measured, holds }) => [claim, measured, holds ? "yes" : "NO"]),
    ),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function table(heads: string[], rows: (string | Samples)[][]): string {
  if (rows.length === 0) return "";
  const line = (cells: (string | Samples)[]): string => `| ${cells.join(" | ")} |`;
  return [line(heads), `|${"---|".repeat(heads.length)}`, ...rows.map(line)].join("\n");
}
