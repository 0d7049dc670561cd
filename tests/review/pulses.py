"""Recordings made with whole numbers alone, and a stand-in detector that knows where their pulses are."""

from unittest import mock

import numpy as np

from fwave_studio.formats import read_recording
from fwave_studio.model import UNWATCHED, Beats, Stretch
from fwave_studio.review import Review, overlay_rhythm

FS = 100
SECONDS = 30
TIMES = np.arange(1, SECONDS - 1) + np.arange(1, SECONDS - 1) ** 2 % 5 / 20
NOISE = Stretch(19.6, 22.7, "noise")
# The pulses come this much later in lead II.
DELAY = {"V1": 0.0, "II": 0.04}


def write_pulses(folder, name="pulses", height=200):
    """The stored version-1 review belongs to these very bytes."""
    samples = np.zeros((SECONDS * FS, 2), "<i2")
    for column, delay in enumerate(DELAY.values()):
        for offset, share in zip(range(-2, 3), (1, 2, 4, 2, 1), strict=True):
            samples[np.rint((TIMES + delay) * FS).astype(int) + offset, column] = height * share // 4
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.dat").write_bytes(samples.tobytes())
    lines = [f"{name} 2 {FS} {len(samples)}", *(f"{name}.dat 16 200/mV 16 0 0 0 0 {lead}" for lead in DELAY)]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def known_beats(*_, delay=0.0):
    """Every fifth beat is ventricular, and a noisy stretch has none. With a `delay`, it has them too."""
    ectopic = np.arange(len(TIMES)) % 5 == 4
    kept = ~((not delay) & (NOISE.start < TIMES) & (NOISE.end > TIMES))
    labels = np.where(ectopic, "V", "N")[kept]
    return Beats((TIMES + delay)[kept], labels, families=ectopic[kept], doubt=0.25, excluded=[NOISE] * (not delay))


def detect_as(review, beats):
    """Detects again, with a detector that finds these beats."""
    with mock.patch("fwave_studio.review.corrected.find_beats", return_value=beats):
        review.detect_again()


def marked_episodes(review):
    return overlay_rhythm((), review.rhythm_marks)


def known_beats_within(lead, span, parameters):
    return Beats(TIMES[(span[0] <= TIMES) & (span[1] > TIMES)], families=0)


def opened(path, lead="V1", **options):
    recording = read_recording(path, **options)
    review = Review(recording, recording.lead_set(lead), own_beats_of=recording.lead_name(lead))
    review.find_beats(UNWATCHED)
    return review


def listed(review):
    return dict(zip(review.beats.times.tolist(), review.beats.labels.tolist(), strict=True))


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}
