// Does what a reader of the docs does.

import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { samplesOf } from "../../scripts/samples.ts";
import { clientFor } from "../support/clients.ts";
import { type Relay, startRelay } from "../support/relay.ts";
import { run } from "./commands.ts";

/** Saves each titled sample of a page under its title. Only the relay's address is changed. */
export function writeFilesOf(page: string, folder: string, relay: Relay): void {
  for (const { title, code } of samplesOf(page)) {
    if (title) writeFileSync(join(folder, title), code.replaceAll("http://127.0.0.1:4747", relay.url));
  }
}

/** Runs the Node sample in a folder where `coroom` is installed. It must store its edit, and end by itself. */
export async function expectNodeSampleToEdit(folder: string): Promise<void> {
  const relay = await startRelay({ open: true, database: "sqlite" });
  cpSync(join(checkout, "node_modules/ws"), join(folder, "node_modules/ws"), { recursive: true });
  writeFilesOf("docs/bundlers.md", folder, relay);
  expect(await run(folder, process.execPath, ["edit.mjs"])).toBe("stored as revision 2\n");
  expect((await clientFor(relay).join("board/log")).doc.get()).toEqual({ lines: ["Started", "Hello from Node"] });
}
