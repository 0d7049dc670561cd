"""The atrial rate of flutter, and how many of its waves go to a beat."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from fwave_studio.model import Beats, Span
from fwave_studio.model.arrays import Floats
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.flutter_waves import FASTEST_HZ, SLOWEST_HZ
from fwave_studio.rhythm.network import load_model
from fwave_studio.rhythm.sampling import SampledEvidence, sample_evidence

# Any regular rhythm repeats at multiples of its heart rate, so no rate is given where flutter is unlikely.
_LEAST_CHANCE = 0.2
# A lead shows the wave if most of its windows agree on the rate.
_SAME_RATE, _LEAST_AGREEMENT = 0.06, 0.6
_PLAIN_REPETITION, _LEAST_PROMINENCE = 0.08, 0.15
_FEWEST_INTERVALS, _FIXED_SHARE, _WHOLE = 3, 0.9, 0.15


class FlutterMeasures(NamedTuple):
    """`rate` is atrial, per minute, and NaN if unknown. `conduction` is such as "4:1", "variable", or "" if unknown."""

    rate: float
    conduction: str


_UNKNOWN = FlutterMeasures(math.nan, "")


def measure_flutter(leads: LeadSet, beats: Beats, span: Span) -> FlutterMeasures:
    """For any stretch, found or marked. Both are unknown where no lead shows a wave that repeats."""
    sampled = sample_evidence(leads, beats, span)
    if sampled is None or special.expit(load_model().weigh(sampled.evidence)).prod(axis=1).mean() < _LEAST_CHANCE:
        return _UNKNOWN
    return measure_sampled_flutter(sampled)


def measure_sampled_flutter(sampled: SampledEvidence) -> FlutterMeasures:
    repetition = sampled.summarise_leads("flutter: repetition")
    lead = np.nanargmax(repetition)
    # A lead that repeats poorly may show a harmonic of the heart rate instead, so the others must bear it out.
    heard = [lead] if repetition[lead] >= _PLAIN_REPETITION else np.flatnonzero(np.isfinite(repetition)).tolist()
    hertz, readable = sampled.evidence.waves["flutter: frequency"], sampled.evidence.readable
    agree = readable & (np.abs(hertz / np.median(hertz[readable[:, lead], lead]) - 1) < _SAME_RATE)
    # At an end of the range searched, the true rate may lie beyond it; and overtones alone make no wave.
    agree &= (hertz > 1.01 * SLOWEST_HZ) & (hertz < 0.99 * FASTEST_HZ)
    agree &= sampled.evidence.waves["flutter: first prominence"] > _LEAST_PROMINENCE
    if not agree[:, lead].any() or agree[:, heard].sum() < _LEAST_AGREEMENT * readable[:, heard].sum():
        return _UNKNOWN
    ratios = (sampled.rr * hertz[sampled.cell_of_rr, lead])[agree[sampled.cell_of_rr, lead]]
    return FlutterMeasures(60 * float(hertz[agree[:, lead], lead].mean()), _name_conduction(ratios))


def _name_conduction(ratios: Floats) -> str:
    if len(ratios) < _FEWEST_INTERVALS:
        return ""
    usual = float(np.median(ratios))
    if np.mean(np.abs(ratios - usual) < 0.4) < _FIXED_SHARE:
        return "variable"
    # Regular beats at no whole ratio are an escape rhythm: nothing is conducted.
    return f"{round(usual)}:1" if abs(usual - round(usual)) < _WHOLE else ""
