name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      # Without a name, this installs the toolchain in rust-toolchain.toml.
      - run: rustup toolchain install
      - run: rustup toolchain install nightly --profile minimal --component rust-src
      - run: bash .ci/run
      - run: sudo apt-get install -y binutils-mingw-w64-x86-64
      - run: cargo xtask sanitize
      - run: cargo xtask cross --check --tests
      - run: cargo xtask cross --only wasm

  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install
      - run: cargo test --workspace
      - run: cargo xtask ci test-features
      # Optimized code on ARM is where a missing ordering shows.
      - run: cargo test --release --tests

  miri:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src
      - run: cargo xtask miri
