import getpass
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from fwave_studio.formats import read_recording
from fwave_studio.model import Beats, Lead, LeadSet, Origin, Parameters, ReviewError, Stretch
from fwave_studio.review import Review, overlay_rhythm
from tests.recordings import recording_of
from tests.review.pulses import NOISE, TIMES, contents, detect_as, known_beats, listed, marked_episodes, opened


def correct(review):
    review.remove_beats(TIMES[1])
    review.add_beat(TIMES[2] + 0.5, "S")
    review.move_beat(TIMES[5], TIMES[5] + 0.03)
    review.relabel(TIMES[[6, 7]], "P")
    review.exclude(25, 26.5)


def assert_corrected(review):
    beats = review.beats
    assert np.abs(beats.times - TIMES[1]).min() > 0.5
    assert listed(review)[TIMES[2] + 0.5] == "S"
    assert beats.times[np.abs(beats.times - TIMES[5]) < 0.3].tolist() == [TIMES[5] + 0.03]
    assert beats.times[beats.labels == "P"] == pytest.approx(TIMES[[6, 7]], abs=0.05)
    assert Stretch(25, 26.5, "manual", manual=True) in beats.excluded
    assert (beats.origins == Origin.MANUAL).sum() == 4


def test_corrections_survive_reopening_and_a_change_of_lead(path, review):
    correct(review)
    for each in (review, opened(path), opened(path, "II")):
        assert_corrected(each)


def test_corrections_survive_detecting_again_even_where_the_beat_is_now_missed(path, review):
    correct(review)
    before = listed(review)
    detect_as(review, Beats(np.delete(TIMES, [5, 6]) - 0.02, excluded=()))
    assert_corrected(review)
    assert listed(opened(path)) == listed(review) != before
    review.undo()
    assert listed(review) == before


def test_a_beat_added_by_hand_is_not_doubled_when_detection_finds_it(review):
    review.add_beat(TIMES[2] + 0.5)
    detect_as(review, Beats(np.sort([*TIMES, TIMES[2] + 0.53])))
    assert len(review.beats) == len(TIMES) + 1
    assert TIMES[2] + 0.5 in listed(review)


def test_an_artefact_mark_is_not_carried_to_where_nothing_is_detected(review):
    review.relabel(TIMES[3], "X")
    detect_as(review, Beats(np.delete(TIMES, 3)))
    assert "X" not in review.beats.labels


def test_an_edit_made_on_one_lead_is_changed_and_undone_on_another(path, review):
    review.relabel(TIMES[3], "S")
    other = opened(path, "II")
    other.relabel(TIMES[3], "P")
    assert listed(opened(path))[TIMES[3]] == "P"
    other.undo()
    other.undo()
    assert listed(opened(path))[TIMES[3]] == "N"


def test_imported_beats_serve_every_lead_until_the_next_detection(path, review):
    review.relabel(TIMES[0], "P")
    review.use_imported(Beats(TIMES[:9], "S", origins=Origin.IMPORTED, excluded=()))
    other = opened(path, "II")
    assert listed(other) == listed(review) == dict(zip(TIMES[:9], "PSSSSSSSS", strict=True))
    other.undo()
    assert len(other.beats) == len(known_beats(None))
    other.redo()
    detect_as(other, known_beats(None))
    assert "S" not in opened(path).beats.labels


def test_confirming_a_label_settles_its_doubt(review):
    review.relabel(TIMES[0], "N")
    assert review.beats.doubt[:2].tolist() == [0, 0.25]


def test_a_moved_beat_keeps_its_label_and_family_through_many_nudges(review):
    time = TIMES[4]
    for step in (0.01, 0.01, -0.01, -0.01, 0.2, 0):
        review.move_beat(time, time + step)
        time += step
    assert (review.beats.times[4], review.beats.labels[4], review.beats.families[4]) == (time, "V", 1)
    assert review.beats.times[[3, 5]].tolist() == TIMES[[3, 5]].tolist()


def test_merged_families_take_the_label_of_the_largest_but_for_beats_labelled_by_hand(path, review):
    review.relabel(TIMES[4], "V")
    review.merge_families([1, 0])
    for each in (review, opened(path)):
        assert set(each.beats.families) == {0}
        assert each.beats.times[each.beats.labels == "V"].tolist() == [TIMES[4]]
    review.undo()
    assert (review.beats.families == 1).tolist() == (review.beats.labels == "V").tolist()


def test_taking_a_stretch_back_finds_its_beats_and_keeps_them_through_a_new_detection(path, review):
    review.include(NOISE.start - 1, 21.5)
    review.include(20, 21.5)
    review.relabel(TIMES[19], "S")
    detect_as(review, known_beats(read_recording(path).lead("V1")))
    for each in (review, opened(path)):
        assert each.beats.excluded == (NOISE._replace(start=21.5),)
        assert each.beats.times.tolist() == np.delete(TIMES, 21).tolist()
        assert listed(each)[TIMES[19]] == "S"


def test_taking_a_stretch_back_also_takes_back_the_faults_of_single_leads(path, review):
    faults = {"V1": (Stretch(2, 8, "noise"), Stretch(9, 10, "gap")), "II": (Stretch(5, 7, "lead off"),)}
    detect_as(review, Beats(TIMES, excluded=(), lead_faults=faults))
    assert opened(path).beats.lead_faults == faults
    review.include(4, 12)
    assert opened(path).beats.lead_faults["II"] == faults["II"]
    assert opened(path).beats.lead_faults["V1"] == (Stretch(2, 4, "noise"), Stretch(9, 10, "gap"))


def test_a_gap_cannot_be_taken_back(review):
    gap = Stretch(10.3, 10.8, "gap")
    detect_as(review, Beats(TIMES, excluded=[gap]))
    review.exclude(9, 12)
    review.include(0, 30)
    assert review.beats.excluded == (gap,)


def test_episodes_are_painted_over_the_automatic_ones(path):
    review = opened(path)
    review.clear_episode(5, 8)
    review.mark_episode(15, 22, "flutter")
    review.mark_episode(22, 99, "flutter")
    expected = (Stretch(2, 5, "AF"), Stretch(8, 15, "AF"), Stretch(15, 30, "flutter", manual=True))
    assert overlay_rhythm([Stretch(2.0, 20.0, "AF")], opened(path).rhythm_marks) == expected
    assert review.correction_count == 3


def test_notes_are_kept_as_typed_and_leave_the_beats_alone(path, review):
    beats, text = review.beats, "<b>心房</b>'; DROP TABLE history;\n\0\udcff"
    review.add_bookmark(9, "later")
    review.add_bookmark(np.float32(3))
    review.add_comment(text)
    review.edit_note(review.bookmarks[0], "earlier")
    review.remove_note(review.bookmarks[1])
    review.set_parameters(Parameters(method="nlem", neighbours=9))
    assert review.beats is beats
    assert review.correction_count == 0
    again = opened(path)
    assert [note[:2] for note in (*again.bookmarks, *again.comments)] == [(3, "earlier"), (None, text)]
    assert again.parameters == Parameters(method="nlem", neighbours=9)
    again.undo()
    again.undo()
    assert (again.parameters, len(again.bookmarks)) == (Parameters(), 2)


def test_the_history_says_what_when_and_who_and_keeps_what_was_undone(path, review):
    began = datetime.now(UTC)
    review.relabel(TIMES[:3], "V")
    review.undo()
    review.set_parameters(replace(review.parameters, after_ms=700))
    history = opened(path).history
    assert [entry.description for entry in history] == [
        "Label 3 beats ventricular",
        "Undo: Label 3 beats ventricular",
        "Set “After R” to 700 ms",
    ]
    assert all(began <= entry.when <= datetime.now(UTC) and entry.account == getpass.getuser() for entry in history)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda review: review.add_beat(TIMES[0] + 0.05), "already a beat 50 ms"),
        (lambda review: review.add_beat(30.5), "between 0 and 30"),
        (lambda review: review.add_beat(float("nan")), "between 0 and 30"),
        (lambda review: review.add_beat(1.6, "Q"), "N, V, S, P, X"),
        (lambda review: review.move_beat(TIMES[0], TIMES[1]), "already a beat"),
        (lambda review: review.remove_beats([TIMES[0], 1.6]), "no beat within 150 ms of 1.600"),
        (lambda review: review.relabel(float("nan"), "V"), "no beat within"),
        (lambda review: review.relabel([], "V"), "at least one"),
        (lambda review: review.merge_families([0, 7]), "at least two"),
        (lambda review: review.exclude(40, 50), "empty"),
        (lambda review: review.exclude(float("nan"), 5), "empty"),
        (lambda review: review.mark_episode(1, 5, "sinus"), "AF or flutter"),
        (lambda review: review.add_bookmark(-1), "between 0 and 30"),
    ],
)
def test_an_impossible_edit_is_refused_and_leaves_no_trace(path, review, edit, message):
    files, beats = contents(path.parent), review.beats
    with pytest.raises(ReviewError, match=message):
        edit(review)
    assert (contents(path.parent), review.beats, review.history) == (files, beats, ())


def test_every_beat_can_be_deleted_and_one_added_again(review):
    review.remove_beats(review.beats.times)
    assert (len(review.beats), marked_episodes(review)) == (0, ())
    review.add_beat(5)
    assert listed(review) == {5: "N"}


def test_a_recording_without_files_is_reviewed_in_memory(known_detector, tmp_path, user_folder):
    lead = Lead(np.zeros(3000), 100, "V1")
    review = Review(recording_of([lead], tmp_path / "demo"), LeadSet.of(lead))
    correct(review)
    assert_corrected(review)
    assert review.path is None
    assert not contents(tmp_path) | contents(user_folder)
