import { defineConfig } from "vitest/config";
import { checkout } from "../../scripts/checkout.ts";

export default defineConfig({
  root: checkout,
  // Each test runs cargo, often on a small and busy machine.
  test: { include: ["tests/lint/*.test.ts"], testTimeout: 60_000 },
});
