import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { defineConfig, type Plugin } from "vite";

/** Copies the package's ready-made bundle to /coroom/, which is all that facepile.html needs. */
function readyMadeBundle(): Plugin {
  return {
    name: "ready-made-bundle",
    generateBundle() {
      const folder = dirname(createRequire(import.meta.url).resolve("coroom/cdn/elements.js"));
      for (const file of readdirSync(folder)) {
        this.emitFile({ type: "asset", fileName: `coroom/${file}`, source: readFileSync(join(folder, file)) });
      }
    },
  };
}

const relay = "http://127.0.0.1:4747";

export default defineConfig({
  plugins: [readyMadeBundle()],
  // The demo talks to the origin that served it, so the development server stands in front of `npm start`.
  server: { proxy: { "/v1": { target: relay, ws: true, changeOrigin: true }, "/coroom/": relay } },
});
