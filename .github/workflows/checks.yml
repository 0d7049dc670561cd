name: Checks

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        # These labels move on by themselves when a runner retires.
        os: [ubuntu-latest, windows-latest, macos-latest]
        # The oldest and the newest that pyproject.toml allows.
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install what Qt and the report's tests need
        if: runner.os == 'Linux'
        run: >
          sudo apt-get update && sudo apt-get install -y --no-install-recommends
          libegl1 libgl1 libglib2.0-0 libdbus-1-3 libxkbcommon0 libfontconfig1 fonts-dejavu-core poppler-utils
      - name: Lint
        run: python packaging/run.py lint
      - name: Test
        if: ${{ !cancelled() }}
        run: python packaging/run.py test
