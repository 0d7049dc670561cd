"""Where each sample of an excerpt lies in its heart cycle. This is the same for all leads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fwave_studio.dsp.series import sample_evenly
from fwave_studio.model import Span
from fwave_studio.model.arrays import Bools, Floats, Ints
from fwave_studio.rhythm.excerpt import RhythmExcerpt
from fwave_studio.rhythm.slopes import SLOPE_HZ, Slopes, pad_zeros
from fwave_studio.rhythm.windows import WIDE_SECONDS, WINDOW_SECONDS, WindowMembers

WINDOW_SAMPLES = round(WINDOW_SECONDS * SLOPE_HZ)
# Seconds from R: the least and the most that a QRS complex reaches, before and after.
_BEFORE_R, _AFTER_R = np.arange(0.055, 0.125, 0.01), np.arange(0.065, 0.185, 0.01)
_QRS_EDGE = 0.1
_BEATS_FOR_QRS_EDGES = 150
# An ectopic beat or an artefact has no template, so it is cut out with its T wave.
_ECTOPIC_BEFORE, _ECTOPIC_AFTER = 0.12, 0.44
# No heart cycle lasts so long: beats were missed, and their complexes would pass for atrial waves.
_LONGEST_CYCLE = 3.0


class HeartCycles:
    """Positions are in samples of the slopes.

    Per beat: `peaks`, the `onsets` of the QRS complexes and the `t_ends`, and the `kinds` that share a template.
    Per sample: the beat before it (`last`), and whether it is `clear` of complexes and lies in the `diastole`.
    Per window: its first sample, and its beats (`near`; `wide` for the wider one).
    """

    def __init__(self, excerpt: RhythmExcerpt, slopes: Slopes, starts: Floats, wide_starts: Floats) -> None:
        self.excerpt, self.rate, self.length = excerpt, slopes.rate, slopes.values.shape[1]
        self._slopes = slopes
        self.near = WindowMembers(excerpt.times, starts, WINDOW_SECONDS)
        self.wide = WindowMembers(excerpt.times, wide_starts, WIDE_SECONDS)
        self.first_samples: Ints = np.clip(np.rint(slopes.locate(starts)).astype(np.intp), 0, self.length)
        self._window_bounds = np.column_stack([self.first_samples, self.first_samples + WINDOW_SAMPLES]).ravel()
        self.peaks = slopes.locate(excerpt.times)
        # Each sample and beat belongs to the window whose middle is nearest.
        borders = (self.first_samples[1:] + self.first_samples[:-1] + WINDOW_SAMPLES) // 2
        self._shares = np.diff(np.minimum(borders, self.length), prepend=0, append=self.length)
        self.window_of_beat: Ints = np.searchsorted(borders, self.peaks)
        self.kinds = [kind for kind in (excerpt.conducted, excerpt.paced & excerpt.usable) if kind.any()]

        before, after = np.full((2, len(self.peaks)), [[_ECTOPIC_BEFORE], [_ECTOPIC_AFTER]])
        for kind in self.kinds:
            before[kind], after[kind] = _find_qrs_edges(slopes, self.peaks[kind])
        self.onsets: Floats = self.peaks - before * self.rate
        rr = np.clip(np.nan_to_num(excerpt.rr, nan=0.8), 0.3, 1.4)
        # Bazett's rule, on the mean of this interval and the recent ones.
        t_end = 0.42 * np.sqrt((rr + ndimage.uniform_filter1d(rr, 9)) / 2) - 0.04 + 0.06 * excerpt.paced
        self.t_ends: Floats = self.peaks + t_end * self.rate

        marks = np.clip(np.ceil(self.peaks), 0, self.length).astype(np.intp)
        self.last: Ints = np.repeat(np.arange(-1, len(marks)), np.diff(marks, prepend=0, append=self.length))
        # What comes before the first beat may hold the T wave of an unseen one.
        next_onsets = np.append(self.onsets, self.peaks[-1] + 0.6 * self.rate)
        too_long = np.diff(self.peaks) > _LONGEST_CYCLE * self.rate
        clear_from = np.append(self.onsets[0] - 0.3 * self.rate, self.peaks + after * self.rate)
        clear_from[1:-1][too_long] = self.onsets[1:][too_long] - 0.3 * self.rate
        self.clear = self._cover(clear_from, next_onsets) & ~self.cover_spans(excerpt.excluded)
        self.diastole = self.clear & ~self._cover(self.peaks, self.t_ends)

    def cover_spans(self, spans: list[Span]) -> Bools:
        edges = self._slopes.locate(np.reshape(spans, (-1, 2)))
        return self._cover(edges[:, 0], edges[:, 1])

    def cut_windows(self, values: Floats) -> Floats:
        """(windows, WINDOW_SAMPLES) from a value per sample; 0 past the end."""
        padded = pad_zeros(values, 0, WINDOW_SAMPLES)
        return np.asarray(sliding_window_view(padded, WINDOW_SAMPLES)[self.first_samples])

    def spread(self, values: Floats) -> Floats:
        """A value per sample from a value per window."""
        return np.repeat(values, self._shares)

    def sum_windows(self, values: Floats | Bools) -> Floats:
        return np.add.reduceat(pad_zeros(values, 0, WINDOW_SAMPLES + 1), self._window_bounds)[::2]

    def _cover(self, starts: Floats, ends: Floats) -> Bools:
        """The samples from each start to its end. Starts that do not rise are held back."""
        edges = np.clip(np.ceil(np.column_stack([starts, ends]).ravel()), 0, self.length).astype(np.intp)
        lengths = np.diff(np.maximum.accumulate(edges), prepend=0, append=self.length)
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


def _find_qrs_edges(slopes: Slopes, peaks: Floats) -> tuple[float, float]:
    """Seconds before and after R at which the typical complex, over all leads, has lost its steepness."""
    peaks = peaks[sample_evenly(np.arange(len(peaks)), _BEATS_FOR_QRS_EDGES)]
    offsets = np.concatenate([-_BEFORE_R, _AFTER_R, np.arange(-0.04, 0.05, 0.01)])
    at = np.rint(peaks[:, None] + offsets * slopes.rate).astype(np.intp)
    steepness = np.linalg.norm(np.median(slopes.values.take(at, axis=1, mode="clip"), axis=1), axis=0)

    def find_edge(reaches: Floats, profile: Floats) -> float:
        # Two in a row, because the slope also vanishes at the tip of a wave.
        profile = np.maximum(profile, np.append(profile[1:], profile[-1]))
        return float(reaches[np.argmax(profile <= max(_QRS_EDGE * steepness.max(), 1.3 * profile.min()))])

    before, after = np.split(steepness, np.cumsum([len(_BEFORE_R), len(_AFTER_R)]))[:2]
    return find_edge(_BEFORE_R, before), find_edge(_AFTER_R, after)
