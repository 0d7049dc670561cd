import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fwave_studio as fw
from fwave_studio.model import Stretch, Task
from fwave_studio.model.parameters import SPECS
from fwave_studio.model.stretches import is_within, measure_covered


def test_the_public_api_loads_neither_qt_nor_wfdb():
    code = "import sys, fwave_studio as fw; [getattr(fw, n) for n in fw.__all__]; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "fwave_studio.extraction" in loaded
    assert not {"PySide6", "pyqtgraph", "wfdb"} & set(loaded)


def test_a_lead_cannot_be_changed_and_leaves_the_callers_array_writable():
    samples = np.zeros(10)
    with pytest.raises(ValueError, match="read-only"):
        fw.Lead(samples, 200).samples[0] = 1
    assert samples.flags.writeable


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fw.Lead(np.zeros((5, 2)), 200), "one row"),
        (lambda: fw.Lead([0, 1], 0), "sampling rate"),
        (lambda: fw.Beats([2, 1], "N"), "must rise"),
        (lambda: fw.Beats([1, np.nan], "N"), "finite"),
        (lambda: fw.Beats([1, 2], ["N"]), "2 beat times but 1 labels"),
        (lambda: fw.Beats([1, 2], ["N", "VE"]), "Unknown beat label 'VE'"),
        (lambda: fw.Parameters(neighbours=1), "neighbours must be a whole number from 3 to 100"),
        (lambda: fw.Parameters(neighbours=7.5), "whole number"),
        (lambda: fw.Parameters(lowpass_hz=float("nan")), "from 30 to 90 Hz"),
        (lambda: fw.Parameters(method="best"), "dd-nlem"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_rr_is_withheld_across_an_artefact_and_an_excluded_stretch():
    beats = fw.Beats([1, 2, 3, 4, 5, 7, 8], list("NNXNNNV"), excluded=[Stretch(5.5, 6.0, "gap")])
    np.testing.assert_array_equal(beats.rr, [np.nan, 1, np.nan, np.nan, 1, np.nan, 1])


def test_every_parameter_has_help_and_a_range_or_choices():
    assert all(spec.help.endswith(".") and bool(spec.limits) != bool(spec.choices) for spec in SPECS.values())


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 10))))
def test_spans_agree_with_counting_seconds(pairs):
    spans = [(start, start + length) for start, length in pairs]
    seconds = np.arange(60) + 0.5
    inside = [any(start < second < end for start, end in spans) for second in seconds]
    assert is_within(spans, seconds).tolist() == inside
    assert measure_covered(spans, (10, 40)) == sum(inside[10:40])


def test_a_part_of_a_task_reports_within_its_range():
    heard = []
    Task(heard.append).part(0.5, 1).part(0, 0.5).report(0.5)
    assert heard == [0.625]


def test_masked_samples_are_gaps():
    assert np.isnan(fw.Lead(np.ma.masked_equal([1, -32768, 2], -32768), 200).samples).tolist() == [False, True, False]


def test_excluded_stretches_may_be_plain_pairs():
    assert fw.Beats([1, 2, 3], excluded=[(1.5, 2.5)]).excluded[0].end == 2.5
    with pytest.raises(ValueError, match="a start and a later end"):
        fw.Beats([1, 2, 3], excluded=(1.5, 2.5))


def test_the_mains_frequency_may_be_a_number():
    assert fw.Parameters(mains=50) == fw.Parameters(mains="50")
