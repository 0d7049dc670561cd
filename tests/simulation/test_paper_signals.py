import numpy as np
import pytest
from scipy import signal

from fwave_studio.model import Beats, Lead, RecordingError
from fwave_studio.simulation import Scenario, simulate


def share_of_power(samples, fs, low, high):
    hertz, power = signal.welch(samples, fs, nperseg=int(2 * fs))
    return power[(hertz >= low) & (hertz <= high)].sum() / power.sum()


@pytest.mark.parametrize("kind", ["sawtooth", "holter"])
def test_a_seed_fixes_the_signal(kind):
    first, again, other = (simulate(kind, 10, seed).lead.samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seed", range(4))
def test_the_sawtooth_has_the_papers_size_and_band(seed):
    made = simulate("sawtooth", 60, seed)
    assert made.fs == 1000
    assert len(made.fwave) == len(made.lead.samples) == 60_000
    assert 0.025 < made.fwave.std() < 0.095
    assert share_of_power(made.fwave, 1000, 2, 15) > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_the_ventricles_have_the_papers_rate_and_range(seed):
    made = simulate("sawtooth", 256, seed, fs=500)
    ventricular = made.lead.samples - made.fwave
    rate = 60 / np.diff(made.beats.times)
    assert 58 < np.median(rate) < 86
    assert 5 < rate.std() < 15
    assert (ventricular.min(), ventricular.max()) == pytest.approx((-0.4, 1.2), abs=0.03)


def test_the_beats_are_at_the_r_peaks():
    made = simulate("sawtooth", 30, 3)
    marks = np.rint(made.beats.times[1:-1] * 1000).astype(int)
    around = (made.lead.samples - made.fwave)[marks[:, None] + np.arange(-150, 151)]
    assert np.abs(around.argmax(axis=1) - 150).max() <= 8


def donor(rr, labels="N"):
    """A 6 Hz wave of 0.05 mV on a slope, with a spike at every beat."""
    times = 1 + np.cumsum(rr)
    clock = np.arange(round((times[-1] + 1) * 250)) / 250
    samples = 0.05 * np.sin(2 * np.pi * 6 * clock) + 0.1 * clock
    samples[np.rint(times * 250).astype(int)] += 2
    return Lead(samples, 250), Beats(times, labels)


def test_excision_keeps_the_atrial_wave_and_leaves_the_qrs_and_the_baseline():
    made = simulate("excised", 60, donor=donor([1.2, 0.6, 1.5] * 8))
    assert len(made.fwave) == 60_000
    assert made.fwave.std() == pytest.approx(0.05 / np.sqrt(2), rel=0.1)
    assert np.abs(made.fwave).max() < 0.08
    assert share_of_power(made.fwave, 1000, 4, 8) > 0.85


@pytest.mark.parametrize("unfit", [donor([0.7] * 30), donor([1.2] * 30, ["N", "V"] * 15)], ids=["fast", "bigeminy"])
def test_excision_refuses_a_donor_without_long_normal_intervals(unfit):
    with pytest.raises(RecordingError, match="too few RR intervals"):
        simulate("excised", 10, donor=unfit)


def test_excision_steps_over_a_gap():
    lead, beats = donor([1.3] * 20)
    samples = lead.samples.copy()
    samples[2000:2400] = np.nan
    assert np.isfinite(simulate("excised", 20, donor=(Lead(samples, 250), beats)).lead.samples).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "square"}, "one of holter"),
        ({"seconds": 0}, "lasts from"),
        ({"seconds": float("nan")}, "lasts from"),
        ({"kind": "sawtooth", "seconds": 86400}, "lasts from"),
        ({"fs": 20}, "sampling rate"),
        ({"seed": -1}, "seed"),
        ({"kind": "excised"}, "real AF recording"),
        ({"kind": "sawtooth", "scenario": Scenario()}, "scenario"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**arguments)
