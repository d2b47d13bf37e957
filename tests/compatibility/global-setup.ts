import { buildRelease } from "../../scripts/releases/build.ts";
import { RELEASES } from "../../scripts/releases/list.ts";

/** Builds the releases before the tests start, so that no two build at once and none runs out of time. */
export default function setup(): void {
  for (const release of RELEASES) buildRelease(release);
}
