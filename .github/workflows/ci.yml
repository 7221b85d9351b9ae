name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is the default. The extra `streets` needs the first.
          python-version: |
            3.12
            3.11
          cache: pip
          cache-dependency-path: requirements.lock
      - run: .ci/run
