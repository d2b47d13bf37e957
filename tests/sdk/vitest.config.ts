import { defineConfig } from "vitest/config";
import endToEnd from "../../vitest.config.ts";

export default defineConfig({
  test: {
    include: ["tests/sdk/**/*.test.ts"],
    setupFiles: ["tests/sdk/harness/setup.ts", "tests/support/hooks.ts"],
    // These are real time, which only work takes: they end a test that waits for something that never comes.
    testTimeout: 30_000,
    hookTimeout: 30_000,
    // Loading the package and its wasm takes longer than most files' tests, so each worker does it once.
    isolate: false,
    server: endToEnd.test?.server,
  },
});
