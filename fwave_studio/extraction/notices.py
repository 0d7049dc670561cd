"""What the reader of an f-wave should know about the beats that it came from."""

import numpy as np

from fwave_studio.model import Beats
from fwave_studio.model.clock import duration_text
from fwave_studio.model.stretches import covered
from fwave_studio.model.words import format_count

_REGULAR_VARIATION = 0.05
_BEATS_PER_RUN = 30
_SHARE_WORTH_TELLING = 0.1
_LONGEST_PAUSE_SECONDS = 12.0


def coverage_notices(beats: Beats, duration: float) -> list[str]:
    """Beats that do not match the lead leave QRS complexes in the f-wave."""
    notices = []
    inside = beats.times[(beats.times >= 0) & (beats.times <= duration)]
    if outside := len(beats) - len(inside):
        notices.append(
            f"The recording ends before, or starts after, {format_count(outside, 'beat')}. Times are in seconds."
        )
    edges = np.concatenate([[0], inside, [duration]])
    holes = [(edges[at], edges[at + 1]) for at in np.flatnonzero(np.diff(edges) > _LONGEST_PAUSE_SECONDS)]
    unmarked = [end - start - covered(beats.excluded or (), (start, end)) for start, end in holes]
    if seconds := sum(length for length in unmarked if length > _LONGEST_PAUSE_SECONDS):
        notices.append(f"No beat is marked for {duration_text(seconds)}. Any QRS complexes there stay in the f-wave.")
    return notices


def rhythm_notices(beats: Beats) -> tuple[str, ...]:
    rr = beats.rr[np.isfinite(beats.rr)]
    size = min(_BEATS_PER_RUN, len(rr))
    if size < 2:
        return ()
    runs = rr[: len(rr) // size * size].reshape(-1, size)
    regular = runs[runs.std(axis=1) < _REGULAR_VARIATION * runs.mean(axis=1)].sum() / runs.sum()
    if regular < _SHARE_WORTH_TELLING:
        return ()
    return (
        f"The rhythm is regular for {100 * regular:.0f} % of the time. There, atrial activity that is locked to the "
        "QRS (P waves, flutter with fixed conduction) is cancelled with it.",
    )
