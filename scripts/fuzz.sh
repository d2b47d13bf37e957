#!/usr/bin/env bash
# `npm run fuzz -- PARSER [SECONDS [FLAG…]]` runs a parser of server/src/fuzzing.rs under libFuzzer. It needs a C++ compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
parser=${1:?name a parser: frames, updates, documents, old-documents, codes or files}
seconds=${2:-300}
host=$(rustc --print host-tuple)
folder=$PWD/target/fuzz

flags="--cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4"
for kind in inline-8bit-counters pc-table trace-compares; do flags+=" -Cllvm-args=-sanitizer-coverage-$kind"; done
# Naming the target keeps the flags away from build scripts and macros.
RUSTFLAGS=$flags cargo build --locked -p coroom-fuzz --target "$host" --target-dir "$folder"

mkdir -p "$folder/inputs/$parser"
cd "$folder/inputs/$parser"
# glibc then overwrites what is freed, so that using it fails at once.
export GLIBC_TUNABLES=glibc.malloc.perturb=165:glibc.malloc.tcache_count=0
COROOM_PARSER=$parser "$folder/$host/debug/coroom-fuzz" . \
  -max_total_time="$seconds" -timeout=10 -rss_limit_mb=1024 -artifact_prefix="$folder/$parser-" "${@:3}"
