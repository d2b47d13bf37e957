#!/usr/bin/env bash
# Runs a cargo command for wasm32-unknown-unknown, with whichever Rust can: wasm-cargo.sh clippy -p coroom-client
# COROOM_WASM_RUST=rustup|debian chooses when both can.
set -euo pipefail

route=$("$(dirname "$0")/locate.sh" wasm-rust) || {
  echo "no Rust here can build for wasm: run \`npm run setup\`" >&2
  exit 1
}
subcommand=$1
shift
options=(--target wasm32-unknown-unknown)

# Two compilers in one folder would keep rebuilding each other's work.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-target}/wasm-$route"

if [ "$route" = debian ]; then
  export PATH="/usr/bin:$PATH" RUSTC_BOOTSTRAP=1
  options+=(-Zbuild-std=std,panic_abort)
fi

# Panic messages hold source paths, which would put the builder's folders into every user's download.
cargo_home=${CARGO_HOME:-$HOME/.cargo}
rust_source="$(rustc --print sysroot)/lib/rustlib/src/rust"
[ -d "$cargo_home/registry/src" ] || cargo fetch --target wasm32-unknown-unknown
flags="--remap-path-prefix=$cargo_home=cargo"
for folder in "$cargo_home"/registry/src/* "$rust_source" "$(cd "$rust_source" 2>/dev/null && pwd -P)"; do
  [ ! -d "$folder" ] || flags+=$'\x1f'"--remap-path-prefix=$folder="
done
export CARGO_ENCODED_RUSTFLAGS=$flags

# Cargo looks for subcommands beside rustup's first, which would pair that clippy with Debian's compiler.
if [ "$route" = debian ] && [ "$subcommand" = clippy ]; then
  exec cargo-clippy clippy "${options[@]}" "$@"
fi
exec cargo "$subcommand" "${options[@]}" "$@"
