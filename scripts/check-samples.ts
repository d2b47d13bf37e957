// Checks the code samples of README.md and docs/*.md: TypeScript and JavaScript against the built package's types,
// JSON and shell for syntax. Each sample is a module of its own, so a fragment needs no preamble: the names that it may
// take for granted are in docs/samples.d.ts. Of a diff, the result is checked. Samples with a title may import each other.

import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./checkout.ts";
import { type Sample, samplesOf } from "./samples.ts";

/** Here both the examples' packages and the checkout's resolve, and no other tool looks. */
const folder = join(checkout, "examples/node_modules/.samples");
const EXTENSIONS: Record<string, string> = { ts: "ts", js: "ts", diff: "ts", tsx: "tsx", jsx: "tsx" };

const pages = ["README.md", ...readdirSync(join(checkout, "docs")).map((file) => `docs/${file}`)].filter(
  (page) => page.endsWith(".md") && existsSync(join(checkout, page)),
);
const faults: string[] = [];
const files = ["samples.d.ts"];
let checked = 0;

function writeModule(page: string, { language, title, line, code }: Sample): void {
  const file = join(page, `${title?.replace(/\.\w+$/, "") ?? line}.${EXTENSIONS[language]}`);
  const source = language === "diff" ? code.replace(/^-.*|^\+/gm, "") : code;
  mkdirSync(join(folder, page), { recursive: true });
  // With the padding, the compiler's line numbers are the page's.
  writeFileSync(join(folder, file), `${"\n".repeat(line - 1)}${source}export {};\n`);
  files.push(file);
}

/** Throws if a sample that is not a module is malformed. Tells whether the language is one that can be checked. */
function parse({ language, code }: Sample): boolean {
  if (language === "json") JSON.parse(code);
  else if (language === "sh") {
    const { status, stderr } = spawnSync("bash", ["-n"], { input: code, encoding: "utf8" });
    if (status !== 0) throw new Error(stderr.trim());
  } else return false;
  return true;
}

rmSync(folder, { recursive: true, force: true });
for (const page of pages) {
  for (const sample of samplesOf(page)) {
    try {
      if (sample.language in EXTENSIONS) writeModule(page, sample);
      else if (!parse(sample)) continue;
      checked += 1;
    } catch (error) {
      faults.push(`${page}:${sample.line}: ${error}`);
    }
  }
}

writeFileSync(join(folder, "samples.d.ts"), readFileSync(join(checkout, "docs/samples.d.ts")));
// As strict as a reader's project is likely to be, except that a fragment may leave a parameter's type out.
const compilerOptions = { noUncheckedIndexedAccess: false, noImplicitAny: false };
writeFileSync(
  join(folder, "tsconfig.json"),
  JSON.stringify({ extends: join(checkout, "tsconfig.json"), compilerOptions, files, include: [] }),
);
const tsc = spawnSync(join(checkout, "node_modules/.bin/tsc"), ["--pretty", "false"], {
  cwd: folder,
  encoding: "utf8",
});
if (tsc.status !== 0) faults.push((tsc.stdout + tsc.stderr).replace(/\.md\/[^(]+\((\d+),\d+\)/g, ".md:$1"));

if (faults.length > 0) {
  console.error(faults.join("\n"));
  console.error("A name that stands for the reader's own code belongs in docs/samples.d.ts.");
  process.exit(1);
}
console.log(`${checked} samples in ${pages.length} pages are sound`);
