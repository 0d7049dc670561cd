"""A review in format 1 must open for ever. Never make the stored file again, and never change what is expected."""

import shutil
from pathlib import Path

import pytest

from fwave_studio.model import Stretch
from tests.review.pulses import TIMES, listed, marked_episodes, opened, write_pulses

(STORED,) = (Path(__file__).parent / "version_1").iterdir()


@pytest.fixture
def path(tmp_path):
    shutil.copyfile(STORED, tmp_path / STORED.name)
    return write_pulses(tmp_path)


def test_everything_in_it_is_restored(review):
    kept = [time for time in TIMES if time not in TIMES[[1, 4, 21]]]
    assert listed(review) == dict.fromkeys(kept, "N") | {TIMES[0]: "S", 3.7: "X", 5.03: "V"}
    assert set(review.beats.families) == {0}
    assert review.beats.excluded == (Stretch(21.5, 22.7, "noise"), Stretch(25, 26.5, "manual", manual=True))
    assert marked_episodes(review) == (Stretch(2, 10, "AF", manual=True), Stretch(10, 15, "flutter", manual=True))
    assert (review.parameters.method, review.parameters.neighbours) == ("nlem", 9)
    notes = [note[:2] for note in (*review.bookmarks, *review.comments)]
    assert notes == [(7, "Vorhofflimmern – 心房"), (None, "synthetic")]
    assert (len(review.history), review.history[0].account, review.history[0].lead) == (22, "fixture", "II")


def test_its_corrections_apply_to_the_other_lead(path):
    beats = listed(opened(path, "II"))
    assert (len(beats), beats[TIMES[0] + 0.04], beats[3.7], beats[5.03]) == (len(TIMES), "S", "X", "V")


def test_its_history_can_be_redone_undone_and_added_to(path, review):
    review.redo()
    assert listed(review)[TIMES[6]] == "P"
    while review.next_undo.action != "import":
        review.undo()
    assert listed(review) == dict(zip(TIMES[:3], "SPP", strict=True))
    review.undo()
    review.undo()
    review.remove_beats(TIMES[0])
    assert "".join(opened(path).beats.labels) == "NNNV" + "NNNNV" * 2 + "NNNN" + "NNV" + "NNN"
