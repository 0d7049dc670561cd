"""The window. Importing this package loads no Qt, so that a missing system library can be reported plainly."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from fwave_studio.gui.app.startup import qt_problem
from fwave_studio.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="fwave-studio", description="Extract, review and measure the atrial f-wave in a Holter ECG."
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a recording to open and analyse")
    source.add_argument("--demo", action="store_true", help="open a simulated AF Holter")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    options = parser.parse_args(arguments)
    if (problem := qt_problem()) is not None:
        print(problem, file=sys.stderr)
        return 1

    from fwave_studio.gui.app.application import run

    return run(options.file, options.demo)
