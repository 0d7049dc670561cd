"""What differs between two versions of a recording's beats."""

import numpy as np

from fwave_studio.extraction.prepare.excerpt import withheld_spans
from fwave_studio.model import Beats, Span
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.stretches import merge_spans, within

# An edit changes its own waveform, its neighbours' RR intervals, and through their overlap a little more.
_REACH_SECONDS = 4.0


def changed_spans(old: Beats, new: Beats, old_rows: Ints) -> list[Span]:
    """Where the f-wave has to be computed again. `old_rows` gives each new beat's index in `old`, or -1."""
    kept = old_rows >= 0
    kept[kept] = old.labels[old_rows[kept]] == new.labels[kept]
    gone = np.ones(len(old), bool)
    gone[old_rows[kept]] = False
    times = np.sort(np.concatenate([new.times[~kept], old.times[gone]]))
    breaks = np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf) > 2 * _REACH_SECONDS)
    spans = list(zip(times[breaks[:-1]], times[breaks[1:] - 1], strict=True))

    spans += _differing(withheld_spans(old), withheld_spans(new))
    return merge_spans((start - _REACH_SECONDS, end + _REACH_SECONDS) for start, end in spans)


def _differing(before: list[Span], after: list[Span]) -> list[Span]:
    """The spans that lie in one of the two lists but not in the other."""
    edges = np.unique(np.array(before + after))
    middles = (edges[:-1] + edges[1:]) / 2
    differs = within(before, middles) != within(after, middles)
    return list(zip(edges[:-1][differs].tolist(), edges[1:][differs].tolist(), strict=True))


def carried_over(values: Floats, old_rows: Ints) -> Floats:
    """Per-beat values in the new beats' order; NaN for a beat that is new."""
    result = values[old_rows]
    result[old_rows < 0] = np.nan
    return result


def neighbours_carried_over(neighbours: Ints, old_rows: Ints) -> Ints:
    """The same pools under the new indices, without the beats that are gone."""
    kept = old_rows >= 0
    new_index = np.full(len(neighbours) + 1, -1, np.int32)
    new_index[old_rows[kept]] = np.flatnonzero(kept)
    result = new_index[neighbours[old_rows]]
    result[~kept] = -1
    return result
