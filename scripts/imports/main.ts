// Checks that no modules import each other in a circle, and that imports run down the layers of layers.ts.
// With arguments, such as `server/src`, it reports only the faults that mention one of them.

import { checkout } from "../checkout.ts";
import { checkImports } from "./check.ts";
import { layout } from "./layers.ts";

const filters = process.argv.slice(2);
const faults = checkImports(checkout, layout).filter(
  (fault) => filters.length === 0 || filters.some((filter) => fault.includes(filter)),
);
if (faults.length > 0) {
  console.error(`${faults.join("\n\n")}\n`);
  console.error("Move what both modules need into a lower one. The layers are in scripts/imports/layers.ts.");
  process.exit(1);
}
console.log("imports run one way");
