#!/usr/bin/env bash
# Builds the package and the relay on a virtual clock, then runs the tests of tests/sdk. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
cargo build -p coroom-relay --example virtual_clock
exec node_modules/.bin/vitest run --config tests/sdk/vitest.config.ts "$@"
