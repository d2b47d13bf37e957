#!/usr/bin/env bash
# Stands in for rustdoc under `cargo test --doc`, and describes the crate as JSON in $COROOM_RUSTDOC_JSON instead of
# testing it. That command uses the dependencies that the tests have compiled, where `cargo doc` checks them all anew.
set -euo pipefail

arguments=()
for argument in "$@"; do
  [ "$argument" = --test ] || arguments+=("$argument")
done
# JSON is unstable. Set for all of cargo, this variable would rebuild each dependency whose build script watches it.
RUSTC_BOOTSTRAP=1 exec rustdoc "${arguments[@]}" \
  -Zunstable-options --output-format json --out-dir "$COROOM_RUSTDOC_JSON" --cap-lints allow
