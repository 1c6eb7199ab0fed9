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
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # Debian, because Ubuntu's chromium package is only a stub for a snap.
    container:
      image: node:20-bookworm
      options: --init --shm-size=1g
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The package tests install from this clone by a git URL, and the releases come from its history.
          fetch-depth: 0
      # The runner's user owns the checkout, and git in the container runs as root.
      - run: chown -R "$(id -u):$(id -g)" .
      - run: .ci/run
