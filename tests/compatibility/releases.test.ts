import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { buildRelease, makeOnce } from "../../scripts/releases/build.ts";
import { NEWEST_RELEASE, RELEASES } from "../../scripts/releases/list.ts";
import { temporaryFolder } from "../support/folders.ts";
import { allFacts, format, releasedFacts, review } from "../surface/report.ts";
import { PARTS, reportOf } from "../surface/surface.ts";
import { releases, today } from "./versions.ts";

// `npm test` has no history, and takes a report's word for what was released.
test.each(PARTS)("$file records what the releases' own code offers", async (part) => {
  let recorded = "";
  for (const release of RELEASES) {
    const surface = await part.read(buildRelease(release));
    expect(review(recorded, surface, "update").fault, release.version).toBeUndefined();
    recorded = format(allFacts(surface));
  }
  const advice = `only \`npm run surface -- release\` may change the lines of ${NEWEST_RELEASE.version}`;
  expect(releasedFacts(reportOf(part)), advice).toEqual(releasedFacts(recorded));
});

test.each(releases)("release $name runs its own SDK and its own binary", async (release) => {
  expect(release.sdk.createClient).not.toBe(today.sdk.createClient);
  const relay = await release.startRelay();
  await relay.restart();
  const command = execFileSync("ps", ["-o", "args=", "-p", String(relay.pid)], { encoding: "utf8" });
  expect(command).toContain(`release-${RELEASES.find(({ version }) => version === release.name)?.commit}`);
});

test("a commit that the clone lacks fails with the command that fetches it", () => {
  expect(() => buildRelease({ version: "9.9.9", commit: "0".repeat(40) })).toThrow("git fetch --unshallow");
});

test("a build that is killed halfway is made again, and a finished one is not", () => {
  const folder = join(temporaryFolder("cache"), "release");
  const killed = `
    import { writeFileSync } from "node:fs";
    import { makeOnce } from "./scripts/releases/build.ts";
    makeOnce(process.argv[1], (draft) => {
      writeFileSync(draft + "/half", "");
      process.kill(process.pid, "SIGKILL");
    });`;
  const node = ["--import", "tsx", "--input-type", "module", "--eval", killed, folder];
  expect(spawnSync(process.execPath, node, { cwd: checkout }).signal).toBe("SIGKILL");

  makeOnce(folder, (draft) => writeFileSync(join(draft, "whole"), ""));
  makeOnce(folder, (draft) => writeFileSync(join(draft, "again"), ""));
  expect(readdirSync(folder)).toEqual(["whole"]);
});
