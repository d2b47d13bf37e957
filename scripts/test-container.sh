#!/usr/bin/env bash
# Builds the Dockerfile's last stage with buildah, runs it, and edits a room through it. Run it after `npm test`,
# which builds the package. $COROOM_STATIC_RELAY_BIN names a static relay to use instead of linking one.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh container
if [ -z "${COROOM_STATIC_RELAY_BIN:-}" ]; then
  # The Dockerfile's own command on the dev profile, whose dependencies the tests have compiled already. They did so
  # with tokio's `test-util`, and without it every crate that uses tokio would be compiled again.
  cargo rustc --locked -p coroom-relay --bin coroom-relay --features tokio/test-util -- -C target-feature=+crt-static
  export COROOM_STATIC_RELAY_BIN=${CARGO_TARGET_DIR:-target}/debug/coroom-relay
fi
exec node_modules/.bin/vitest run --config tests/container/vitest.config.ts
