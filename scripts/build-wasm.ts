// Builds the client into npm/wasm: build-wasm.ts [full|presence]. COROOM_FAST=1 leaves out wasm-opt.

import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipAsync } from "@gfx/zopfli";
import { checkout } from "./checkout.ts";
import { pack } from "./pack-wasm.ts";
import { locate, run } from "./tools.ts";

const builds = new Map<string, string[]>([
  ["full", ["--profile", "wasm"]],
  ["presence", ["--profile", "wasm-small", "--no-default-features"]],
]);

/** What rustc emits for wasm32-unknown-unknown. Allowing more would let wasm-opt shut out older browsers. */
const wasmFeatures = [
  "bulk-memory",
  "multivalue",
  "mutable-globals",
  "nontrapping-float-to-int",
  "reference-types",
  "sign-ext",
];

const folder = join(checkout, "npm/wasm");
const wasmOpt = join(checkout, "node_modules/binaryen/bin/wasm-opt");
const fast = process.env.COROOM_FAST === "1";

/** Gives the path of the module that cargo made. */
function compile(cargoFlags: string[]): string {
  // Cargo skips link-time optimisation for a crate that is also an rlib, so ask for the cdylib alone.
  const args = ["rustc", "-p", "coroom-client", "--lib", "--crate-type", "cdylib", ...cargoFlags];
  const module = run("scripts/wasm-cargo.sh", [...args, "--message-format=json-render-diagnostics"], { stdout: "pipe" })
    .trim()
    .split("\n")
    .flatMap((line) => (JSON.parse(line) as { filenames?: string[] }).filenames ?? [])
    .findLast((file) => file.endsWith(".wasm"));
  if (!module) throw new Error("cargo made no .wasm file for coroom-client");
  return module;
}

/** Covers everything that the outputs depend on. */
function fingerprint(module: string): string {
  const hash = createHash("sha256").update(String(fast));
  const packing = ["scripts/pack-wasm.ts", "npm/src/engine/packing.ts"].map((file) => join(checkout, file));
  for (const file of [module, fileURLToPath(import.meta.url), ...packing, join(wasmOpt, "../../package.json")]) {
    hash.update(readFileSync(file));
  }
  return hash.digest("hex");
}

function writeBindings(name: string, module: string): void {
  const flags = ["--target", "web", "--omit-default-module-path", "--out-name", name, "--out-dir", folder];
  run(locate("wasm-bindgen"), [...flags, module]);
  // It describes importing the .wasm file as an ES module, which the package never does.
  rmSync(join(folder, `${name}_bg.wasm.d.ts`));
}

function optimise(file: string): void {
  const features = wasmFeatures.map((feature) => `--enable-${feature}`);
  const strip = ["--strip-debug", "--strip-producers", "--strip-target-features"];
  // These make the module larger and its download smaller. Names put the copies of one generic function side by side,
  // where gzip finds them alike, and inlining or merging them would hide that likeness.
  const forGzip = [
    "--one-caller-inline-max-function-size=15",
    "--skip-pass=merge-similar-functions",
    "--skip-pass=local-cse",
    "--reorder-functions-by-name",
  ];
  run(process.execPath, [wasmOpt, "-Oz", ...forGzip, ...features, ...strip, file, "-o", file]);
}

/** A JavaScript module is the one kind of asset that every bundler and runtime loads without configuration. */
async function writeBytesModule(name: string, wasm: Buffer): Promise<number> {
  // Zopfli writes ordinary gzip, a few percent smaller than zlib does.
  const gzipped = Buffer.from(await gzipAsync(pack(wasm), { numiterations: fast ? 1 : 5 }));
  writeFileSync(join(folder, `${name}-bytes.js`), `export default "${gzipped.toString("base64")}";\n`);
  writeFileSync(
    join(folder, `${name}-bytes.d.ts`),
    "/** The wasm module, packed and gzipped, in base64. */\ndeclare const bytes: string;\nexport default bytes;\n",
  );
  return gzipped.length;
}

async function build(name: string, cargoFlags: string[]): Promise<void> {
  const module = compile(cargoFlags);
  const current = fingerprint(module);
  const stamp = join(folder, `${name}.stamp`);
  const complete = [".stamp", ".js", ".d.ts", "_bg.wasm", "-bytes.js", "-bytes.d.ts"].every((ending) =>
    existsSync(join(folder, name + ending)),
  );
  if (complete && readFileSync(stamp, "utf8") === current) {
    console.log(`${name}: up to date`);
    return;
  }

  // An interrupted build must not pass for a finished one.
  rmSync(stamp, { force: true });
  writeBindings(name, module);
  const file = join(folder, `${name}_bg.wasm`);
  if (!fast) optimise(file);
  const wasm = readFileSync(file);
  const gzipped = await writeBytesModule(name, wasm);
  writeFileSync(stamp, current);
  console.log(`${name}: ${wasm.length} bytes, ${gzipped} gzipped${fast ? " (without wasm-opt)" : ""}`);
}

const names = process.argv.slice(2);
for (const name of names.length > 0 ? names : builds.keys()) {
  const cargoFlags = builds.get(name);
  if (!cargoFlags) {
    console.error(`there is no wasm build "${name}": use ${[...builds.keys()].join(" or ")}`);
    process.exit(2);
  }
  await build(name, cargoFlags);
}
