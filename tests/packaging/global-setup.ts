import { cpSync } from "node:fs";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { checkout } from "../../scripts/checkout.ts";
import { endFile } from "../support/cleanup.ts";
import { temporaryFolder } from "../support/folders.ts";
import { npm } from "./commands.ts";

declare module "vitest" {
  interface ProvidedContext {
    /** The packed package. */
    tarball: string;
    /** A copy of ./project outside the checkout, with its tools and the tarball installed. */
    project: string;
  }
}

export default async function setup({ provide }: TestProject): Promise<() => Promise<void>> {
  const project = temporaryFolder("project");
  cpSync(join(import.meta.dirname, "project"), project, { recursive: true });
  try {
    // The package is built already, and the variable stops the versions of npm that run `prepare` regardless.
    const pack = ["pack", "--ignore-scripts", "--pack-destination", project];
    const tarball = join(project, (await npm(checkout, pack, { COROOM_IN_SETUP: "1" })).trim());
    await npm(project, ["install", "--ignore-scripts", tarball]);
    provide("tarball", tarball);
    provide("project", project);
  } catch (error) {
    await endFile(true);
    throw error;
  }
  return () => endFile(false);
}
