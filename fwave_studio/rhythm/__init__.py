"""The atrial rhythm: episodes of AF and flutter."""

from fwave_studio.rhythm.intervals import find_af

__all__ = ["find_af"]
