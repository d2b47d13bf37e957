import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { checkout } from "./checkout.ts";

export type Tool =
  | "chromium"
  | "chromedriver"
  | "firefox"
  | "initdb"
  | "redis-server"
  | "redis-cli"
  | "openssl"
  | "buildah"
  | "wasm-bindgen"
  | "wasm-bindgen-test-runner";

/** The path of a tool that set-up installs. */
export function locate(tool: Tool): string {
  const { status, stdout } = spawnSync(join(checkout, "scripts/locate.sh"), [tool], { encoding: "utf8" });
  if (status !== 0) throw new Error(`${tool} is missing: run \`npm run setup\``);
  return stdout.trim();
}

/** Runs a tool in the checkout and gives its output. If it fails, so does this script, after the tool's own words. */
export function run(
  command: string,
  args: string[],
  options: { env?: Record<string, string>; stdout?: "pipe" | "inherit" } = {},
): string {
  const { status, stdout, error } = spawnSync(command, args, {
    cwd: checkout,
    env: { ...process.env, ...options.env },
    stdio: ["ignore", options.stdout ?? "inherit", "inherit"],
    encoding: "utf8",
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
  return stdout ?? "";
}
