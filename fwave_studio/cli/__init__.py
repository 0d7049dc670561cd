"""The `fwave` command."""

from fwave_studio.cli.run import main

__all__ = ["main"]
