import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from fwave_studio import Lead
from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.series import coarse_quantile, find_nearest_indices, suppress_close_peaks
from fwave_studio.model import LeadSet


def test_a_band_equals_a_butterworth_filter_run_both_ways():
    samples = np.random.default_rng(0).normal(size=20_000)
    expected = signal.sosfiltfilt(signal.butter(3, [8, 20], "band", fs=1000, output="sos"), samples)[::10]
    band = Strip(LeadSet.of(Lead(samples, 1000)), (0, 20)).band(8, 20)[0]
    np.testing.assert_allclose(band[200:-200], expected[200:-200], atol=0.02 * expected.std())


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 4)), max_size=20))
def test_rivals_are_thinned_until_none_is_close_and_the_strongest_stays(peaks):
    times, strength = np.cumsum([gap for gap, _ in peaks]), np.array([size for _, size in peaks])
    keep = suppress_close_peaks(times, strength, 5)
    assert (np.diff(times[keep]) >= 5).all()
    assert strength[keep].max(initial=0) == strength.max(initial=0)
    alone = [all(abs(a - b) >= 5 for j, b in enumerate(times) if i != j) for i, a in enumerate(times)]
    assert keep[alone].all()


@given(st.integers(1, 80), st.integers(1, 21), st.sampled_from([0.1, 0.5, 0.8]))
def test_a_coarse_quantile_is_that_of_a_window_around_each_item(count, size, share):
    values = np.random.default_rng(count).normal(size=count)
    size = min(size, count)
    windows = np.quantile(np.lib.stride_tricks.sliding_window_view(values, size), share, axis=1, method="nearest")
    for item, level in enumerate(coarse_quantile(values, size, share)):
        assert level in windows[max(item - size + 1, 0) : item + 1]


def test_nearest_indices_agree_with_a_search_of_all():
    rng = np.random.default_rng(0)
    times, at = np.sort(rng.random(30)), rng.uniform(-1, 2, 200)
    assert np.array_equal(find_nearest_indices(times, at), np.abs(at[:, None] - times).argmin(axis=1))
