name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  stages:
    runs-on: ubuntu-latest
    outputs:
      names: ${{ steps.list.outputs.names }}
    steps:
      - uses: actions/checkout@v4
      - id: list
        run: echo "names=$(.ci/run list | jq --raw-input . | jq --slurp --compact-output .)" >>"$GITHUB_OUTPUT"

  stage:
    name: ${{ matrix.stage }}
    needs: stages
    runs-on: ubuntu-latest
    # The scripts install Debian's packages, and the expected compile errors are this version's.
    container: rust:1.95-bookworm
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        stage: ${{ fromJSON(needs.stages.outputs.names) }}
    env:
      CARGO_INCREMENTAL: 0
    steps:
      - uses: actions/checkout@v4
        with:
          # The releases are taken from history.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.stage == 'dependencies'
      - run: |
          git config --global --add safe.directory "$PWD"
          rustup component add clippy rustfmt
          apt-get update && apt-get install -y python3-venv zstd
      # It keeps the dependencies' builds, under a key of the toolchain and the lock files.
      - uses: Swatinem/rust-cache@v2
        with:
          key: ${{ matrix.stage }}
          workspaces: |
            . -> target
            . -> target/lint
          save-if: ${{ github.ref == 'refs/heads/main' }}
      - run: .ci/run ${{ matrix.stage }}

  # One name for a branch's rules to require.
  all:
    needs: stage
    if: always()
    runs-on: ubuntu-latest
    steps:
      - run: test ${{ needs.stage.result }} = success
