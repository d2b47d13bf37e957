#!/usr/bin/env bash
# Prints where a tool is, or fails in silence. Set-up, builds and tests all ask here, so they cannot disagree.
set -euo pipefail
cd "$(dirname "$0")/.."

first_command() {
  for candidate in "$@"; do
    command -v "$candidate" && return
  done
  return 1
}

# The tool and the crate must be of one version, so Cargo.toml is the only place that names it.
wasm_bindgen_version() {
  sed -n 's/^wasm-bindgen = .*"=\([0-9.]*\)".*/\1/p' Cargo.toml | grep .
}

wasm_bindgen_root() {
  echo "${XDG_CACHE_HOME:-$HOME/.cache}/coroom/wasm-bindgen-$(wasm_bindgen_version)"
}

has_wasm_target() {
  [ -d "$(rustc --print target-libdir --target wasm32-unknown-unknown 2>/dev/null)" ]
}

has_debian_rust() {
  [ -x /usr/bin/cargo ] && [ -x /usr/bin/cargo-clippy ] && [ -x /usr/bin/rust-lld ] &&
    [ -d /usr/lib/rustlib/src/rust/library ]
}

case "${1:-}" in
  chromium)
    if [ -n "${CHROMIUM:-}" ]; then
      first_command "$CHROMIUM"
    else
      first_command chromium chromium-browser google-chrome \
        "/Applications/Chromium.app/Contents/MacOS/Chromium" \
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
    fi
    ;;
  chromedriver) first_command "${CHROMEDRIVER:-chromedriver}" ;;
  firefox) first_command "${FIREFOX:-firefox-esr}" firefox "/Applications/Firefox.app/Contents/MacOS/firefox" ;;
  initdb) first_command "$(pg_config --bindir 2>/dev/null)/initdb" initdb ;;
  wasm-bindgen | wasm-bindgen-test-runner) first_command "$(wasm_bindgen_root)/bin/$1" ;;
  wasm-bindgen-root) wasm_bindgen_root ;;
  wasm-bindgen-version) wasm_bindgen_version ;;
  wasm-rust)
    if [ "${COROOM_WASM_RUST:-rustup}" = rustup ] && has_wasm_target; then
      echo rustup
    elif [ "${COROOM_WASM_RUST:-debian}" = debian ] && has_debian_rust; then
      echo debian
    else
      exit 1
    fi
    ;;
  *) first_command "${1:?usage: locate.sh TOOL}" ;;
esac
