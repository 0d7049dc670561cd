"""The RR intervals around each beat, as logarithms of seconds, so that differences are ratios."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fwave_studio.dsp.series import coarse_quantile
from fwave_studio.model.arrays import Bools, Floats

_SHORTEST, _LONGEST = 0.15, 4.0


@dataclass(frozen=True)
class Intervals:
    """Each is (beats,).

    `pace` is the local mean interval, which bigeminy leaves alone; `irregularity` the log of the usual change.
    """

    before: Floats
    after: Floats
    pace: Floats
    irregularity: Floats

    @classmethod
    def between(cls, times: Floats, broken: Bools) -> Self:
        """An interval that is `broken` by an unusable stretch is taken to be like those around it."""
        rr = np.log(np.clip(np.diff(times), _SHORTEST, _LONGEST)) if len(times) > 1 else np.zeros(1)
        typical = coarse_quantile(rr, 9)
        if broken.any():
            rr = np.where(broken, typical, rr)
        before, after = np.append(typical[0], rr)[: len(times)], np.append(rr, typical[-1])[: len(times)]
        pace = coarse_quantile(np.logaddexp(before, after) - np.log(2), 21)
        return cls(before, after, pace, np.log(coarse_quantile(np.abs(after - before), 31, 0.3) + 0.01))
