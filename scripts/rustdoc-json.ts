import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { checkout } from "./checkout.ts";

/** Today's tests turn this on. A release that is built without it has to compile every user of tokio again. */
export const TESTS_FEATURE = "tokio/test-util";

/** Writes `CRATE.json` into `folder` for each library of the cargo workspace at `workspace`. */
export function writeRustdocJson(workspace: string, folder: string, env: NodeJS.ProcessEnv = process.env): void {
  execFileSync("cargo", ["test", "--quiet", "--workspace", "--doc", "--features", TESTS_FEATURE], {
    cwd: workspace,
    env: { ...env, RUSTDOC: join(checkout, "scripts/rustdoc-json.sh"), COROOM_RUSTDOC_JSON: folder },
    stdio: ["ignore", "inherit", "inherit"],
  });
}
