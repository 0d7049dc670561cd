"""Accuracy pinned on a few hard public records, a little under what is measured."""

import numpy as np
import pytest
import wfdb

from benchmarks.detectors import judge_af
from fitting.beat_records import count_detections, count_labels, pair_marks, read_record
from fwave_studio import Lead, detect_beats, find_af, read_recording
from fwave_studio.beats import find_beats
from fwave_studio.model import LeadSet
from fwave_studio.model.stretches import measure_covered


@pytest.mark.parametrize(
    ("name", "beats_right", "label", "labels_right"),
    [
        ("mitdb/106", 0.998, "V", 0.93),
        ("mitdb/203", 0.992, "V", 0.9),
        ("mitdb/208", 0.994, "V", 0.98),
        ("mitdb/209", 0.999, "S", 0.9),
        ("svdb/820", 0.999, "S", 0.9),
        ("paced/217", 0.998, "P", 0.99),
    ],
)
def test_beats_and_labels_agree_with_the_reference(public_data, name, beats_right, label, labels_right):
    record = read_record(public_data / name)
    beats = find_beats(record.leads)
    hits, *totals = count_detections(record, beats.times)
    assert hits / max(totals) > beats_right
    hits, *totals = count_labels(record, beats, label)
    assert hits / max(totals) > labels_right


@pytest.mark.parametrize("name", ["203", "208"])
def test_relabelling_a_few_families_brings_the_labels_to_97_percent(public_data, name):
    record = read_record(public_data / "mitdb" / name)
    beats = find_beats(record.leads)
    beat, mark = pair_marks(record.times, beats.times)
    families, symbols = beats.families[mark], record.symbols[beat]
    wrong = np.minimum(np.bincount(families, symbols == "V"), np.bincount(families, ~np.isin(symbols, ["V", "F"])))
    assert len(wrong) < 28
    assert wrong.sum() < 0.03 * len(beats)


def test_real_ventricular_flutter_is_excluded_by_name_and_a_bundle_branch_block_is_not_paced(public_data):
    record = read_record(public_data / "mitdb" / "207")
    beats = find_beats(record.leads)
    found = [stretch for stretch in beats.excluded if stretch.kind == "ventricular flutter"]
    overlap = sum(measure_covered(found, span) for span in record.flutter)
    assert overlap > 0.85 * max(measure_covered(spans, (0, record.duration)) for spans in (found, record.flutter))
    assert "P" not in beats.labels


def test_wide_conducted_beats_with_a_narrow_first_r_are_not_paced(public_data):
    assert "P" not in find_beats(read_record(public_data / "hours" / "104").leads).labels


def test_a_monitors_pulse_wave_is_no_ecg(public_data):
    signals = wfdb.rdrecord(str(public_data / "mimic_perform_af" / "mimic_perform_af_002"), sampto=15_000)
    pulse, ecg = (Lead(signals.p_signal[:, column], signals.fs, name=name) for column, name in enumerate(["I", "II"]))
    faults = find_beats(LeadSet.of(pulse, ecg)).lead_faults
    assert ([fault.kind for fault in faults["I"]], faults["II"]) == (["not an ECG"], ())


@pytest.mark.parametrize(("name", "channel"), [("101", 1), ("106", 0), ("119", 0), ("208", 0), ("223", 0)])
def test_real_ectopy_and_a_faint_lead_are_not_af(public_data, name, channel):
    lead = read_recording(public_data / "mitdb" / f"{name}.hea").lead(channel)
    assert measure_covered(find_af(detect_beats(lead)), (0, lead.duration)) < 0.03 * lead.duration


def test_one_minute_af_records_are_af(public_data):
    leads = [read_recording(path).lead(0) for path in sorted((public_data / "aftdb").glob("*.hea"))]
    assert np.mean([measure_covered(find_af(detect_beats(lead)), (0, 60)) > 30 for lead in leads]) > 0.88


def test_ten_hours_of_paroxysmal_af_are_followed(public_data):
    in_af, found = judge_af(public_data / "afdb" / "04043")
    assert np.mean(in_af == found) > 0.96
