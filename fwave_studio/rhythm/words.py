"""Why a stretch has the rhythm that it was given, in plain words."""

import math
import re

import numpy as np

from fwave_studio.model import Beats, Span
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.rhythm.conduction import FlutterMeasures, measure_sampled_flutter
from fwave_studio.rhythm.network import RhythmModel
from fwave_studio.rhythm.sampling import SampledEvidence, sample_evidence
from fwave_studio.rhythm.search import POSSIBLE_ODDS

_MOST_LEADS_NAMED = 3
# Relative changes from one interval to the next.
_STEADY, _PREMATURE = 0.05, 0.15
_PLAIN_P, _FAINT_P = 0.45, 0.2
_PLAIN_PEAK, _BAND_SHARE, _LEAST_RESIDUE = 0.55, 0.6, -0.9
_SAME_PEAK_HZ = 0.7
# What `_describe_f_wave` or `_describe_flutter` adds to an explanation.
_ATRIAL_CLAUSE = re.compile(r"; (no clear f-wave|f-wave|flutter wave|a wave at)[^;]*(; [^;]* conduction)?")


def explain_rhythm(leads: LeadSet, beats: Beats, span: Span, model: RhythmModel) -> str:
    sampled = sample_evidence(leads, beats, span)
    if sampled is None:
        return "too few readable beats to tell the rhythm"
    arrhythmia, flutter = np.median(model.weigh(sampled.evidence), axis=0)
    ventricles = _describe_ventricles(sampled)
    if arrhythmia > 0 and flutter > 0:
        return f"{ventricles}; {_describe_flutter(measure_sampled_flutter(sampled))}"
    p_waves, has_p_waves = _describe_p_waves(sampled, leads.names, suspect=arrhythmia > POSSIBLE_ODDS)
    f_wave = _describe_f_wave(sampled, in_af=arrhythmia > 0, has_p_waves=has_p_waves)
    # Flutter at 2:1 hides one wave in each complex, and the other passes for a P or T wave.
    warning = "; flutter is not ruled out" if flutter > 0 and arrhythmia > POSSIBLE_ODDS else ""
    return f"{ventricles}; {p_waves}; {f_wave}{warning}"


def restate_atrial_wave(explanation: str, measured: str) -> str:
    """The rhythm is told from a rough cancellation, so the `measured` wave outranks it. If empty, nothing is said."""
    return _ATRIAL_CLAUSE.sub(lambda _: f"; {measured}" if measured else "", explanation)


def _describe_ventricles(sampled: SampledEvidence) -> str:
    paced, ventricular = (sampled.evidence.intervals[f"{name} share"].mean() for name in ("paced", "ventricular"))
    if paced > 0.5:
        return "paced"
    changes = np.abs(np.diff(np.log(sampled.rr)))
    if len(changes) < 2:
        return "too few conducted beats in a row to judge their regularity"
    if np.median(changes) > _STEADY:
        regularity = "irregular"
    else:
        regularity = "regular but for early or late beats" if np.mean(changes > _PREMATURE) > 0.05 else "regular"
    return f"{regularity}, with frequent ventricular beats" if ventricular > 0.15 else regularity


def _describe_flutter(measures: FlutterMeasures) -> str:
    if math.isnan(measures.rate):
        return "flutter wave of unclear rate"
    conduction = f"; {measures.conduction} conduction" if measures.conduction else ""
    return f"flutter wave at {measures.rate:.0f} /min{conduction}"


def _describe_p_waves(sampled: SampledEvidence, names: tuple[str, ...], *, suspect: bool) -> tuple[str, bool]:
    # Each view has its blind spot: the T wave imitates a P wave in the first, and can swallow it in the second.
    recorded, less_t = (
        sampled.summarise_leads(f"{view}: likeness when late, wide") for view in ("P wave", "P slope less T")
    )
    slow = np.median(sampled.evidence.intervals["all: median RR"]) > math.log(0.7)
    steady = np.median(sampled.evidence.intervals["conducted: matches"]) > 0.5
    likeness = np.maximum(recorded, less_t) if slow or steady else less_t
    plain, faint = (
        [names[lead] for lead in np.argsort(-likeness, kind="stable") if likeness[lead] >= least]
        for least in (_PLAIN_P, _FAINT_P)
    )
    # Where AF is suspected, a faint likeness may be the foot of the complex or the tail of the T wave.
    if plain or (faint and not suspect):
        return f"{'' if plain else 'faint '}P waves in {_list_leads(plain or faint, 'and')}", True
    read = [name for name, value in zip(names, likeness, strict=True) if np.isfinite(value)]
    where = _list_leads(read, "or") if len(read) <= _MOST_LEADS_NAMED else "any lead"
    # Only their likeness from beat to beat is measured: P waves that wander in shape or timing may well be there.
    return f"no steady P waves in {where}", False


def _describe_f_wave(sampled: SampledEvidence, *, in_af: bool, has_p_waves: bool) -> str:
    prominence = np.nan_to_num(sampled.summarise_leads("f-wave: prominence, wide"))
    in_band = sum(np.exp(sampled.summarise_leads(f"residue: {band} Hz")) for band in ("3.5-5", "5-7", "7-9.5"))
    prominence *= (sampled.summarise_leads("residue: level") > _LEAST_RESIDUE) & (in_band > _BAND_SHARE)
    lead = prominence.argmax()
    if not prominence[lead]:
        return "no clear f-wave"
    hertz = sampled.evidence.waves["f-wave: frequency, wide"][sampled.evidence.readable[:, lead], lead]
    if prominence[lead] < _PLAIN_PEAK or np.mean(np.abs(hertz - np.median(hertz)) < _SAME_PEAK_HZ) < 0.5:
        return "f-wave of no steady rate" if in_af else "no clear f-wave"
    rate = round(60 * float(np.median(hertz)), -1)
    return (
        f"a wave at {rate:.0f} /min beside them, as in tremor"
        if has_p_waves and not in_af
        else f"f-wave at {rate:.0f} /min"
    )


def _list_leads(names: list[str], conjunction: str) -> str:
    if len(names) > _MOST_LEADS_NAMED:
        names = [*names[: _MOST_LEADS_NAMED - 1], f"{len(names) - _MOST_LEADS_NAMED + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {conjunction} {names[-1]}"
