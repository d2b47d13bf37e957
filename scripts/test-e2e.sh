#!/usr/bin/env bash
# Builds what the end-to-end tests use, then runs them. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
npm run build:demo
npm --prefix examples run build:integrations
[ -n "${COROOM_RELAY_BIN:-}" ] || cargo build -p coroom-relay --bins --examples
exec node_modules/.bin/vitest run "$@"
