import numpy as np
import pytest
from scipy import signal, stats

from fwave_studio.measures import correlation, nmse, psnr, snr, spectral_concentration, vr
from tests.measures.extractions import tone


def test_the_indices_of_a_wave_at_nine_tenths_of_its_size():
    true = tone(10, 5)
    assert nmse(true, 0.9 * true) == pytest.approx(0.01)
    assert correlation(true, 0.9 * true) == pytest.approx(1)
    assert snr(true, 0.9 * true) == pytest.approx(20)
    assert psnr(true, 0.9 * true) == pytest.approx(23.0103, abs=1e-4)


def test_a_perfect_and_an_empty_estimate_are_scored():
    true = tone(10)
    assert (nmse(true, true), snr(true, true)) == (0, np.inf)
    assert nmse(true, 0 * true) == 1
    assert np.isnan(correlation(true, 0 * true))


def test_samples_that_were_not_analysed_are_left_out():
    true, error = np.random.default_rng(0).normal(size=(2, 500))
    estimate = true + error
    estimate[:100] = np.nan
    assert nmse(true, estimate) == nmse(true[100:], estimate[100:])
    assert correlation(true, estimate) == pytest.approx(stats.pearsonr(true[100:], estimate[100:]).statistic)


def test_signals_that_cannot_be_compared_are_refused():
    with pytest.raises(ValueError, match="resample"):
        nmse(tone(1), tone(2))
    with pytest.raises(ValueError, match="no true f-wave"):
        nmse(tone(1), np.full(200, np.nan))


def test_vr_follows_the_papers_formula_and_skips_beats_at_the_ends():
    fwave = np.random.default_rng(1).normal(size=3000)
    under = fwave[1450:1551]
    expected = 3000 / np.sum(fwave**2) * np.sqrt(np.sum(under**2)) * np.abs(under).max()
    assert vr(fwave, 1000, np.array([0.01, 1.5, 2.99])) == pytest.approx([np.nan, expected, np.nan], nan_ok=True)


@pytest.mark.parametrize("fs", [200, 250, 1000])
def test_spectral_concentration_agrees_with_scipys_welch(fs):
    fwave = tone(300, fs=fs) + np.random.default_rng(2).normal(0.01, 0.03, 300 * fs)
    width = round(0.4 * fs)
    _, power = signal.welch(fwave, fs, np.hamming(width), noverlap=width // 2, nfft=8 * fs, detrend=False)
    assert spectral_concentration(fwave, fs) == pytest.approx(power[24:97].sum() / power.sum())


def test_spectral_concentration_steps_over_gaps_and_needs_a_signal():
    fwave = tone(20, 7.5)
    fwave[1000:1500] = np.nan
    assert spectral_concentration(fwave, 200) > 0.99
    assert np.isnan(spectral_concentration(np.full(900, np.nan), 200))
    assert np.isnan(spectral_concentration(np.ones(5), 200))
