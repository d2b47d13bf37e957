#!/usr/bin/env bash
# Builds the package for `npm pack` and for installs from a git URL.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -z "${COROOM_IN_SETUP:-}" ] || exit 0

# Standard output belongs to `npm pack`, whose callers read the tarball's name from it.
exec >&2
scripts/setup.sh package
# What is packed is always optimised.
COROOM_FAST=0 npm run build
