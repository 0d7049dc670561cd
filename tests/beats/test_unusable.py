import numpy as np
import pytest

from fwave_studio import Lead, detect_beats
from fwave_studio.beats import blocks, detect_within, find_beats, find_unusable
from fwave_studio.model import LeadSet
from tests.beats.hearts import FS, assert_marks, band_noise, ecg, outside, regular

TIMES = regular(150)
CLEAN = ecg(150, TIMES)
CLOCK = np.arange(len(CLEAN)) / FS
ACCIDENTS = {
    "gap": ("gap", np.nan),
    "flat": ("lead off", 0.0),
    "amplifier noise": ("lead off", band_noise(150, 1, 90, 0.01)),
    "mains alone": ("lead off", 0.3 * np.sin(2 * np.pi * 50 * CLOCK)),
    "rail": ("rail", 10.0),
    "muscle": ("noise", CLEAN + band_noise(150, 5, 80, 1)),
    "motion": ("noise", CLEAN + band_noise(150, 1, 15, 5)),
    "slow motion": ("noise", CLEAN + band_noise(150, 1, 4, 1)),
}


def during(values):
    return Lead(np.where((CLOCK >= 50) & (CLOCK < 100), values, CLEAN), FS)


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_an_accident_is_excluded_by_its_kind_and_harms_no_other_beat(accident):
    kind, values = ACCIDENTS[accident]
    beats = detect_beats(during(values))
    (stretch,) = beats.excluded
    assert stretch.kind == kind
    assert stretch[:2] == pytest.approx((50, 100), abs=5)
    assert_marks(outside(beats.times, 49.5, 100.5), outside(TIMES, 49.5, 100.5))
    assert kind == "noise" or not ((beats.times > 50.5) & (beats.times < 99.5)).any()
    assert find_unusable(LeadSet.of(during(values))) == beats.excluded


@pytest.mark.parametrize("value", [0.0, 5.0, np.nan])
def test_a_flat_line_has_no_beats(value):
    beats = detect_beats(Lead(np.full(60 * FS, value), FS))
    assert len(beats) == 0
    assert [stretch[:2] for stretch in beats.excluded] == [(0, 60)]


@pytest.mark.parametrize("band", [(1, 90), (1, 15), (4, 9)])
def test_long_noise_is_excluded(band):
    assert detect_beats(Lead(band_noise(1200, *band, 0.2), FS)).usable.mean() < 0.02


def test_clipped_r_peaks_and_moderate_noise_are_usable():
    beats = detect_beats(Lead(np.minimum(CLEAN + band_noise(150, 1, 90, 0.08), 0.7), FS))
    assert beats.excluded == ()
    assert_marks(beats.times, TIMES, within=0.02)


def test_a_stretch_across_several_blocks_is_one(monkeypatch):
    monkeypatch.setattr(blocks, "_SECONDS", 20)
    assert [stretch[:3] for stretch in find_unusable(LeadSet.of(during(np.nan)))] == [(50, 100, "gap")]


def test_a_stretch_taken_back_gives_its_beats():
    beats = detect_within(LeadSet.of(during(ACCIDENTS["slow motion"][1])), (60, 90))
    assert_marks(beats.times, TIMES[(TIMES >= 60) & (TIMES < 90)], within=0.05)
    assert beats.usable.all()


def test_a_flat_stretch_taken_back_still_has_no_beats():
    assert len(detect_within(LeadSet.of(during(0.0)), (51, 99))) == 0


def test_a_fault_of_one_lead_costs_no_beat_while_another_is_good():
    first = Lead(np.where((CLOCK >= 20) & (CLOCK < 60), np.nan, CLEAN), FS, name="II")
    second = Lead(np.where((CLOCK >= 50) & (CLOCK < 100), np.nan, -CLEAN), FS, name="V1")
    beats = find_beats(LeadSet.of(first, second))
    assert_marks(outside(beats.times, 49.5, 60.5), outside(TIMES, 49.5, 60.5))
    assert [stretch[:3] for stretch in beats.excluded] == [(50, 60, "gap")]
    assert {name: faults[0][:2] for name, faults in beats.lead_faults.items()} == {"II": (20, 60), "V1": (50, 100)}
