import { defineConfig } from "vitest/config";
import endToEnd from "../../vitest.config.ts";

// Apart from `npm test`, because these need git history.
export default defineConfig({
  test: {
    ...endToEnd.test,
    include: ["tests/compatibility/**/*.test.ts"],
    globalSetup: ["tests/compatibility/global-setup.ts", "tests/support/global-setup.ts"],
  },
});
