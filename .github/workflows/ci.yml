name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  # The Dockerfile's version. A newer clippy brings new warnings, and warnings are errors.
  RUSTUP_TOOLCHAIN: "1.95"
  # Each crate is compiled once, so incremental data would only fill the runner's disk.
  CARGO_INCREMENTAL: "0"
  # The runner's chromedriver is the one for its Chrome, not for its Chromium.
  CHROMIUM: google-chrome

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          # The mixed-version tests build the release from git history.
          fetch-depth: 0
          persist-credentials: false

      - uses: actions/setup-node@v5
        with:
          # The oldest that the package supports.
          node-version: 20
          cache: npm
          cache-dependency-path: "**/package-lock.json"

      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal -c clippy,rustfmt -t wasm32-unknown-unknown

      - name: Cache crates, builds and tools
        uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            ~/.cache/coroom
            target
          key: ${{ runner.os }}-rust-${{ env.RUSTUP_TOOLCHAIN }}-${{ hashFiles('Cargo.lock', 'Cargo.toml') }}
          restore-keys: ${{ runner.os }}-rust-${{ env.RUSTUP_TOOLCHAIN }}-

      # Ubuntu denies them by default. The browsers' sandboxes need them, and so does buildah without root.
      - name: Allow user namespaces
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0

      # It installs whatever else the runner lacks, such as Redis.
      - run: .ci/run
