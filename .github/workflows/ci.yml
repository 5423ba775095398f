name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Chromium with apt. Debian has it as a package, where Ubuntu has only a snap.
    container:
      image: python:3.11-bookworm
      options: --init --shm-size 2g # Ray keeps its objects in /dev/shm.
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
