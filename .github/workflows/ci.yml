name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          # The last is the default. .ci/newest takes the first.
          python-version: |
            3.14
            3.11
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq xvfb xauth texlive-latex-base
      - run: bash .ci/run

  # TorchRL, BenchMARL and skrl, which have requirements of their own.
  clients:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/clients

  # What a user without make types.
  plain-pip:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install ".[train,multiagent]" pytest
      - run: d2d-gym train --steps 1e5 --episodes 10
      - run: pytest tests/envs/test_contract.py tests/envs/test_parallel_env.py tests/cell/test_physics.py tests/cell/test_simulation.py
