"""The rules by which a window's measures are given or withheld. Arrays have a row per window."""

from enum import IntEnum

import numpy as np

from fwave_studio.measures.spectra import BAND_HZ, BandPowers, measure_band_power
from fwave_studio.measures.waveform import WAVE_FS
from fwave_studio.model.arrays import Bools, Floats

REGULAR_WARNING = (
    "The rhythm is so regular that atrial activity locked to the QRS (P waves, unmarked flutter with fixed "
    "conduction) is cancelled with the QRST."
)
# How many windows to either side can vouch for a peak.
CONTEXT = 3

# Half the width of a spectral line: a peak nearer the edge may be the flank of one outside.
_EDGE_HZ = 0.5
_PEAK_HZ, _FLANK_HZ = 0.625, (1.0, 2.5)
_CLEAR_ALONE, _CLEAR_IN_COMPANY, _CLEAR_AROUND = 6.0, 2.0, 1.8
# Higher than in the company of windows, since each of twelve leads has its chance.
_CLEAR_AMONG_LEADS = 2.5
# About one step of a Holter recorder's converter.
FAINTEST_UV = 5.0
# Baseline removal empties the spectrum below this, which would make any peak nearby look prominent.
_LOWEST_FLANK_HZ = 1.0
_MOST_UNEVEN = 3.0
# Flutter is hardly ever so fast that 3:1 conduction would give more beats a minute.
FASTEST_3_TO_1, _FEWEST_CYCLES_PER_BEAT = 120, 2.4


class Verdict(IntEnum):
    """Why a window's measures are given or withheld."""

    MEASURED = 0
    EXCLUDED = 1
    NOT_ANALYSED = 2
    NOT_AF = 3
    DISTURBED = 4
    HEART_HARMONIC = 5
    BAND_EDGE = 6
    NOISE = 7
    FAST_CONDUCTION = 8

    @property
    def label(self) -> str:
        return _WORDS[self][0]

    @property
    def reason(self) -> str:
        return _WORDS[self][1]


_WORDS = {
    Verdict.MEASURED: ("measured", "The f-wave has a clear spectral peak."),
    Verdict.EXCLUDED: ("excluded", "The signal is excluded from analysis."),
    Verdict.NOT_ANALYSED: ("not analysed", "No f-wave has been extracted for a whole 10-second window."),
    Verdict.NOT_AF: ("not AF", "The rhythm is not marked as AF or flutter."),
    Verdict.DISTURBED: ("artefact or residue", "An artefact or the residue of a QRST complex outweighs the f-wave."),
    Verdict.HEART_HARMONIC: (
        "heart-rate harmonic",
        "The spectral peak lies on a harmonic of the heart rate, so it may be ventricular.",
    ),
    Verdict.BAND_EDGE: ("peak at band edge", "The spectrum is highest at the edge of the band of atrial rates."),
    Verdict.NOISE: ("no clear peak", "No spectral peak stands clear of the noise."),
    Verdict.FAST_CONDUCTION: ("2:1 flutter", "At 2:1 conduction the flutter wave cannot be told from the QRST."),
}


def is_at_band_edge(frequency: Floats, lowest: Floats) -> Bools:
    return (frequency < lowest + _EDGE_HZ) | (frequency > BAND_HZ[1] - _EDGE_HZ)


def is_conducted_fast(frequency: Floats, heart_rate: Floats) -> Bools:
    """In flutter: whether no whole cycle lies between one T wave and the next QRS."""
    return (heart_rate > FASTEST_3_TO_1) | (60 * frequency < _FEWEST_CYCLES_PER_BEAT * heart_rate)


def is_disturbed(waves: Floats) -> Bools:
    """Whether brief events hold most of the power, which an f-wave spreads over the whole window."""
    power = np.mean(waves.reshape(len(waves), -1, WAVE_FS // 5) ** 2, axis=2)
    return np.asarray(power.mean(axis=1) > _MOST_UNEVEN * np.median(power, axis=1))


def measure_prominence(power: Floats, frequency: Floats) -> Floats:
    """The power density at `frequency` over the geometric mean of that to either side, which a slope leaves near 1."""
    bands = BandPowers(power)
    near, far = _FLANK_HZ
    lowest = np.clip(frequency - far, _LOWEST_FLANK_HZ, None)
    highest = np.clip(frequency - near, _LOWEST_FLANK_HZ + 0.5, None)
    below = bands.between(lowest, highest) / (highest - lowest)
    above = bands.between(frequency + near, frequency + far) / (far - near)
    return np.asarray(bands.around(frequency, _PEAK_HZ) / (2 * _PEAK_HZ) / np.sqrt(below * above))


def is_noise(spectra: Floats, frequency: Floats, own: Floats, rms: Floats, sound: Bools, support: Floats) -> Bools:
    """Noise has peaks too, but low ones that move. A modest peak counts only if the `sound` windows nearby share it,
    or the other leads: `own` is its prominence, and `support` that in those."""
    shapes = np.where(sound[:, None], spectra, 0) / measure_band_power(spectra)
    padded = np.pad(shapes, ((CONTEXT, CONTEXT), (0, 0)))
    company = np.sum([padded[at : at + len(shapes)] for at in range(2 * CONTEXT + 1) if at != CONTEXT], axis=0)
    shared = (own >= _CLEAR_IN_COMPANY) & (measure_prominence(company, frequency) >= _CLEAR_AROUND)
    shared |= (own >= _CLEAR_AMONG_LEADS) & (support >= _CLEAR_AROUND)
    return np.asarray((rms < FAINTEST_UV) | ~((own >= _CLEAR_ALONE) | shared))
