"""A lead's trends, measured again only in the sections whose f-wave, beats or rhythm have changed."""

from collections.abc import Sequence
from dataclasses import fields
from math import ceil

import numpy as np

from fwave_studio.dsp.parallel import in_parallel
from fwave_studio.measures.trends import WINDOW_SECONDS, Trends, join_trends
from fwave_studio.measures.trust import CONTEXT
from fwave_studio.measures.windows import measure_windows
from fwave_studio.model import UNWATCHED, Extraction, Stretch, Task
from fwave_studio.model.stretches import clip_stretches
from fwave_studio.storage import NO_CACHE, Arrays, ResultCache, digest

_WINDOWS_PER_SECTION = 360
# Seconds around a section that bear on it: the windows that vouch for a peak, and the RR interval into the first.
_REACH = (CONTEXT + 3) * WINDOW_SECONDS


class TrendMeter:
    """For one lead. Gives what `measure_windows` would."""

    def __init__(self, cache: ResultCache = NO_CACHE) -> None:
        self._cache = cache
        self._sections: dict[str, Trends] = {}

    def measure(self, extraction: Extraction, episodes: Sequence[Stretch], task: Task = UNWATCHED) -> Trends:
        keys = _plan_sections(extraction, episodes)

        def compute(key: str) -> Arrays:
            trends = measure_windows(extraction, episodes, Task(cancel=task.cancel), keys[key])
            return {item.name: getattr(trends, item.name) for item in fields(Trends)}

        def fetch(key: str) -> Trends:
            return Trends(**self._cache.fetch(key, lambda: compute(key)))

        missing = [key for key in keys if key not in self._sections]
        known = self._sections | dict(zip(missing, in_parallel(fetch, missing, task), strict=True))
        whole = join_trends([known[key] for key in keys])
        self._sections = {key: whole[section.start : section.stop] for key, section in keys.items()}
        return whole

    def recall(self, extraction: Extraction, episodes: Sequence[Stretch]) -> Trends | None:
        """What `measure` will give once the extraction is complete, if the cache holds all of it."""
        sections = {}
        for key in _plan_sections(extraction, episodes):
            if (arrays := self._cache.load(key)) is None:
                return None
            sections[key] = Trends(**arrays)
        self._sections = sections
        return self.measure(extraction, episodes)


def _plan_sections(extraction: Extraction, episodes: Sequence[Stretch]) -> dict[str, range]:
    """Each section's windows, by the key of all that they depend on."""
    windows = range(ceil(extraction.length / extraction.fs / WINDOW_SECONDS))
    sections = [windows[first : first + _WINDOWS_PER_SECTION] for first in windows[::_WINDOWS_PER_SECTION]]
    return {_make_key(extraction, episodes, section): section for section in sections}


def _make_key(extraction: Extraction, episodes: Sequence[Stretch], section: range) -> str:
    beats, blocks = extraction.beats, zip(extraction.blocks, extraction.block_keys, strict=True)
    span = start, end = section.start * WINDOW_SECONDS - _REACH, section.stop * WINDOW_SECONDS + _REACH
    chunks = [key for (first, last), key in blocks if last > start and first < end]
    rows = slice(*np.searchsorted(beats.times, span))
    stretches = (episodes, beats.excluded or (), extraction.faults)
    near = ([part[:3] for part in clip_stretches(each, span)] for each in stretches)
    return digest("trends", section, chunks, beats.times[rows], beats.labels[rows], beats.rr[rows], *near)
