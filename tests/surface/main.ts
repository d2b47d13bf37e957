// Compares the built checkout with the reports in surface/: main.ts check|update|release. See docs/compatibility.md.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkout } from "../../scripts/checkout.ts";
import { buildRelease } from "../../scripts/releases/build.ts";
import { NEWEST_RELEASE } from "../../scripts/releases/list.ts";
import { writeRustdocJson } from "../../scripts/rustdoc-json.ts";
import { relayBinary } from "../support/relay.ts";
import { allFacts, format, review } from "./report.ts";
import { PARTS, reportOf } from "./surface.ts";

const action = process.argv[2] ?? "update";
if (action !== "check" && action !== "update" && action !== "release") {
  console.error(`there is no action "${action}": use check, update or release`);
  process.exit(2);
}

const rustdoc = mkdtempSync(join(tmpdir(), "coroom-rustdoc-"));
process.on("exit", () => rmSync(rustdoc, { recursive: true }));
writeRustdocJson(checkout, rustdoc);
const today = { package: checkout, relay: relayBinary(), rustdoc };
const release = action === "release" ? buildRelease(NEWEST_RELEASE) : undefined;

for (const part of PARTS) {
  const recorded = release ? format(allFacts(await part.read(release))) : reportOf(part);
  const { report, fault } = review(recorded, await part.read(today), action === "check" ? "check" : "update");
  if (action !== "check") writeFileSync(join(checkout, part.file), report);
  if (fault) process.exitCode = 1;
  console.log(`${part.file}: ${fault ?? "up to date"}`);
}
