import numpy as np
import pytest

from fwave_studio import Beats, Lead, detect_beats
from fwave_studio.beats import find_nearest_family, measure_qrs_sizes, read_beat_shapes, snap_to_qrs
from fwave_studio.model import LeadSet
from fwave_studio.model.beats import NO_FAMILY
from tests.beats.hearts import ECTOPIC, FS, NARROW, SINUS, P, ecg, heart, regular

TIMES = regular(30, 60)
WIDE = np.arange(len(TIMES)) % 4 == 3
MIXED = heart(30, TIMES, [SINUS, ECTOPIC], WIDE)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("off", [-0.2, -0.03, 0, 0.1, 0.28, 0.35])
def test_a_click_snaps_to_the_r_peak_and_never_to_a_taller_t_wave(off, sign):
    lead = Lead(sign * ecg(30, TIMES, [[*P, *NARROW, (0.28, 1.5, 0.04)]]), FS)
    assert snap_to_qrs(LeadSet.of(lead), TIMES[10] + off) == pytest.approx(TIMES[10], abs=0.006)


def test_a_click_on_a_small_beat_stays_there_beside_a_large_one():
    lead = heart(10, [5, 5.35], [[(0, 0.4, 0.012)], [(0, 1.5, 0.012)]], [0, 1])
    assert snap_to_qrs(LeadSet.of(lead), 5.02) == pytest.approx(5, abs=0.006)


@pytest.mark.parametrize("width", [0.03, 0.05])
def test_a_click_on_a_wide_beat_close_behind_another_stays_on_it(width):
    times = np.sort(np.append(TIMES, TIMES[10] + 0.35))
    lead = heart(30, times, [SINUS, [(0, -0.9, width), (0.28, 0.3, 0.07)]], np.arange(len(times)) == 11)
    assert snap_to_qrs(LeadSet.of(lead), times[11] + 0.02) == pytest.approx(times[11], abs=0.03)


def test_snapping_puts_a_mark_where_the_detector_would():
    for time in detect_beats(MIXED).times[[0, 3, -1]]:
        assert snap_to_qrs(LeadSet.of(MIXED), time + 0.05) == pytest.approx(time, abs=0.006)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_click_where_there_is_no_signal_stays_where_it_is(value):
    assert snap_to_qrs(LeadSet.of(Lead(np.full(2000, value), FS)), 4.321) == 4.321


def test_shapes_are_the_ecg_less_its_baseline_and_zero_in_a_gap():
    samples = ecg(30, TIMES, [NARROW], fs=500, noise=0) + 40
    samples[-2000:] = np.nan
    offsets, shapes = read_beat_shapes(LeadSet.of(Lead(samples, 500)), TIMES[[3, -1]])
    expected = sum(height * np.exp(-0.5 * ((offsets - centre) / width) ** 2) for centre, height, width in NARROW)
    np.testing.assert_allclose(shapes[0], [expected, 0 * expected], atol=0.01)


def test_sizes_tell_wide_complexes_from_narrow_ones():
    heights, widths = measure_qrs_sizes(LeadSet.of(MIXED), TIMES)
    np.testing.assert_allclose(heights, np.where(WIDE, 1.4, 1), rtol=0.15)
    assert 0.05 < widths[~WIDE].min() <= widths[~WIDE].max() < 0.11
    assert 0.13 < widths[WIDE].min() <= widths[WIDE].max() < 0.2


def test_no_marks_give_no_rows():
    assert (
        len(read_beat_shapes(LeadSet.of(MIXED), TIMES[:0])[1][0])
        == len(measure_qrs_sizes(LeadSet.of(MIXED), TIMES[:0])[1])
        == 0
    )


def test_an_added_beat_joins_the_family_of_its_shape():
    others = Beats(TIMES[8:], families=np.where(WIDE, 7, 2)[8:])
    assert [find_nearest_family(LeadSet.of(MIXED), others, time + 0.02) for time in TIMES[2:4]] == [2, 7]
    assert find_nearest_family(LeadSet.of(MIXED), Beats(TIMES), TIMES[0]) == NO_FAMILY
