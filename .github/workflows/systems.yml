# The installed package on each system. `.ci/run` has the whole of the checks, which need Linux.
name: systems
on: [push, pull_request]
permissions:
  contents: read

jobs:
  installed:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[compiler]"
      - name: Compare the kernels with the reference, and run the commands
        working-directory: ${{ runner.temp }}
        run: |
          gpu-wtm check --backend cpu
          gpu-wtm run --size 10 --samples 200 --temperature 0.65 --flips-per-spin 1000 --seed 1 \
              --backend cpu --checkpoint run.ckpt --out run.nc --plot
          gpu-wtm ground-states --size 4 --samples 20 --seed 1 --backend cpu

  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.13
            3.11
      - run: bash .ci/run
