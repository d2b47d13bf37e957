// Vitest runs this before each file, to tie the harness's clean-up to its tests.

import { afterAll, afterEach, beforeEach } from "vitest";
import { beginTest, endFile, endTest } from "./cleanup.ts";

let anyFailed = false;

beforeEach(beginTest);
afterEach(({ task }) => {
  const failed = task.result?.state === "fail";
  anyFailed ||= failed;
  return endTest(failed);
});
afterAll(() => endFile(anyFailed));
