#!/usr/bin/env bash
# Checks formatting, imports, lints, rustdoc and types. Every warning is an error.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH="$PWD/node_modules/.bin:$PATH"
set -x

cargo fmt --all --check
biome ci --error-on-warnings
tsx scripts/imports/main.ts

cargo clippy --locked --workspace --all-targets -- -D warnings
cargo clippy -p coroom-client --no-default-features --all-targets -- -D warnings
scripts/wasm-cargo.sh clippy -p coroom-client -p coroom-wasm-tests --all-targets -- -D warnings
scripts/wasm-cargo.sh clippy -p coroom-client --no-default-features --all-targets -- -D warnings

RUSTDOCFLAGS="-D warnings -D missing_docs" cargo doc --locked --workspace --no-deps

# Building checks npm/src, and writes the declarations that the examples are checked against.
npm run build
tsc -p .
