"""The atrial rate of flutter, and how many of its waves go to a beat."""

import math
from typing import NamedTuple

import numpy as np

from fwave_studio.model import Beats, Span
from fwave_studio.model.arrays import Floats
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.sampling import SampledEvidence, sample_evidence

# A lead shows the wave if its signal repeats this well, and if most of its windows agree on the rate.
_LEAST_REPETITION, _SAME_RATE, _LEAST_AGREEMENT = 0.08, 0.06, 0.6
_FEWEST_INTERVALS, _FIXED_SHARE, _WHOLE = 3, 0.9, 0.15


class FlutterMeasures(NamedTuple):
    """`rate` is atrial, per minute, and NaN if unknown. `conduction` is such as "4:1", "variable", or "" if unknown."""

    rate: float
    conduction: str


_UNKNOWN = FlutterMeasures(math.nan, "")


def measure_flutter(leads: LeadSet, beats: Beats, span: Span) -> FlutterMeasures:
    """For any stretch, found or marked. Both are unknown where no lead shows a wave that repeats."""
    sampled = sample_evidence(leads, beats, span)
    return _UNKNOWN if sampled is None else measure_sampled_flutter(sampled)


def measure_sampled_flutter(sampled: SampledEvidence) -> FlutterMeasures:
    repetition = np.nan_to_num(sampled.summarise_leads("flutter: repetition"), nan=-1)
    for lead in np.argsort(-repetition, kind="stable")[: (repetition >= _LEAST_REPETITION).sum()]:
        hertz, readable = sampled.evidence.waves["flutter: frequency"][:, lead], sampled.evidence.readable[:, lead]
        agree = readable & (np.abs(hertz / np.median(hertz[readable]) - 1) < _SAME_RATE)
        if agree.sum() >= _LEAST_AGREEMENT * readable.sum():
            ratios = (sampled.rr * hertz[sampled.cell_of_rr])[agree[sampled.cell_of_rr]]
            return FlutterMeasures(60 * float(hertz[agree].mean()), _name_conduction(ratios))
    return _UNKNOWN


def _name_conduction(ratios: Floats) -> str:
    if len(ratios) < _FEWEST_INTERVALS:
        return ""
    usual = float(np.median(ratios))
    if np.mean(np.abs(ratios - usual) < 0.4) < _FIXED_SHARE:
        return "variable"
    # Regular beats at no whole ratio are an escape rhythm: nothing is conducted.
    return f"{round(usual)}:1" if abs(usual - round(usual)) < _WHOLE else ""
