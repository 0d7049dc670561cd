"""Time stamps that tell when samples arrived, not when they were taken: in bursts, or late.

Row r, stamped t, has the delay d = t - r * period. Lateness raises it for a while, and a loss for good. So a gap is a
rise in the least delay that is still to come.
"""

from typing import NamedTuple

import numpy as np

from fwave_studio.model.arrays import Floats, Ints

# A backlog has been delivered within this many rows, and this many bursts.
_CATCH_UP_ROWS, _CATCH_UP_BURSTS = 2500, 8


class Arrivals(NamedTuple):
    """`period` is in the stamps' unit, known to the share `precision`. `gaps` are rows, and the samples lost before."""

    period: float
    precision: float
    gaps: list[tuple[int, int]]


def fit_arrivals(stamps: Floats, numbers: Ints, period: float) -> Arrivals:
    """`numbers` count the samples, and `period` is a rough estimate."""
    # The last row of a burst has waited least.
    ends = np.append(np.flatnonzero(np.diff(stamps) > period / 2), len(stamps) - 1)
    times, rows = stamps[ends] - stamps[0], numbers[ends].astype(np.float64)
    if len(ends) < 3:
        return Arrivals(period, 0.1, [])
    ahead = max(_CATCH_UP_BURSTS, round(_CATCH_UP_ROWS * len(ends) / len(stamps)))
    reach = max(1, min(ahead, len(ends) // 8))
    period = float(np.median((times[reach:] - times[:-reach]) / (rows[reach:] - rows[:-reach])))
    precision, rises, lost = 0.1, np.zeros(0), np.zeros(0, bool)
    for _ in range(3):
        if not period > 0:
            return Arrivals(0.0, 0.1, [])
        delays = times - rows * period
        floor = _find_least_ahead(delays, ahead)
        lateness, rises = delays - floor, np.diff(floor)
        tolerance = np.full(len(rises), 1.5 * period + 2 * np.quantile(lateness, 0.75))
        tolerance[-_CATCH_UP_BURSTS:] += 2 * lateness.max()  # too near the end to be seen catching up
        if len(ends) < len(stamps) / 2:
            # A burst that the end of the file or a loss cuts short seems late, by up to the time between bursts.
            wait = float(np.quantile(np.diff(times), 0.9)) * 1.5
            tolerance[-1] += wait
            cut = np.flatnonzero((rises[:-1] > tolerance[:-1]) & (rises[:-1] < wait) & (rises[1:] > wait))
            rises[cut + 1] += rises[cut]
            rises[cut] = 0
            lateness[cut + 1] = np.inf
        lost = rises > tolerance
        usual = lateness <= 2 * np.median(lateness) + period
        usual[-1] = False
        period, precision = fit_period(times[usual], rows[usual], np.append(0, np.cumsum(lost))[usual], period)
    if not period > 0:
        return Arrivals(0.0, 0.1, [])
    sizes = np.rint(np.minimum(rises[lost] / period, 1e15)).astype(np.int64)
    gaps = zip((ends[:-1][lost] + 1).tolist(), sizes.tolist(), strict=True)
    return Arrivals(period, precision, [(row, size) for row, size in gaps if size > 0])


def fit_period(times: Floats, rows: Floats | Ints, runs: Ints, period: float) -> tuple[float, float]:
    """The period by least squares within the `runs` between gaps, and its relative precision; else `period`."""
    _, run = np.unique(runs, return_inverse=True)
    rows, seconds = (values - (np.bincount(run, values) / np.bincount(run))[run] for values in (rows, times))
    if not rows.any():
        return period, 0.0
    period = float(rows @ seconds / (rows @ rows))
    scatter = float(np.std(seconds - period * rows))
    return period, max(1e-7, 2 * scatter / abs(float(np.ptp(rows)) * period or 1))


def find_counter_gaps(counter: Floats) -> tuple[list[tuple[int, int]], int]:
    """The losses that a packet number shows, and the samples after which it wraps round; 0 if it is no such number."""
    if len(counter) < 3 or not (np.abs(counter) < 2**32).all():
        return [], 0
    steps = np.diff(counter).astype(np.int64)
    step = int(np.median(steps))
    if step < 1:
        return [], 0
    cycle = int(np.ptp(counter)) // step + 1
    lost = (steps // step - 1) % cycle
    lost[steps == 0] = 0
    if np.count_nonzero(lost) > len(lost) / 10:
        return [], 0
    # A number that starts again in mid-count, and has not wrapped before, does not show its cycle.
    lost[(steps < 0) & (counter[1:] == counter.min()) & (np.count_nonzero(steps < 0) == 1)] = 0
    return [(row + 1, int(lost[row])) for row in np.flatnonzero(lost).tolist()], cycle


def _find_least_ahead(values: Floats, count: int) -> Floats:
    """The least of each value and at least the `count` - 1 after it, by doubling the reach."""
    least, reach = values.copy(), 1
    while reach < min(count, len(values)):
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        reach *= 2
    return least
