from dataclasses import replace

import numpy as np
import pytest

from fwave_studio.analysis import CLEAREST, Request, analyse, rank_leads, suggest_lead
from fwave_studio.formats import read_beats, read_recording
from fwave_studio.model import Beats, Lead, Origin, Parameters, RecordingError, Stretch
from fwave_studio.review import Review
from fwave_studio.simulation import Scenario, simulate
from tests.analysis.cohorts import QUICK, holter, write_holter
from tests.recordings import recording_of
from tests.review.pulses import contents


@pytest.fixture
def recording(tmp_path):
    return read_recording(write_holter(tmp_path / "a.hea"))


@pytest.fixture
def review(recording):
    review = Review(recording, recording.lead("II"))
    review.relabel(review.beats.times[3], "P")
    review.set_parameters(Parameters(method="local-pca", neighbours=9))
    review.clear_episode(0, 30)
    return review


def test_a_stored_review_gives_the_lead_beats_episodes_and_parameters(recording, review):
    analysis = analyse(recording, Request())
    assert (analysis.lead.name, analysis.extraction.beats.labels[3]) == ("II", "P")
    assert analysis.extraction.parameters == review.parameters
    assert analysis.summary.af_seconds <= 30


def test_the_request_overrides_the_review_and_writes_nothing(recording, review, tmp_path):
    before = contents(tmp_path)
    analysis = analyse(recording, replace(QUICK, lead="V1", beats="atr"))
    beats = analysis.extraction.beats
    assert analysis.extraction.parameters == Parameters(method="abs", neighbours=9)
    np.testing.assert_allclose(beats.times, holter().beats.times, atol=0.005)
    assert (beats.labels[3], beats.origins[4]) == ("P", Origin.IMPORTED)
    assert contents(tmp_path) == before


def test_a_detection_parameter_detects_again_under_the_corrections(recording, review):
    review.use_imported(holter().beats)
    beats = analyse(recording, Request(settings={"refractory_ms": 300})).extraction.beats
    assert Origin.IMPORTED not in beats.origins
    assert (beats.labels == "P").sum() == 1


def test_a_review_can_be_ignored_even_if_it_is_damaged(recording, review):
    review.path.write_bytes(b"rubbish")
    analysis = analyse(recording, replace(QUICK, use_review=False))
    assert (analysis.lead.name, analysis.review.path) == ("V1", None)


def test_a_missing_file_of_beats_names_the_flag(recording):
    with pytest.raises(RecordingError, match=r"no a\.qrs beside.*--beats"):
        analyse(recording, Request(beats="qrs"))


def test_the_lead_with_the_clearest_fwave_is_suggested_whatever_its_name():
    made = holter()
    noise = np.random.default_rng(0).normal(0, 0.02, len(made.fwave))
    leads = [Lead(made.lead.samples - made.fwave + noise, made.fs, "V1"), Lead(0 * noise, made.fs, "II")]
    recording = recording_of([*leads, Lead(made.lead.samples, made.fs, "V6")])
    assert [(name, clarity > 0) for name, clarity in rank_leads(recording)] == [("V6", 1), ("V1", 0), ("II", 0)]
    assert analyse(recording, replace(QUICK, lead=CLEAREST)).lead.name == "V6"


def test_a_short_episode_in_a_long_recording_is_what_the_leads_are_judged_on():
    made = simulate(seconds=3000, scenario=Scenario(sinus=((0, 1330), (1480, 3000))))
    recording = recording_of(made.leads)
    for episodes in (None, [Stretch(1340, 1400, "AF"), Stretch(1410, 1470, "AF")]):
        assert dict(rank_leads(recording, episodes=episodes))["V1"] > 0.5
    assert suggest_lead(recording, episodes=[]) is None


def test_sinus_rhythm_suggests_no_lead_and_says_so():
    recording = recording_of(simulate(seconds=60, scenario=Scenario(sinus=((0, 60),))).leads)
    assert suggest_lead(recording) is None
    assert "No lead shows" in analyse(recording, replace(QUICK, lead=CLEAREST)).notices[0]


def test_where_imported_beats_end_the_rest_is_excluded_on_every_lead(recording, tmp_path):
    times = [time for time in read_beats(recording, tmp_path / "a.atr").times if time < 30]
    review = Review(recording, recording.lead("II"))
    review.use_imported(Beats(times, excluded=()))
    for lead in ("II", "V1"):
        analysis = analyse(recording, Request(lead=lead, settings={"method": "abs"}))
        assert analysis.summary.analysed_seconds == pytest.approx(30, abs=1)
        assert np.isnan(analysis.extraction.fwave[31 * analysis.extraction.fs :]).all()
    review.include(0, 60)
    assert review.beats.times[-1] > 55


def test_a_lead_without_beats_is_refused_with_what_is_odd_about_it():
    in_volts = Lead(simulate(seconds=20).lead.samples / 10_000, 200)
    with pytest.raises(RecordingError, match="unit or gain may be wrong"):
        analyse(recording_of([in_volts]), Request())


def test_a_regular_rhythm_is_warned_of_once():
    made = simulate(seconds=60, scenario=Scenario(sinus=((0, 60),), ectopic_share=0))
    notices = analyse(recording_of(made.leads), Request(settings={"method": "abs"})).notices
    assert sum("regular" in notice for notice in notices) == 1
