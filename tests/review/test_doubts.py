from dataclasses import replace

import numpy as np
import pytest

from fwave_studio.model import Beats, Origin, Stretch
from fwave_studio.review import find_doubts
from tests.beats.hearts import ECTOPIC, NORMAL, SINUS, draw_band_noise, ecg, fibrillating, lead_set

REGULAR = np.arange(200) * 0.8


def doubts_of(beats):
    return find_doubts(beats, np.ones(len(beats)))


def test_a_missed_beat_is_sought_in_the_middle_of_its_pause():
    (doubt,) = doubts_of(Beats(np.delete(REGULAR, 50)))
    assert doubt.time == pytest.approx(REGULAR[50])
    assert "missing" in doubt.reason


def test_an_extra_mark_is_pointed_at_once():
    (doubt,) = doubts_of(Beats(np.sort([*REGULAR, 40.3])))
    assert (doubt.time, doubt.beat) == (40.3, 51)
    assert "may not be a beat" in doubt.reason


def test_a_premature_beat_with_its_pause_is_no_doubt():
    assert not doubts_of(Beats(np.where(np.arange(200) % 9 == 4, REGULAR - 0.3, REGULAR)))


def test_the_irregularity_of_af_raises_few_doubts():
    beats = Beats(np.cumsum(0.3 + np.random.default_rng(0).gamma(6, 0.08, 5000)))
    assert len(doubts_of(beats)) < 0.01 * len(beats)


def test_the_worst_comes_first():
    mvr, doubt = np.ones(200), np.zeros(200)
    mvr[[20, 21, 60, 80]], doubt[100] = (2.5, 2.4, 30, np.nan), 0.9
    doubts = find_doubts(Beats(REGULAR, doubt=doubt), mvr)
    assert [each.beat for each in doubts] == [60, 100, 20]
    assert [each.reason for each in doubts[:2]] == [
        "Poor cancellation: mVR 30.00",
        "Labelled normal: is it ventricular?",
    ]


@pytest.mark.parametrize(("label", "other"), [("V", "normal or supraventricular"), ("S", "ventricular")])
def test_an_unsure_label_names_the_alternative(label, other):
    (doubt,) = doubts_of(Beats(REGULAR, label, doubt=np.arange(200) == 100))
    assert doubt.reason.endswith(f": is it {other}?")


def test_an_mvr_that_is_high_on_every_beat_points_at_none():
    assert not find_doubts(Beats(REGULAR), np.random.default_rng(0).uniform(2, 4, 200))


def test_what_was_edited_or_excluded_leaves_the_queue():
    beats = Beats(REGULAR, doubt=np.arange(200) == 100)
    assert doubts_of(beats)
    assert not doubts_of(replace(beats, origins=Origin.MANUAL))
    assert not doubts_of(replace(beats, excluded=[Stretch(70, 90, "manual")]))


@pytest.mark.parametrize("count", range(5))
def test_a_handful_of_beats_gives_an_empty_queue(count):
    assert doubts_of(Beats(REGULAR[:count])) == []


@pytest.mark.parametrize("shape", [NORMAL, ECTOPIC], ids=["conducted", "ventricular"])
def test_a_missed_beat_that_neither_its_interval_nor_its_mvr_betrays_is_found_in_the_ecg(shape):
    times = fibrillating(120)
    missed = int((times[2:] - times[:-2]).argmin()) + 1
    leads = lead_set(
        ecg(120, times, [NORMAL, shape], np.arange(len(times)) == missed) + draw_band_noise(120, 4, 9, 0.04)
    )
    beats = Beats(np.delete(times, missed))
    assert not any(abs(doubt.time - times[missed]) < 1 for doubt in doubts_of(beats))
    first = find_doubts(beats, np.ones(len(beats)), leads=leads)[0]
    assert (first.time, first.beat) == (pytest.approx(times[missed], abs=0.08), missed)
    assert first.reason.startswith("Is a beat missing here? This wave has no mark")
    assert not any("no mark" in doubt.reason for doubt in find_doubts(Beats(times), np.ones(len(times)), leads=leads))


def test_tall_t_waves_are_not_unmarked_complexes():
    leads = lead_set(ecg(160, REGULAR, [[*SINUS, (0.28, 1.5, 0.03)]]))
    assert not find_doubts(Beats(REGULAR), np.ones(200), leads=leads)
