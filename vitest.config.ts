import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["tests/e2e/**/*.test.ts"],
    globalSetup: "tests/support/global-setup.ts",
    setupFiles: "tests/support/hooks.ts",
    // Tests start real servers and browsers, often on a small and busy machine.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Much of the time goes on waiting out leases and silences, so even two cores keep three files busy.
    maxWorkers: 3,
    expect: { poll: { timeout: 20_000 } },
    // Node itself loads the built package, untransformed, as it does for users.
    server: { deps: { external: [/\/npm\/(dist|wasm)\//] } },
  },
});
