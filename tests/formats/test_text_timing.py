import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fwave_studio.formats import read_recording
from fwave_studio.formats.text.timing import find_timing, rounded_rate
from tests.formats.makers import MILLIVOLTS, STEPS, assert_reads, text

ROWS = np.arange(6000)
VALUES = np.sin(ROWS / 3)


def rate_and_gaps(stamps):
    timing = find_timing(stamps, VALUES[: len(stamps)])
    return rounded_rate(1 / timing.period, timing.precision), timing.gaps


@given(st.integers(100, 4000), st.sampled_from([2, 3, 4, 6]), st.floats(0, 1000))
def test_rounded_stamps_give_the_true_rate_and_no_gap(fs, decimals, start):
    rate, gaps = rate_and_gaps(np.round(start + ROWS / fs, decimals))
    assert gaps == []
    exact = decimals > 3 or (decimals == 3 and fs <= 600)
    assert rate == pytest.approx(fs, rel=0 if exact else 5e-3)


@given(st.sampled_from([128, 130, 250, 360, 500, 1000]), st.sets(st.integers(1, 78), max_size=25), st.integers(1, 70))
def test_lost_rows_become_gaps_of_their_size(fs, packets, size):
    kept = np.flatnonzero(~(np.isin(ROWS // 75, list(packets)) & (size > ROWS % 75)))
    rate, gaps = rate_and_gaps(np.round(kept / fs, 3))
    assert rate == pytest.approx(fs, rel=1e-3)
    assert [lost for _, lost in gaps] == [size] * len(packets)


def test_a_rate_between_whole_numbers_is_kept():
    assert rate_and_gaps(np.round(ROWS / 512.508, 6)) == (512.508, [])


@pytest.mark.parametrize(
    "stamps",
    [
        np.floor(0.37 + ROWS / 250),
        ROWS // 50 * 0.2,
        ROWS // 50 * 0.2 + ROWS % 50 * 1e-6 + np.random.default_rng(0).normal(0, 0.01, 120).repeat(50),
        ROWS / 250 + np.random.default_rng(1).normal(0, 0.008, 120).repeat(50),
        ROWS / 250 + np.random.default_rng(2).uniform(0, 0.0039, 6000),
        np.where(ROWS % 50 == 0, ROWS / 250, np.nan),
    ],
    ids=["whole seconds", "one per packet", "on arrival", "packet jitter", "row jitter", "first row only"],
)
def test_coarse_or_blurred_stamps_neither_reorder_samples_nor_invent_gaps(stamps):
    timing = find_timing(stamps, VALUES)
    assert (timing.rows, timing.gaps) == (None, [])
    assert 1 / timing.period == pytest.approx(250, rel=1e-3)


def test_a_lost_packet_shows_where_a_packet_shares_one_stamp():
    assert rate_and_gaps(np.delete(ROWS // 50 * 0.2, np.s_[1000:1050])) == (250, [(1000, 50)])


def table(path, rows):
    stamps = [1_700_000_000 * 10**9 + round(row * 1e9 / 130) for row in rows]
    return text(path, "timestamp [ns],ecg [uV]", [f"{t},{STEPS[row]}" for t, row in zip(stamps, rows, strict=True)])


def test_packets_that_come_late_twice_or_never_are_put_in_place(tmp_path):
    rows = [*range(73), *range(146, 219), *range(73, 146), *range(146, 500), *range(573, 2000)]
    expected = np.where((np.arange(2000) >= 500) & (np.arange(2000) < 573), np.nan, MILLIVOLTS)
    notices = assert_reads(table(tmp_path / "polar.csv", rows), expected, 130)
    assert all(word in notices for word in ("out of order", "73 rows repeat", "1 gap"))


def test_a_table_with_the_newest_row_first_is_turned_round(tmp_path):
    assert_reads(table(tmp_path / "polar.csv", range(1999, -1, -1)), fs=130)


def test_missing_sample_numbers_are_gaps(tmp_path):
    lines = [f"{row},{STEPS[row]}" for row in range(2000) if row != 700]
    lead = read_recording(text(tmp_path / "r.csv", "sample,ECG (uV)", lines), fs=200).lead()
    assert np.flatnonzero(np.isnan(lead.samples)).tolist() == [700]
