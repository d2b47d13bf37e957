#!/usr/bin/env bash
# Packs the package, installs it outside the checkout, and uses it from each bundler. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
[ -n "${COROOM_RELAY_BIN:-}" ] || cargo build -p coroom-relay
exec node_modules/.bin/vitest run --config tests/packaging/vitest.config.ts "$@"
