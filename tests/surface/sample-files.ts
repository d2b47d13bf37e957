import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { temporaryFolder } from "../support/folders.ts";

/** Makes a temporary folder of the files in `source`, each of which follows a line `=== PATH`. */
export function writeFiles(source: string): string {
  const folder = temporaryFolder("surface");
  for (const file of source.split("\n=== ").slice(1)) {
    const [name = "", ...lines] = file.split("\n");
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), lines.join("\n"));
  }
  return folder;
}

/** Fails if `from` is not there, since the edit would then pass for a harmless one. */
export function edited(source: string, from: string | RegExp, to: string): string {
  const result = source.replaceAll(from, to);
  if (result === source) throw new Error(`${from} is not in the source`);
  return result;
}
