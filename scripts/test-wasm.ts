// Runs tests/wasm in headless Chromium. Arguments go to `cargo test`.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromiumFlags } from "./chromium-flags.ts";
import { locate, run } from "./tools.ts";

const folder = mkdtempSync(join(tmpdir(), "coroom-webdriver-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

// Written for each run, because the browser's path and flags depend on the machine and the user.
const capabilities = join(folder, "webdriver.json");
writeFileSync(
  capabilities,
  JSON.stringify({ "goog:chromeOptions": { binary: locate("chromium"), args: chromiumFlags } }),
);

run("scripts/wasm-cargo.sh", ["test", "-p", "coroom-wasm-tests", ...process.argv.slice(2)], {
  env: {
    CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUNNER: locate("wasm-bindgen-test-runner"),
    CHROMEDRIVER: locate("chromedriver"),
    WASM_BINDGEN_USE_BROWSER: "1",
    WASM_BINDGEN_TEST_WEBDRIVER_JSON: capabilities,
    WASM_BINDGEN_TEST_TIMEOUT: "120",
  },
});
