import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { type Relay, runRelay } from "../../support/relay.ts";

/** Runs `coroom-relay export` on a relay's database, and gives the archive. */
export async function exportFrom(relay: Relay, ...flags: string[]): Promise<Buffer> {
  const file = join(temporaryFolder("export"), "rooms.coroom");
  const { code, stderr } = await runRelay(["export", file, "--database-url", relay.databaseUrl, ...flags]);
  expect(code, stderr).toBe(0);
  return readFileSync(file);
}

/** Runs `coroom-relay import` on a relay's database, for a file of these bytes. */
export function importInto(relay: Relay, bytes: Uint8Array, ...flags: string[]): ReturnType<typeof runRelay> {
  const file = join(temporaryFolder("import"), "file");
  writeFileSync(file, bytes);
  return runRelay(["import", file, "--database-url", relay.databaseUrl, ...flags]);
}

/** Matches a command that failed and named this cause. */
export function failure(cause: RegExp): object {
  return { code: 1, stdout: "", stderr: expect.stringMatching(cause) };
}
