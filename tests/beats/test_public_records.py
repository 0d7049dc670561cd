"""Accuracy pinned on a few hard public records, a little under what is measured."""

import numpy as np
import pytest

from benchmarks.detectors import af_verdicts, detection_counts, label_counts, pairs, read_record
from fwave_studio import detect_beats, find_af, read_recording
from fwave_studio.model.stretches import covered


@pytest.mark.parametrize(
    ("name", "beats_right", "labels_right"),
    [("106", 0.998, 0.95), ("109", 0.998, 0.85), ("203", 0.985, 0.83), ("208", 0.995, 0.98)],
)
def test_beats_and_ventricular_labels_agree_with_the_reference(public_data, name, beats_right, labels_right):
    record = read_record(public_data / "mitdb" / name, 0)
    beats = detect_beats(record.lead)
    hits, *totals = detection_counts(record, beats.times)
    assert hits / max(totals) > beats_right
    hits, *totals = label_counts(record, beats)
    assert hits / max(totals) > labels_right


@pytest.mark.parametrize("name", ["203", "208"])
def test_relabelling_a_few_families_brings_the_labels_to_97_percent(public_data, name):
    record = read_record(public_data / "mitdb" / name, 0)
    beats = detect_beats(record.lead)
    beat, mark = pairs(record.times, beats.times)
    families, symbols = beats.families[mark], record.symbols[beat]
    wrong = np.minimum(np.bincount(families, symbols == "V"), np.bincount(families, ~np.isin(symbols, ["V", "F"])))
    assert len(wrong) < 20
    assert wrong.sum() < 0.03 * len(beats)


@pytest.mark.parametrize(("name", "channel"), [("101", 1), ("106", 0), ("119", 0), ("208", 0), ("223", 0)])
def test_real_ectopy_and_a_faint_lead_are_not_af(public_data, name, channel):
    lead = read_record(public_data / "mitdb" / name, channel).lead
    assert covered(find_af(detect_beats(lead)), (0, lead.duration)) < 0.03 * lead.duration


def test_one_minute_af_records_are_af(public_data):
    leads = [read_recording(path).lead(0) for path in sorted((public_data / "aftdb").glob("*.hea"))]
    assert np.mean([covered(find_af(detect_beats(lead)), (0, 60)) > 30 for lead in leads]) > 0.88


def test_ten_hours_of_paroxysmal_af_are_followed(public_data):
    in_af, found = af_verdicts(public_data / "afdb" / "04043")
    assert np.mean(in_af == found) > 0.96
