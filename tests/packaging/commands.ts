import { join } from "node:path";
import { Child } from "../support/child.ts";
import { defer } from "../support/cleanup.ts";

type Env = Record<string, string>;

/** Starts a program in `folder`, as from a user's shell. It is ended with the test. */
export function start(folder: string, command: string, args: string[], env: Env = {}): Child {
  // Vitest's settings would make bundlers build for tests, and `npm run`'s would point npm back at the checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(VITEST|NODE_ENV$|TEST$|FORCE_COLOR$|npm_(package|lifecycle)_|npm_config_local_prefix$)/.test(name),
  );
  const child = new Child(command, args, {
    cwd: folder,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", NEXT_TELEMETRY_DISABLED: "1", ...env },
  });
  defer(() => child.end("SIGTERM"));
  return child;
}

/** Runs a program to its end, and gives its standard output. If it fails, so does the test. */
export async function run(folder: string, command: string, args: string[], env?: Env): Promise<string> {
  const child = start(folder, command, args, env);
  if ((await child.exited).code !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${child.output}`);
  return child.stdout;
}

export function npm(folder: string, args: string[], env?: Env): Promise<string> {
  return run(folder, "npm", [...args, "--prefer-offline", "--no-audit", "--no-fund", "--no-update-notifier"], env);
}

/** The path of a tool that is installed in `project`. */
export function tool(project: string, name: string): string {
  return join(project, "node_modules/.bin", name);
}
