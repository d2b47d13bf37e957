import { readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "../../scripts/checkout.ts";
import type { BuiltRelease } from "../../scripts/releases/build.ts";
import { readCommandLine } from "./readers/command-line.ts";
import { readHttp } from "./readers/http.ts";
import { readPackage } from "./readers/package.ts";
import { readRust } from "./readers/rust.ts";
import type { Describe } from "./report.ts";

export interface Part {
  /** Its report, as a path in the checkout. */
  file: string;
  read(build: BuiltRelease): Describe | Promise<Describe>;
}

export const PARTS: Part[] = [
  { file: "surface/package.txt", read: (build) => readPackage(build.package) },
  { file: "surface/command-line.txt", read: (build) => readCommandLine(build.relay) },
  { file: "surface/http.txt", read: (build) => readHttp(build.relay) },
  { file: "surface/rust.txt", read: (build) => readRust(build.rustdoc, "coroom_relay") },
];

export function reportOf({ file }: Part): string {
  return readFileSync(join(checkout, file), "utf8");
}
