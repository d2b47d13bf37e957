#!/usr/bin/env bash
# Sets up, builds, and runs the relay with the demo. Arguments go to `coroom-relay serve`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh start
npm run build
npm run build:demo
# These two are often set for some other application, whose database the demo must not write to.
unset DATABASE_URL REDIS_URL
exec cargo run --release -p coroom-relay -- serve --static examples/web/dist "$@"
