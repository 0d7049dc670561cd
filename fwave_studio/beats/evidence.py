"""The features by which a peak of QRS energy is told from P and T waves, f-waves, pacing spikes and noise."""

from dataclasses import dataclass

import numpy as np

from fwave_studio.beats.elgendi import SMALLEST_MV, Envelopes, Peaks
from fwave_studio.beats.network import Features
from fwave_studio.beats.strip import ROW_RATE, TINY, Strip
from fwave_studio.dsp.series import coarse_quantile, find_nearest_indices, follow_quantile, sample_evenly
from fwave_studio.model.arrays import Bools, Floats, Ints

# Samples of a row before and after the peak, and of the part of it whose shape is compared.
_BEFORE, _AFTER, _HALF_QRS = 15, 33, 10
_SLIDE = 2
# Shapes that correlate this well are one, and this many of the commonest are familiar.
_ALIKE, _MOST_SHAPES = 0.88, 4
# Seconds within which a peak may be the T wave of an earlier one, or the P wave of a later.
LATEST_T_WAVE, _EARLIEST_P_WAVE = 0.48, 0.34


@dataclass(frozen=True)
class Candidates:
    """The peaks that could be beats: their `times`, `features`, and (leads, peaks) of which leads are `live`."""

    times: Floats
    features: Features
    live: Bools


def _make_wavelets(frequency: float, seconds: float) -> Floats:
    """(2, samples of a row): a cosine and a sine of that many Hz under a Hann window, with no mean."""
    lags = np.arange(-_BEFORE, _AFTER + 1) / ROW_RATE
    envelope = np.cos(np.pi * np.clip(lags / seconds, -0.5, 0.5)) ** 2
    wave = np.exp(2j * np.pi * frequency * lags) * envelope
    wave = (wave - envelope * wave.sum() / envelope.sum()) / envelope.sum()
    return np.array([wave.real, wave.imag], np.float32)


# Wide ectopic beats stand out below the QRS band, and small complexes among f-waves or T waves above it.
_WAVELETS = np.vstack([_make_wavelets(5, 0.3), _make_wavelets(22, 0.14), _make_wavelets(32, 0.14)])
_TAPER = np.sqrt(np.sin(np.linspace(0, np.pi, 2 * _HALF_QRS + 3)[1:-1])).astype(np.float32)


def describe_peaks(strip: Strip, envelopes: Envelopes, peaks: Peaks, is_ecg: Bools) -> Candidates:
    """Sizes are logarithms, so their differences are ratios. Elgendi's verdicts say which peaks set the levels."""
    kept = _is_worth_describing(peaks)
    times, frames = peaks.times[kept], envelopes.frames_at(peaks.times[kept])
    heights = np.log(peaks.heights[kept])
    sizes, floors = (
        np.log(envelopes.rms_at(times) + np.float32(SMALLEST_MV / 3)),
        np.log(envelopes.floors.take(frames, axis=1)),
    )
    shares = envelopes.shares.take(frames, axis=1)

    def pool(values: Floats) -> Floats:
        return np.asarray((shares * values).sum(axis=0))

    def follow(at: Floats, values: Floats, size: int, share: float, default: Floats) -> Floats:
        """The running quantile of (leads, at) values, at the nearest of them to each candidate."""
        if not len(at):
            return default
        return coarse_quantile(values, size, share).take(find_nearest_indices(at, times), axis=1)

    # The peaks that are not beats, P and T waves among them, are the background that a beat must rise above.
    # At fast rates none lies between two beats, and the point midway stands for it.
    bare = peaks.accepted[1:] & peaks.accepted[:-1]
    others = np.sort(np.append(peaks.times[~peaks.accepted], (peaks.times[1:] + peaks.times[:-1])[bare] / 2))
    background = follow(others, np.log(envelopes.rms_at(others) + np.float32(SMALLEST_MV / 3)), 13, 0.75, floors)
    rows = strip.cut(times, _BEFORE, _AFTER)
    slow, fast = _measure_bands(rows)
    other_slow, other_fast = _measure_bands(strip.cut(others[::3], _BEFORE, _AFTER))
    slow_background = follow(others[::3], other_slow, 7, 0.7, floors)
    fast_background = follow(others[::3], other_fast, 7, 0.7, floors)

    # The beats' own levels are taken from clear ones alone, or noise accepted in a pause would lower them.
    accepted = peaks.accepted[kept]
    clear = accepted & (pool(sizes - background) > 0.5)
    clear = clear if clear.sum() >= 3 else accepted

    def usual(values: Floats, size: int = 15, share: float = 0.5) -> Floats:
        return follow_quantile(values, clear, size, share)

    usual_size = usual(sizes)
    likeness, main_likeness = _match_common_shapes(rows, np.flatnonzero(clear))
    by_lag = np.ascontiguousarray(rows.transpose(2, 0, 1))
    swing = np.ptp(by_lag[_BEFORE - 8 : _BEFORE + 9], axis=0) + np.float32(SMALLEST_MV)
    earlier, since = _find_rivals(times, heights + pool(fast - sizes), -1, LATEST_T_WAVE)
    later, until = _find_rivals(times, heights, 1, _EARLIEST_P_WAVE)
    features = {
        "size": sizes,
        "size over usual": sizes - usual_size,
        "size over smallest": sizes - usual(sizes, 15, 0.1),
        "size over lasting": sizes - usual(sizes, 301, 0.6),
        "size over background": sizes - background,
        "size over floor": sizes - floors,
        "size over just before": sizes - np.log(envelopes.rms_at(times - 0.14) + SMALLEST_MV),
        "size over just after": sizes - np.log(envelopes.rms_at(times + 0.14) + SMALLEST_MV),
        "slow part": slow - sizes,
        "fast part": fast - sizes,
        "slow over usual": slow - usual(slow),
        "fast over usual": fast - usual(fast),
        "slow over background": slow - slow_background,
        "fast over background": fast - fast_background,
        "swing over size": np.log(swing) - sizes,
        "baseline step": np.abs(by_lag[2 * _BEFORE - 2] - by_lag[2]) / swing,
        "own T wave": np.log(np.ptp(by_lag[2 * _BEFORE :: 2], axis=0) / swing + 0.03),
        "spikiness": _measure_spikiness(strip, times) - fast,
        "strangeness": np.log(1.02 - likeness),
        "likeness to main shape": main_likeness,
        "usual strangeness": np.log(1.02 - usual(likeness, 9)),
        "size over earlier peak": np.where(since < LATEST_T_WAVE, sizes - sizes[:, earlier], 2),
        "fast over earlier peak": np.where(since < LATEST_T_WAVE, fast - fast[:, earlier], 2),
        "strangeness of earlier peak": np.where(since < LATEST_T_WAVE, np.log(1.02 - likeness[:, earlier]), 0),
        "size over later peak": np.where(until < _EARLIEST_P_WAVE, sizes - sizes[:, later], 2),
        "lead's share": shares / shares.max(axis=0),
        "time since earlier peak": since,
        "change in that time": np.log(_measure_lag_change(since) + 0.005),
        "time until later peak": until,
        "joint height": heights,
        "joint size over background": pool(sizes - background),
        "joint strangeness": np.log(1.02 - pool(likeness)),
        "leads' disagreement": np.sqrt(pool(np.square(sizes - usual_size - pool(sizes - usual_size)))),
        "follows a pacing spike": strip.follows_spike(times),
        "accepted by Elgendi": accepted,
    }
    return Candidates(times, features, strip.is_live(times) & is_ecg[:, None])


def _is_worth_describing(peaks: Peaks) -> Bools:
    """Leaves out the low peaks beside much higher ones, which are most of them."""
    if not peaks.accepted.any():
        return np.ones(len(peaks.times), bool)
    low = np.interp(peaks.times, peaks.times[peaks.accepted], coarse_quantile(peaks.heights[peaks.accepted], 15, 0.1))
    # Beside a huge artefact the beats are low too, but each is the highest of its own neighbourhood.
    alone = np.ones(len(low), bool)
    for lag in 1, 2:
        close = peaks.times[lag:] - peaks.times[:-lag] < LATEST_T_WAVE
        rising = peaks.heights[lag:] / peaks.heights[:-lag]
        alone[lag:] &= ~close | (rising > 2)
        alone[:-lag] &= ~close | (rising < 0.5)
    return np.asarray(peaks.accepted | (peaks.heights > 0.22 * low) | alone)


def _measure_bands(rows: Floats) -> tuple[Floats, Floats]:
    """(leads, peaks) of the log size around 5 Hz, and at 20 to 35 Hz."""
    power = np.square(_WAVELETS @ rows.transpose(0, 2, 1))
    least = np.float32(SMALLEST_MV / 6) ** 2
    return np.log(power[:, :2].sum(axis=1) + least) / 2, np.log(power[:, 2:].sum(axis=1) + least) / 2


def _measure_spikiness(strip: Strip, times: Floats) -> Floats:
    """The log size of the sharpest bend over 8 ms, which in a blurred pacing spike is large for its other bands."""
    lag, half = max(round(0.008 * strip.fs), 1), max(round(0.04 * strip.fs), 2)
    rows = np.ascontiguousarray(strip.cut_unfiltered(times, half, half).transpose(2, 0, 1))
    bends = np.abs(2 * rows[lag:-lag] - rows[: -2 * lag] - rows[2 * lag :]).max(axis=0)
    return np.asarray(np.log(bends + SMALLEST_MV) - np.float32(1.5 * np.log(lag / strip.fs / 0.008)))


def _match_common_shapes(rows: Floats, beats: Ints) -> tuple[Floats, Floats]:
    """(leads, peaks) of the best correlation with any shape that recurs among `beats`, and with the commonest."""
    reach = _HALF_QRS + _SLIDE
    slopes = rows[..., _BEFORE - reach + 1 : _BEFORE + reach + 2] - rows[..., _BEFORE - reach - 1 : _BEFORE + reach]
    best, main = np.zeros((2, *rows.shape[:2]), np.float32)
    for lead, lead_slopes in enumerate(slopes):
        shapes = _find_common_shapes(lead_slopes[sample_evenly(beats, 160), _SLIDE:-_SLIDE] * _TAPER)
        if not len(shapes):
            continue
        patterns = np.zeros((2 * _SLIDE + 1, len(shapes), 2 * reach + 1), np.float32)
        windows = np.zeros((2 * _SLIDE + 1, 2 * reach + 1), np.float32)
        for shift in range(2 * _SLIDE + 1):
            patterns[shift, :, shift : shift + len(_TAPER)] = shapes * _TAPER
            windows[shift, shift : shift + len(_TAPER)] = _TAPER**2
        norms = np.sqrt(windows @ np.square(lead_slopes).T) + TINY
        correlations = (patterns @ lead_slopes.T / norms[:, None]).max(axis=0)
        best[lead], main[lead] = correlations.max(axis=0), correlations[0]
    return np.minimum(best, 1), main


def _find_common_shapes(rows: Floats) -> Floats:
    """Unit vectors, the commonest first."""
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY)
    alike = (rows @ rows.T > _ALIKE).astype(np.float32)
    left, shapes = np.ones(len(rows), np.float32), []
    for _ in range(_MOST_SHAPES if len(rows) else 0):
        support = (alike @ left) * left
        if support.max() < 3:
            break
        members = alike[support.argmax()] * left
        shape = members @ rows
        shapes.append(shape / np.linalg.norm(shape))
        left -= members
    return np.array(shapes, np.float32)


def _find_rivals(times: Floats, strength: Floats, side: int, reach: float) -> tuple[Ints, Floats]:
    """The stronger of the two peaks on that side within `reach`, and the seconds to it: `reach` if there is none."""
    index = np.arange(len(times))
    near, far = (np.clip(index + side * step, 0, len(times) - 1) for step in (1, 2))
    rivals = np.where((np.abs(times[far] - times) < reach) & (strength[far] > strength[near]), far, near)
    return rivals, np.where(rivals == index, reach, np.minimum(np.abs(times[rivals] - times), reach))


def _measure_lag_change(since: Floats) -> Floats:
    """How much that time differs two peaks before and after. A T wave keeps its distance, beat after beat."""
    padded = np.pad(since, 2, constant_values=1)
    return np.where(
        since < LATEST_T_WAVE, np.minimum(np.abs(padded[4:] - since) + np.abs(padded[:-4] - since), 0.3), 0.3
    )
