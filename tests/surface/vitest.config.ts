import { defineConfig } from "vitest/config";
import endToEnd from "../../vitest.config.ts";

// These need no Postgres.
export default defineConfig({ test: { ...endToEnd.test, include: ["tests/surface/*.test.ts"], globalSetup: [] } });
