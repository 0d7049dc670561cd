import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from fwave_studio import Lead
from fwave_studio.beats.strip import Strip
from fwave_studio.dsp.series import suppress_close_peaks
from fwave_studio.model import LeadSet


def test_a_band_equals_a_butterworth_filter_run_both_ways():
    samples = np.random.default_rng(0).normal(size=20_000)
    expected = signal.sosfiltfilt(signal.butter(3, [8, 20], "band", fs=1000, output="sos"), samples)[::5]
    band = Strip(LeadSet.of(Lead(samples, 1000)), (0, 20)).band(8, 20, 200)
    np.testing.assert_allclose(band[200:-200], expected[200:-200], atol=0.02 * expected.std())


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 4)), max_size=20))
def test_rivals_are_thinned_until_none_is_close_and_the_strongest_stays(peaks):
    times, strength = np.cumsum([gap for gap, _ in peaks]), np.array([size for _, size in peaks])
    keep = suppress_close_peaks(times, strength, 5)
    assert (np.diff(times[keep]) >= 5).all()
    assert strength[keep].max(initial=0) == strength.max(initial=0)
    alone = [all(abs(a - b) >= 5 for j, b in enumerate(times) if i != j) for i, a in enumerate(times)]
    assert keep[alone].all()
