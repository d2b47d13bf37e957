import { defineConfig } from "vitest/config";
import endToEnd from "../../vitest.config.ts";

// Apart from the other tests, because buildah runs on Linux only.
export default defineConfig({ test: { ...endToEnd.test, include: ["tests/container/*.test.ts"] } });
