#!/usr/bin/env bash
# Builds the package and the relay, and compares them with the reports in surface/: surface.sh check|update|release
set -euo pipefail
cd "$(dirname "$0")/.."

npm run build
[ -n "${COROOM_RELAY_BIN:-}" ] || cargo build -p coroom-relay --bins --examples
exec node_modules/.bin/tsx tests/surface/main.ts "$@"
