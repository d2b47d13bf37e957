// `npm run bench -- NAME…` runs those files of cases/, or all of them. It fails if a bar does not hold.

import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, totalmem } from "node:os";
import { basename, join } from "node:path";
import { checkout } from "../scripts/checkout.ts";
import { endFile } from "../tests/support/cleanup.ts";
import { chart } from "./chart.ts";
import { type Findings, tables } from "./figures.ts";
import { build } from "./stage.ts";

const known = readdirSync(new URL("cases", import.meta.url)).map((file) => basename(file, ".ts"));
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !known.includes(name));
if (unknown) {
  console.error(`there is no benchmark "${unknown}": choose from ${known.join(", ")}`);
  process.exit(2);
}

build();
const results = join(checkout, "target/bench");
mkdirSync(results, { recursive: true });
const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${machine}, Node ${process.version}, load ${loadavg()[0]?.toFixed(1)}`);

for (const name of asked.length > 0 ? asked : known) {
  // Imported only now, because a case imports the package that was just built.
  const { measure } = (await import(`./cases/${name}.ts`)) as { measure(): Promise<Findings> };
  let findings: Findings | undefined;
  try {
    findings = await measure();
  } finally {
    await endFile(!findings);
  }
  console.log(`\n## ${name}\n\n${tables(findings)}`);
  writeFileSync(join(results, `${name}.md`), `${tables(findings)}\n`);
  if (findings.comparisons) writeFileSync(join(results, `${name}.svg`), chart(findings.comparisons));
  if (findings.bars.some(({ holds }) => !holds)) process.exitCode = 1;
}
console.log(`\nThe tables and charts are in ${results}`);
