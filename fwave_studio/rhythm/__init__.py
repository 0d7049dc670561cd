"""The atrial rhythm: episodes of AF and flutter."""

from fwave_studio.rhythm.conduction import FlutterMeasures, measure_flutter
from fwave_studio.rhythm.finder import RHYTHM_MODEL, RhythmFinder
from fwave_studio.rhythm.intervals import find_af

__all__ = ["RHYTHM_MODEL", "FlutterMeasures", "RhythmFinder", "find_af", "measure_flutter"]
