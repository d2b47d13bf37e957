import { defineConfig } from "vitest/config";
import { checkout } from "../../scripts/checkout.ts";
import e2e from "../../vitest.config.ts";

export default defineConfig({
  root: checkout,
  test: {
    ...e2e.test,
    include: ["tests/packaging/*.test.ts"],
    globalSetup: "tests/packaging/global-setup.ts",
    // Most tests here run a whole bundler.
    testTimeout: 300_000,
    maxWorkers: 2,
  },
});
