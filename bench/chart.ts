import { type Comparison, rounded, type Samples } from "./figures.ts";

const WIDTH = 720;
const ROW = 20;
/** Where the bars start, and how long the longest is. */
const [LEFT, LONGEST] = [170, 440];

/** An SVG with one panel for each comparison: a bar to each median, and a line over its range. */
export function chart(comparisons: Comparison[]): string {
  const parts: string[] = [];
  let y = 0;
  for (const { title, better, products } of comparisons) {
    y += 1.4 * ROW;
    parts.push(`<text x="12" y="${y}" font-weight="bold">${title} (${better} is better)</text>`);
    const largest = Math.max(...[...products.values()].map((samples) => samples.quantile(1)));
    for (const [product, samples] of products) {
      y += ROW;
      parts.push(row(product, samples, y, LONGEST / (largest || 1)));
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + ROW}" font-family="sans-serif" font-size="13">
<title>${comparisons.map(({ title }) => title).join("; ")}</title>
<rect width="100%" height="100%" fill="white"/>
${parts.join("\n")}
</svg>
`;
}

function row(product: string, samples: Samples, y: number, scale: number): string {
  const reach = (share: number): number => Math.round(Math.max(0, samples.quantile(share)) * scale);
  const fill = product.startsWith("Coroom") ? "#4f46e5" : "#b6bcc8";
  return [
    `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${product}</text>`,
    `<rect x="${LEFT}" y="${y - 12}" width="${Math.max(1, reach(0.5))}" height="15" fill="${fill}"/>`,
    `<path d="M${LEFT + reach(0)} ${y - 4.5}H${LEFT + reach(1)}" stroke="black"/>`,
    `<text x="${LEFT + reach(1) + 6}" y="${y}">${rounded(samples.median)} ${samples.unit}</text>`,
  ].join("");
}
