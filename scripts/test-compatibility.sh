#!/usr/bin/env bash
# Runs today's SDK and relay with those of each release, which are built from git history. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
[ -n "${COROOM_RELAY_BIN:-}" ] || cargo build -p coroom-relay --bins --examples
exec node_modules/.bin/vitest run --config tests/compatibility/vitest.config.ts "$@"
