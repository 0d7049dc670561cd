"""Set up F-Wave Studio in .venv, then run it, test it or bundle it. Needs only Python 3.11 to 3.15."""

from __future__ import annotations

import argparse
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / os.environ.get("FWAVE_VENV", ".venv")
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
STAMP = ENVIRONMENT / "fwave-installed.json"
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 15)

# Each command: its help, the optional dependencies that it needs, and what it runs in the environment.
COMMANDS: dict[str, tuple[str, list[str], list[str]]] = {
    "demo": (
        "open the simulated demo recording; without a display, export and report it",
        [],
        ["fwave-studio", "--demo"],
    ),
    "open": ("open the window, on a recording if one is named", [], ["fwave-studio"]),
    "test": ("run the tests; further arguments go to pytest", ["dev"], ["python", "-m", "pytest"]),
    "lint": ("run ruff, mypy and the import-layer check", ["dev"], []),
    "bundle": ("build the self-contained application", ["bundle"], ["python", str(ROOT / "packaging" / "bundle.py")]),
}
LINTERS = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]
QT_CHECK = "import sys; from fwave_studio.gui.app.startup import qt_problem; sys.exit(qt_problem('offscreen'))"


class SetupError(Exception):
    """Names the cause and the remedy."""


def run(program: str, *arguments: str, folder: Path | None = None) -> int:
    return subprocess.call([str(PROGRAMS / program), *arguments], cwd=folder)


def environment_works() -> bool:
    """False after a half-finished set-up, or once the Python that it was made from has gone."""
    check = f"import sys, pip; sys.exit(sys.version_info < {OLDEST_PYTHON})"
    try:
        return subprocess.run([str(PROGRAMS / "python"), "-c", check], capture_output=True).returncode == 0
    except OSError:
        return False


def make_environment() -> None:
    print(f"Making the environment in {ENVIRONMENT}", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]):
        raise SetupError(
            f"Python could not make {ENVIRONMENT}. Check that the folder is writable. "
            "On Debian or Ubuntu, first run: sudo apt-get install python3-venv"
        )


def fingerprint() -> str:
    # The installation points at this folder, so a moved checkout must be installed again too.
    return hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()


def installed_extras() -> set[str] | None:
    """The optional dependencies that are installed, or None if the installation is missing or out of date."""
    try:
        return set(json.loads(STAMP.read_text(encoding="utf-8"))[fingerprint()])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def set_up(extras: list[str]) -> None:
    if not environment_works():
        make_environment()
    installed = installed_extras()
    if installed is not None and installed.issuperset(extras):
        return
    wanted = sorted({*extras, *(installed or ())})
    print("Installing F-Wave Studio and its libraries. The first time, this takes a few minutes.", flush=True)
    project = f".[{','.join(wanted)}]" if wanted else "."
    options = ["--disable-pip-version-check", "--quiet", "--prefer-binary"]
    if run("python", "-m", "pip", "install", *options, "-e", project, folder=ROOT):
        raise SetupError(
            "The installation failed; pip's reason is above. "
            "Check the network connection and the free disk space, then run the same command again."
        )
    STAMP.write_text(json.dumps({fingerprint(): wanted}), encoding="utf-8")


def carry_out(command: str, arguments: list[str]) -> int:
    _, extras, line = COMMANDS[command]
    set_up(extras)
    if command == "lint":
        return int(any([run(*linter, folder=ROOT) for linter in LINTERS]))  # noqa: C419 (each one must run)
    if command == "test":
        return run("python", "-c", QT_CHECK) or run(*line, *arguments, folder=ROOT)
    return run(*line, *arguments)


def main() -> int | str:
    if not OLDEST_PYTHON <= sys.version_info[:2] <= NEWEST_PYTHON:
        return f"F-Wave Studio needs Python 3.11 to 3.15, and this is {sys.version.split()[0]}. Install one of those."
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"  {name:8}{text}" for name, (text, _, _) in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to the command")
    options = parser.parse_args()
    try:
        return carry_out(options.command, options.arguments)
    except SetupError as error:
        return str(error)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
