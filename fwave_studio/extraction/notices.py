"""What the reader of an f-wave should know about the rhythm that it came from."""

import numpy as np

from fwave_studio.model import Beats

_REGULAR_VARIATION = 0.05
_BEATS_PER_RUN = 30
_SHARE_WORTH_TELLING = 0.1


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
