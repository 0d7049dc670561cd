"""The flutter wave is extracted where it can be known, and withheld where it cannot."""

from dataclasses import replace

import numpy as np
import pytest

import fwave_studio as fw
from fwave_studio.extraction.notices import FLUTTER_HIDDEN
from fwave_studio.model import Stretch
from fwave_studio.simulation import Scenario, simulate
from fwave_studio.simulation.scenario import FlutterSpell


def simulate_flutter(seconds, *spells, **more):
    return simulate(
        "holter", seconds, 5, scenario=Scenario(flutter=tuple(FlutterSpell(*each) for each in spells), **more)
    )


@pytest.mark.parametrize("seconds", [10, 90])
@pytest.mark.parametrize(("rate", "ratios"), [(300, (4,)), (250, (3,)), (280, (2, 3, 4)), (210, (3,))])
def test_the_wave_runs_on_through_the_qrst(compare, seconds, rate, ratios):
    case = simulate_flutter(seconds, (0, seconds, rate, ratios), ectopic_share=0)
    for lead, truth in zip(case.leads, case.fwaves, strict=True):
        error, kept = compare(truth, fw.extract(lead, case.beats, episodes=case.episodes).fwave)
        assert error < 0.1
        assert 0.85 < kept < 1.15


def test_unmarked_flutter_is_cancelled_and_each_notice_says_so_only_where_it_is(compare):
    case = simulate_flutter(60, (0, 60, 280, (4,)), ectopic_share=0)
    unmarked = fw.extract(case.lead, case.beats, episodes=[])
    assert compare(case.fwave, unmarked.fwave)[1] < 0.4
    assert any("flutter that has not been marked" in notice for notice in unmarked.notices)
    assert not any("flutter" in notice for notice in fw.extract(case.lead, case.beats, episodes=case.episodes).notices)
    published = fw.extract(case.lead, case.beats, episodes=case.episodes, method="abs")
    assert any("understates the flutter" in notice for notice in published.notices)


def test_two_to_one_is_withheld_and_the_rhythms_around_it_are_not(compare):
    case = simulate_flutter(200, (40, 100, 290, (4,)), (100, 160, 290, (2,)))
    result = fw.extract(case.lead, case.beats, episodes=case.episodes)
    assert FLUTTER_HIDDEN in result.notices
    assert np.isnan(result.fwave[106 * 200 : 154 * 200]).mean() > 0.8
    for known in (slice(0, 40 * 200), slice(40 * 200, 96 * 200), slice(164 * 200, None)):
        assert np.isfinite(result.fwave[known]).all()
        assert compare(case.fwave[known], result.fwave[known])[0] < 0.15


def test_af_that_is_marked_as_flutter_keeps_its_fwave(compare):
    case = simulate("holter", 90, 2, scenario=Scenario(heart_rate=120))
    result = fw.extract(case.lead, case.beats, episodes=[Stretch(0, 90, "flutter")])
    assert np.isfinite(result.fwave).mean() > 0.95
    assert compare(case.fwave, result.fwave)[0] < 0.15


def test_flutter_with_gaps_and_lone_beats_stays_bounded():
    case = simulate_flutter(60, (0, 60, 280, (4,)))
    beats = replace(case.beats, excluded=[(5, 20), (22, 40)])
    marks = [Stretch(0, 1, "flutter"), Stretch(3, 45, "flutter"), Stretch(50, 52.6, "flutter")]
    assert np.nanmax(np.abs(fw.extract(case.lead, beats, episodes=marks).fwave)) < 0.5


def test_real_flutter_has_the_same_size_under_the_qrs_as_between_beats(public_data):
    lead = fw.read_recording(public_data / "chapman" / "JS00530.hea").lead("II")
    result = fw.extract(lead, fw.detect_beats(lead), episodes=[Stretch(0, 10, "flutter")])
    cycle = round(200 * 60 / 263)
    places = (result.beats.times[1:-1, None] * 200).astype(int) + np.arange(cycle)
    between = np.std(result.cleaned[places - cycle - 12], axis=1).mean()
    assert np.std(result.fwave[places - cycle // 2], axis=1).mean() == pytest.approx(between, rel=0.25)
