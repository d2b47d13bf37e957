#!/usr/bin/env bash
# Installs what is missing for one purpose. Each includes the one before it:
#   package    building the npm package; never installs system packages
#   start      running the demo
#   test       linting and testing
#   container  testing the container image, on Linux
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system-packages.sh

purpose=${1:-}

say() { echo "setup: $1" >&2; }

# fail REASON COMMAND
fail() {
  printf 'setup: %s\n\n    %s\n\n' "$1" "$2" >&2
  exit 1
}

need_wasm_rust() {
  scripts/locate.sh wasm-rust >/dev/null && return
  if command -v rustup >/dev/null; then
    say "adding Rust's wasm32-unknown-unknown target"
    rustup target add wasm32-unknown-unknown && scripts/locate.sh wasm-rust >/dev/null && return
  fi
  # Where rustup is absent or cannot download, Debian's Rust builds the standard library for wasm from source.
  grep -qsx ID=debian /etc/os-release ||
    fail "Rust with its wasm target is missing. Install Rust from https://rustup.rs, then run:" \
      "rustup target add wasm32-unknown-unknown"
  need wasm-rust "rustc-web cargo-web rust-web-src rust-web-clippy rust-web-llvm lld-22" ""
}

install_wasm_bindgen() {
  scripts/locate.sh wasm-bindgen >/dev/null && return
  local version root
  version=$(scripts/locate.sh wasm-bindgen-version)
  root=$(scripts/locate.sh wasm-bindgen-root)
  say "installing wasm-bindgen $version into $root (about two minutes, once)"
  # It runs for a second per build, so an optimised one would never repay its compile time.
  CARGO_PROFILE_DEV_DEBUG=false cargo install wasm-bindgen-cli --version "$version" --debug --root "$root"
}

# install_node_modules FOLDER
install_node_modules() {
  local stamp="$1/node_modules/.coroom-lock"
  cmp -s "$1/package-lock.json" "$stamp" && return
  say "installing the npm packages of $1/package.json"
  # Some versions of npm run a linked package's `prepare` despite --ignore-scripts; the variable stops that.
  (cd "$1" && COROOM_IN_SETUP=1 npm ci --include=dev --ignore-scripts --no-audit --no-fund)
  cp "$1/package-lock.json" "$stamp"
}

case "$purpose" in
  package | start | test | container) ;;
  *) fail "say what to set up for:" "scripts/setup.sh package|start|test|container" ;;
esac

need cc build-essential gcc
need_wasm_rust
if [ "$purpose" = test ] || [ "$purpose" = container ]; then
  need chromium chromium google-chrome
  need chromedriver chromium-driver chromedriver
  need firefox firefox-esr firefox
  need git git git
  need initdb postgresql postgresql
  need redis-server redis-server redis
  need openssl openssl openssl
  need ps procps ""
  [ "$(uname)" != Linux ] || need prlimit util-linux ""
fi
if [ "$purpose" = container ]; then
  need buildah "buildah ca-certificates" ""
fi

if [ "$purpose" = package ]; then
  install_system_packages no
  install_wasm_bindgen
  # Under `npm install` the packages are in place already, and must not be replaced beneath it.
  [ -x node_modules/.bin/tsx ] || install_node_modules .
else
  install_system_packages yes
  install_wasm_bindgen
  install_node_modules .
  install_node_modules examples
  # The benchmarks are type-checked against the packages of their peers.
  [ "$purpose" = start ] || install_node_modules bench/peers
fi
