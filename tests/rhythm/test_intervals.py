import numpy as np
import pytest

from fwave_studio import Beats, find_af
from fwave_studio.model import Stretch
from tests.beats.hearts import fibrillating, with_early_beats


def sinus(seconds, breathing=0.03):
    count = int(seconds / 0.8)
    wobble = breathing * np.sin(1.3 * np.arange(count)) + np.random.default_rng(3).normal(0, 0.01, count)
    return np.cumsum(0.8 * (1 + wobble))


@pytest.mark.parametrize("rr", [0.45, 0.75, 1.1])
def test_an_episode_is_found_to_within_a_few_beats(rr):
    times = np.concatenate([sinus(300), 301 + fibrillating(200, rr), 501 + sinus(300)])
    (episode,) = find_af(Beats(times))
    assert episode == pytest.approx((300, 500), abs=8)


@pytest.mark.parametrize("seconds", [30, 60])
def test_a_short_recording_of_af_is_one_episode(seconds):
    times = fibrillating(seconds)
    assert find_af(Beats(times)) == [(times[0], times[-1])]


@pytest.mark.parametrize("breathing", [0, 0.03, 0.1])
def test_sinus_arrhythmia_is_not_af(breathing):
    assert find_af(Beats(sinus(600, breathing))) == []


@pytest.mark.parametrize("label", ["N", "V", "S"])
@pytest.mark.parametrize("pattern", ["bigeminy", "trigeminy", "quadrigeminy", "at random"])
def test_frequent_ectopics_are_not_af_whether_labelled_or_not(pattern, label):
    steady, rng = sinus(900), np.random.default_rng(0)
    every = {"bigeminy": 2, "trigeminy": 3, "quadrigeminy": 4}.get(pattern)
    early = np.arange(len(steady)) % every == 1 if every else rng.random(len(steady)) < 0.35
    early &= ~np.roll(early, 1)
    times = with_early_beats(steady, early) + early * rng.normal(0, 0.02, len(steady))
    assert find_af(Beats(times, np.where(early, label, "N"))) == []


def test_af_is_found_between_labelled_ectopics():
    times = fibrillating(300)
    (episode,) = find_af(Beats(times, np.where(np.arange(len(times)) % 3 == 0, "V", "N")))
    assert episode == pytest.approx((0, 300), abs=4)


def test_false_marks_are_not_af_once_excluded_or_labelled_artefacts():
    times = np.concatenate([sinus(100), 101 + fibrillating(100), 201 + sinus(100)])
    assert len(find_af(Beats(times))) == 1
    assert find_af(Beats(times, excluded=[Stretch(100, 202, "noise")])) == []
    assert find_af(Beats(times, np.where((times > 100) & (times < 202), "X", "N"))) == []


def test_an_episode_stops_at_a_long_excluded_stretch_but_not_at_a_short_one():
    excluded = [Stretch(100, 160, "lead off"), Stretch(250, 253, "noise")]
    episodes = find_af(Beats(fibrillating(300), excluded=excluded))
    np.testing.assert_allclose(episodes, [(0, 100), (160, 300)], atol=2)


@pytest.mark.parametrize("count", [0, 1, 2, 10])
def test_a_few_beats_make_no_episode(count):
    assert find_af(Beats(fibrillating(30)[:count])) == []


def test_removing_a_beat_moves_no_episode_far_away():
    times = np.concatenate([sinus(300), 301 + fibrillating(200), 501 + sinus(300)])
    assert find_af(Beats(np.delete(times, 50))) == find_af(Beats(times))
