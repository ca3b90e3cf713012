# The quick tests, as `make test` runs them. `.ci/run` has the linters and the slow tests.
name: Quick tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PYTHONUTF8: "1" # the tests read and write Greek letters, which Windows' default encoding lacks
    steps:
      - name: Keep the files' line endings on Windows
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: requirements-test.txt
      - uses: actions/setup-node@v4 # for the tests of the page's scripts
        with:
          node-version: "22"
      - name: Install the pinned versions
        run: python -m pip install -r requirements-test.txt -e .
      - name: Run the quick tests
        run: python -m pytest -n 2 --dist loadfile -m "not slow"
