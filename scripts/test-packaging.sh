#!/usr/bin/env bash
# Packs the package, installs it outside the checkout, and uses it from each bundler. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
# With its examples the relay gets its dev-dependencies' features, as in the other suites, and nothing is compiled again.
[ -n "${COROOM_RELAY_BIN:-}" ] || cargo build -p coroom-relay --bins --examples
exec node_modules/.bin/vitest run --config tests/packaging/vitest.config.ts "$@"
