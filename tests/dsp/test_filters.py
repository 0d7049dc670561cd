import numpy as np
import pytest
from scipy import signal

from fwave_studio.dsp.filters import design_butterworth, design_lowpass, design_notch, resample_by_kernel


@pytest.mark.parametrize(
    ("ours", "sections"),
    [
        (design_butterworth(3, 12, 55, 200), signal.butter(3, (12, 55), "band", fs=200, output="sos")),
        (design_butterworth(3, 3, 20, 1000), signal.butter(3, (3, 20), "band", fs=1000, output="sos")),
        (design_butterworth(4, 0.3, None, 25), signal.butter(4, 0.3, "high", fs=25, output="sos")),
        (design_notch(49.9, 1.5, 200), signal.tf2sos(*signal.iirnotch(49.9, 49.9 / 1.5, 200))),
        (design_notch(60, 1.5, 1000), signal.tf2sos(*signal.iirnotch(60, 60 / 1.5, 1000))),
    ],
)
def test_a_filter_is_scipys_run_forwards_and_backwards(ours, sections):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 70_001)) + 3
    np.testing.assert_allclose(ours(values), signal.sosfiltfilt(sections, values, padlen=20_000), atol=1e-5)


@pytest.mark.parametrize("fs", [200, 360, 4000])
def test_the_lowpass_is_a_windowed_sinc_run_forwards_and_backwards(fs):
    rng = np.random.default_rng(0)
    values, reach = rng.normal(size=9000), round(0.03 * fs)
    exact = signal.filtfilt(signal.firwin(2 * reach + 1, 70, fs=fs), 1, values)
    np.testing.assert_allclose(design_lowpass(reach, 70, fs)(values), exact, atol=1e-5)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_signal_shorter_than_the_filter_keeps_its_level(count):
    np.testing.assert_allclose(design_notch(50, 1.5, 200)(np.full(count, 2.0)), np.full(count, 2.0), atol=1e-5)


@pytest.mark.parametrize(("up", "down", "taps"), [(1, 1, 1), (1, 4, 23), (5, 36, 200), (25, 64, 9), (3, 2, 10)])
@pytest.mark.parametrize("count", [1, 17, 1000])
def test_resampling_is_scipys(up, down, taps, count):
    rng = np.random.default_rng(0)
    kernel, values = rng.normal(size=taps), rng.normal(size=(2, count))
    exact = signal.upfirdn(kernel, values, up, down)
    np.testing.assert_allclose(resample_by_kernel(kernel, values, up, down), exact, atol=1e-4)
