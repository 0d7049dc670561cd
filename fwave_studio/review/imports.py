"""Imported beats that cover only a part of the recording."""

from dataclasses import replace

import numpy as np

from fwave_studio.model import Beats, Stretch
from fwave_studio.review.painting import paint

_LONGEST_PAUSE = 10.0
# The seconds around a mark that belong to its beat.
_BEFORE, _AFTER = 0.25, 0.45


def without_unmarked(beats: Beats, duration: float) -> Beats:
    """Excludes long stretches without a mark. Their QRS complexes would pass for f-wave, and their time as not AF."""
    starts, ends = np.append(0.0, beats.times + _AFTER), np.append(beats.times - _BEFORE, duration)
    holes = ends - starts > _LONGEST_PAUSE
    if not holes.any():
        return beats
    spans = zip(starts[holes].tolist(), ends[holes].tolist(), strict=True)
    excluded = [Stretch(start, end, "no beats") for start, end in spans]
    for stretch in beats.excluded or ():
        paint(excluded, stretch)
    return replace(beats, excluded=tuple(excluded))
