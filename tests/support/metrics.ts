import { setTimeout as sleep } from "node:timers/promises";
import type { Relay } from "./relay.ts";

/** The flags that `scrape` needs. */
export const WITH_METRICS = ["--metrics-listen", "127.0.0.1:0"];

/** One line of Prometheus's text format. */
export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

/** All that the relay's `/metrics` says now. A line that is not well formed is an error. */
export async function scrape(relay: Relay): Promise<Sample[]> {
  const lines = (await (await fetch(await metricsUrl(relay))).text()).split("\n");
  return lines.filter((line) => line && !line.startsWith("#")).map(parseSample);
}

/** The sum of the samples called `name` that have all of `labels`. */
export async function metric(relay: Relay, name: string, labels: Record<string, string> = {}): Promise<number> {
  const fits = (sample: Sample): boolean =>
    sample.name === name && Object.entries(labels).every(([label, value]) => sample.labels[label] === value);
  return (await scrape(relay)).filter(fits).reduce((sum, { value }) => sum + value, 0);
}

/** Polls without Vitest, since the soak runs outside it. */
async function metricsUrl(relay: Relay): Promise<string> {
  for (const deadline = Date.now() + 20_000; Date.now() < deadline; await sleep(50)) {
    const url = relay.output.match(/(?<=metrics are at )http:\S+?\/metrics/g)?.at(-1);
    if (url) return url;
  }
  throw new Error("the relay has not said where its metrics are: start it with WITH_METRICS");
}

function parseSample(line: string): Sample {
  const [, name, labels = "", value] = line.match(/^(\w+)(?:\{((?:\w+="(?:[^"\\]|\\.)*",?)*)\})? (\S+)$/) ?? [];
  if (!name) throw new Error(`not a Prometheus sample: ${line}`);
  const pairs = [...labels.matchAll(/(\w+)=("(?:[^"\\]|\\.)*")/g)];
  return {
    name,
    labels: Object.fromEntries(pairs.map(([, label, quoted]) => [label, JSON.parse(quoted ?? "")])),
    value: Number(value),
  };
}
