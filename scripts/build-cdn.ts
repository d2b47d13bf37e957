// Bundles the compiled `coroom/elements` into npm/dist/cdn, for pages that have a script tag and no bundler.

import { join } from "node:path";
import { build } from "vite";
import { checkout } from "./checkout.ts";

await build({
  configFile: false,
  logLevel: "warn",
  root: join(checkout, "npm/dist"),
  base: "./",
  build: {
    outDir: "cdn",
    target: "es2022",
    modulePreload: false,
    // Not library mode, which leaves the whitespace in ES modules.
    rolldownOptions: {
      input: join(checkout, "npm/dist/elements.js"),
      preserveEntrySignatures: "allow-extension",
      output: { entryFileNames: "[name].js", chunkFileNames: "[name]-[hash].js" },
    },
  },
});
