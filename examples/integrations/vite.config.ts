import { join } from "node:path";
import { svelte } from "@sveltejs/vite-plugin-svelte";
import vue from "@vitejs/plugin-vue";
import { defineConfig } from "vite";

const pages = [".", "react", "vue", "svelte", "tiptap", "codemirror"];

export default defineConfig({
  plugins: [vue(), svelte({ configFile: false })],
  // Only because `coroom` is linked from this checkout, beside development copies of its peers. An install needs none.
  resolve: { dedupe: ["react", "vue", "svelte", "yjs", "y-protocols"] },
  build: {
    rolldownOptions: { input: pages.map((page) => join(import.meta.dirname, page, "index.html")) },
  },
  // The pages talk to the origin that served them, so the development server stands in front of `npm start`.
  server: { proxy: { "/v1": { target: "http://127.0.0.1:4747", ws: true, changeOrigin: true } } },
});
