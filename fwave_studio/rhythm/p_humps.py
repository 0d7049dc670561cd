"""Evidence of a P wave in one lead by matched filters: a hump at the same place before every complex.

A filter hears only the noise under its own hump, so it finds a P wave too small to make whole patches alike.
"""

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.rhythm.cancelling import P_LENGTH, AtrialSlopes
from fwave_studio.rhythm.cycles import HeartCycles
from fwave_studio.rhythm.quality import ComplexLooks
from fwave_studio.rhythm.windows import Measures, WindowMembers

# In samples: where the humps lie in a patch, their standard deviation, and how far a filter reaches.
_CENTRES, _WIDTH, _REACH = range(3, 14), 1.3, 4
_ZONES = {"early": slice(0, 4), "middle": slice(4, 8), "late": slice(8, None)}
_TINY = 1e-12


def _design_filter(centre: int) -> Floats:
    """The slope of a Gaussian hump, less its mean and most of its trend, which the tail of a T wave has too."""
    offsets = np.arange(P_LENGTH) - centre
    inside = np.abs(offsets) <= _REACH
    slope = -offsets[inside] * np.exp(-0.5 * (offsets[inside] / _WIDTH) ** 2)
    trend = offsets[inside] - offsets[inside].mean()
    taps = np.zeros(P_LENGTH)
    taps[inside] = slope - slope.mean() - 0.6 * trend * (trend @ slope) / (trend @ trend)
    return taps / np.linalg.norm(taps)


_FILTERS = np.column_stack([_design_filter(centre) for centre in _CENTRES]).astype(np.float32)


def measure_p_humps(cycles: HeartCycles, atrial: AtrialSlopes, looks: ComplexLooks) -> Measures:
    measures: Measures = {}
    for name, patches in (("P hump", atrial.before), ("P hump less T", atrial.before_less_t)):
        heights = patches @ _FILTERS
        sizes = np.sqrt(np.einsum("ij,ij->i", heights, heights)) + _TINY
        usual = np.exp(cycles.wide.mean(np.log(sizes), looks.counted))[cycles.window_of_beat]
        # Odd beats and noisy patches count for less.
        weights = looks.counted * (looks.typical + 0.05) / (1 + (sizes / usual) ** 2)
        heights /= np.maximum(looks.usual_size, 1e-6)[cycles.window_of_beat, None]
        heights = np.clip(heights, -1e6, 1e6, out=heights)
        table = np.column_stack([heights, heights**2])
        near = _measure_steadiness(cycles.near, table, weights, looks.counted)[0]
        wide, mean, power = _measure_steadiness(cycles.wide, table, weights, looks.counted)
        best = wide.argmax(axis=0)
        measures |= {
            f"{name}: steadiness": near.max(axis=0),
            f"{name}: steadiness, wide": wide.max(axis=0),
            f"{name}: height, wide": np.log(np.minimum(np.abs(mean[best, np.arange(len(best))]), 1) + 0.003),
            f"{name}: place, wide": best.astype(np.float32),
            f"{name}: scatter, wide": np.log(
                np.minimum(np.sqrt(np.maximum(power - mean**2, 0).mean(axis=0)), 1) + 0.003
            ),
        }
        measures |= {f"{name}: {zone}, wide": wide[places].max(axis=0) for zone, places in _ZONES.items()}
    return measures


def _measure_steadiness(
    members: WindowMembers, table: Floats, weights: Floats, counted: Floats
) -> tuple[Floats, Floats, Floats]:
    """(filters, windows) each: mean² / power, less the 1 / n that chance gives; the mean; and the power."""
    mean, power = np.ascontiguousarray(members.mean(table, weights).T).reshape(2, len(_CENTRES), -1)
    count = members.sum(counted)
    steadiness = (mean**2 / (power + _TINY) * count - 1) / np.maximum(count, 2)
    return np.arctanh(0.97 * np.clip(steadiness, -0.3, 1)), mean, power
