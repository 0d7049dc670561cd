"""The beats of a whole lead, found block by block."""

import numpy as np
from scipy import ndimage, signal

from fwave_studio.beats.marks import beat_shapes
from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.parallel import in_parallel
from fwave_studio.model import UNWATCHED, Beats, Lead, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.stretches import within
from fwave_studio.model.task import Cancel, Progress


def detect_beats(
    lead: Lead, *, parameters: Parameters | None = None, progress: Progress | None = None, cancel: Cancel | None = None
) -> Beats:
    task = Task(progress, cancel)
    spans = [(float(start), start + 1800.0) for start in np.arange(0, lead.duration, 1800)]
    times = np.concatenate([[], *in_parallel(lambda span: _peaks(lead, span, parameters or DEFAULTS), spans, task)])
    excluded = find_unusable(lead)
    return _labelled(lead, times[~within(excluded, times)], excluded)


def detect_within(lead: Lead, span: Span, parameters: Parameters = DEFAULTS) -> Beats:
    return _labelled(lead, _peaks(lead, span, parameters), ())


def find_unusable(lead: Lead, task: Task = UNWATCHED) -> tuple[Stretch, ...]:
    task.check()
    step = max(round(lead.fs), 1)
    spread = np.ptp(lead.samples[: len(lead.samples) // step * step].reshape(-1, step), axis=1)
    return tuple(
        sorted(
            Stretch(float(start), float(end), kind)
            for kind, bad in (("gap", np.isnan(spread)), ("lead off", spread == 0))
            for start, end in np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2) * step / lead.fs
        )
    )


def with_families(lead: Lead, beats: Beats, task: Task = UNWATCHED) -> Beats:
    excluded = find_unusable(lead, task) if beats.excluded is None else beats.excluded
    families = _families(lead, beats.times)
    return Beats(beats.times, beats.labels, origins=beats.origins, families=families, excluded=excluded)


def _labelled(lead: Lead, times: Floats, excluded: tuple[Stretch, ...]) -> Beats:
    families = _families(lead, times)
    return Beats(times, np.where(families, "V", "N"), families=families, excluded=excluded)


def _families(lead: Lead, times: Floats) -> Ints:
    if not len(times):
        return np.zeros(0, int)
    shapes = beat_shapes(lead, times)[1][:, 30:80]
    usual = np.median(shapes, axis=0)
    return np.asarray(shapes @ usual < 0.7 * np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual), int)


def _peaks(lead: Lead, span: Span, parameters: Parameters) -> Floats:
    strip = Strip(lead, (span[0] - 5, span[1] + 5))
    power = np.square(strip.band(parameters.detection_low_hz, parameters.detection_high_hz, 200))
    qrs = ndimage.uniform_filter1d(power, parameters.qrs_window_ms // 5)
    beat = ndimage.uniform_filter1d(power, parameters.beat_window_ms // 5)
    above = qrs > beat + parameters.threshold_offset * ndimage.uniform_filter1d(power, 2000) + 1e-6
    blocks = ndimage.binary_opening(above, np.ones(parameters.qrs_window_ms // 5))
    times = strip.absolute(signal.find_peaks(power * blocks, distance=parameters.refractory_ms // 5)[0] / 200)
    return times[(times >= span[0]) & (times < span[1])]
