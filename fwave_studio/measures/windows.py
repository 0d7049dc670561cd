"""Measure an extraction window by window."""

from collections.abc import Iterable
from dataclasses import fields
from math import ceil
from typing import Any

import numpy as np

from fwave_studio.measures import spectra, trust, waveform
from fwave_studio.measures.coverage import Coverage
from fwave_studio.measures.spectra import BAND_HZ, FLUTTER_LOW_HZ, FREQUENCIES, BandPowers
from fwave_studio.measures.trends import WINDOW_SECONDS, Trends, join_trends
from fwave_studio.measures.trust import CONTEXT, Verdict
from fwave_studio.measures.ventricular import WindowBeats
from fwave_studio.model import UNWATCHED, Beats, Extraction, Stretch, Task
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.stretches import ATRIAL_ARRHYTHMIAS, FLUTTER

_BATCH_SAMPLES = 240_000
# Of a window's length: how much must have an f-wave, and how much must lie in an episode.
_LEAST_SIGNAL, _LEAST_AF = 0.9, 0.8


def measure_windows(
    extraction: Extraction, episodes: Iterable[Stretch], task: Task = UNWATCHED, windows: range | None = None
) -> Trends:
    """Those `windows`, or all. They lie on one grid from time 0."""
    meter = _Meter(extraction, episodes)
    return meter.measure(range(meter.count) if windows is None else windows, task)


def measure_heart_rate(beats: Beats, duration: float) -> Trends:
    """What the beats alone say of every window, for as long as there is no f-wave."""
    trends = _blank(range(ceil(duration / WINDOW_SECONDS)), duration)
    if len(trends):
        rows = WindowBeats(beats, np.maximum(trends.ends - WINDOW_SECONDS, 0), trends.ends)
        trends.heart_rate[:], trends.regular[:] = rows.heart_rate, rows.regular
    return trends


def _blank(windows: range, duration: float) -> Trends:
    count = len(windows)
    starts = np.array(windows, np.float64) * WINDOW_SECONDS
    arrays: dict[str, Any] = {item.name: np.full(count, np.nan, np.float32) for item in fields(Trends)}
    arrays.update(
        starts=starts,
        ends=np.minimum(starts + WINDOW_SECONDS, duration),
        verdicts=np.full(count, Verdict.NOT_ANALYSED, np.uint8),
        regular=np.zeros(count, bool),
        spectra=np.full((count, len(FREQUENCIES)), np.nan, np.float32),
    )
    return Trends(**arrays)


class _Meter:
    def __init__(self, extraction: Extraction, episodes: Iterable[Stretch]) -> None:
        self._extraction = extraction
        episodes = [episode for episode in episodes if episode.kind in ATRIAL_ARRHYTHMIAS]
        self._episodes = Coverage(episodes)
        self._flutter = Coverage(episode for episode in episodes if episode.kind == FLUTTER)
        self._excluded = Coverage((*(extraction.beats.excluded or ()), *extraction.faults))
        self.duration = extraction.length / extraction.fs
        self.count = ceil(self.duration / WINDOW_SECONDS)

    def measure(self, windows: range, task: Task) -> Trends:
        size = max(_BATCH_SAMPLES // (WINDOW_SECONDS * self._extraction.fs), 10 * CONTEXT)
        parts = [_blank(range(0), self.duration)]
        for first in range(0, len(windows), size):
            task.report(first / len(windows))
            batch = windows[first : first + size]
            wider = range(max(batch.start - CONTEXT, 0), min(batch.stop + CONTEXT, self.count))
            parts.append(self._measure(wider)[batch.start - wider.start : batch.stop - wider.start])
        task.report(1)
        return join_trends(parts)

    def _samples(self, ends: Floats) -> tuple[Floats, Bools]:
        """The f-wave in µV before each of `ends`, with zeros for what is missing, and whether enough is there."""
        fs = self._extraction.fs
        first = max(round(ends[0] * fs) - WINDOW_SECONDS * fs, 0)
        fwave = self._extraction.fwave_signal[first : round(ends[-1] * fs)]
        rows = np.full((len(ends), WINDOW_SECONDS * fs), np.nan, np.float32)
        for row, last in zip(rows, np.rint(ends * fs).astype(np.int64) - first, strict=True):
            row[-last:] = fwave[max(last - len(row), 0) : last]
        known = np.isfinite(rows)
        rows[~known] = 0
        return 1000 * rows, np.count_nonzero(known, axis=1) >= _LEAST_SIGNAL * rows.shape[1]

    def _measure(self, windows: range) -> Trends:
        trends = _blank(windows, self.duration)
        fs, ends = self._extraction.fs, trends.ends
        # A short last window is measured on the recording's last ten seconds.
        starts = np.maximum(ends - WINDOW_SECONDS, 0)
        beats = WindowBeats(self._extraction.beats, starts, ends)
        samples, present = self._samples(ends)
        cosines = waveform.Cosines(samples, fs)
        power, waves = spectra.welch(cosines.resampled(spectra.SPECTRUM_FS)), cosines.band_limited()
        shown = power[:, : len(FREQUENCIES)]

        flutter = self._flutter.measure_shares(starts, ends) > 0.5
        lowest = np.where(flutter, FLUTTER_LOW_HZ, BAND_HZ[0])
        frequency = spectra.dominant_frequency(power, lowest)
        rms = np.sqrt(np.mean(waves**2, axis=1))
        faults = {
            Verdict.EXCLUDED: self._excluded.measure_shares(starts, ends) > 1e-6,
            Verdict.NOT_ANALYSED: ~present,
            Verdict.NOT_AF: self._episodes.measure_shares(starts, ends) < _LEAST_AF,
            Verdict.FAST_CONDUCTION: flutter & trust.is_conducted_fast(frequency, beats.heart_rate),
            Verdict.DISTURBED: beats.has_artefact | trust.is_disturbed(waves),
        }
        sound = ~np.any(list(faults.values()), axis=0)
        faults |= {
            # In flutter the ventricles follow the atria, so the true rate is such a harmonic.
            Verdict.HEART_HARMONIC: beats.locked_to(frequency) & ~flutter,
            Verdict.BAND_EDGE: trust.at_band_edge(frequency, lowest),
            Verdict.NOISE: trust.is_noise(shown, frequency, rms, sound),
        }
        trends.verdicts[:] = np.select(list(faults.values()), list(faults), Verdict.MEASURED)
        trends.heart_rate[:], trends.regular[:] = beats.heart_rate, beats.regular
        trends.spectra[present] = shown[present]
        trends.prominence[sound] = trust.prominence(shown, frequency)[sound]

        good = trends.measured
        if good.any():
            bands, frequency, waves = BandPowers(power[good]), frequency[good], waves[good]
            trends.frequency[good], trends.rms[good] = frequency, rms[good]
            trends.peak_to_peak[good] = waveform.peak_to_peak(waves, frequency)
            trends.concentration[good] = cosines.concentration()[good]
            trends.organisation[good] = spectra.organisation_index(bands, frequency)
            trends.harmonic_decay[good] = spectra.harmonic_decay(bands, frequency)
            trends.entropy[good] = waveform.sample_entropy(waves[:, ::2])
        return trends
