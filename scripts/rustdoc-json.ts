import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { checkout } from "./checkout.ts";

/** Writes `CRATE.json` into `folder` for each library of the cargo workspace at `workspace`. */
export function writeRustdocJson(
  workspace: string,
  folder: string,
  env = process.env,
  cargoFlags: string[] = [],
): void {
  execFileSync("cargo", ["test", "--quiet", "--workspace", "--doc", ...cargoFlags], {
    cwd: workspace,
    env: { ...env, RUSTDOC: join(checkout, "scripts/rustdoc-json.sh"), COROOM_RUSTDOC_JSON: folder },
    stdio: ["ignore", "inherit", "inherit"],
  });
}
