from typing import NamedTuple

import pytest

from fwave_studio.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def fwave(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as end:
            status = end.code
        return Run(status, *capsys.readouterr())

    return run
