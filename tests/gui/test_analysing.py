import threading
import time

import numpy as np
import pytest

from fwave_studio.extraction import Extractor
from fwave_studio.gui.pipeline import Pipeline
from fwave_studio.gui.strips import companions
from fwave_studio.gui.worker import Worker
from fwave_studio.measures import measure_windows
from fwave_studio.model import Origin, RecordingError
from fwave_studio.model.parameters import SPECS
from tests.gui.user import SHIFT, wait_until, wait_until_idle


def wait_for_cancel(task, waiting=lambda: True):
    while waiting():
        task.report(0.5)
        time.sleep(0.002)


@pytest.fixture
def held(monkeypatch):
    """While this event is set, an extraction goes on until it is cancelled."""
    hold, update = threading.Event(), Extractor.update

    def slow(self, beats, task, *more):
        wait_for_cancel(task, hold.is_set)
        return update(self, beats, task, *more)

    monkeypatch.setattr(Extractor, "update", slow)
    hold.set()
    return hold


def test_a_worker_delivers_only_wanted_results_in_the_windows_thread(empty_session):
    worker, heard = Worker(empty_session), []

    def refuse(task):
        raise RecordingError("no")

    worker.submit("a", lambda task: "stale", heard.append)
    worker.submit("a", lambda task: threading.get_ident(), lambda other: heard.append(other != threading.get_ident()))
    worker.submit("b", refuse, heard.append, failed=lambda error: heard.append(str(error)))
    worker.submit("c", lambda task: "cancelled", heard.append)
    worker.cancel("c")
    wait_until_idle([worker])
    assert heard == [True, "no"]


def test_cancel_stops_the_analysis_and_extract_finishes_it(launch, holter, held):
    user = launch()
    user.patient = False
    user.drop(holter)
    status = user.studio.status
    wait_until(lambda: "Extracting the f-wave… 50 %" in status.activity.text())
    user.patient = True
    user.push(status.cancel_button)
    assert "stopped" in user.studio.notices.message.text()
    assert user.session.extraction is None
    held.clear()
    user.push(user.studio.notices.extract_button)
    assert user.session.trends is not None
    assert not user.studio.notices.extract_button.isVisible()


def test_a_long_recording_is_previewed_and_quitting_asks_about_an_unwritten_export(launch, holter, monkeypatch):
    monkeypatch.setattr(companions, "_PREVIEWED_FROM_SECONDS", 60)
    monkeypatch.setattr(Pipeline, "extract", lambda self, beats, first, task, partial: wait_for_cancel(task))
    user = launch()
    user.patient = False
    user.drop(holter)
    wait_until(lambda: user.strips.companions.preview and user.session.review)
    assert "preview" in user.strips.sheet.lanes[1].title
    user.press("Ctrl+E", "Return")
    user.answer(holter.parent / "out.edf")
    user.press("Ctrl+Q")
    assert user.window.isVisible()
    user.push(user.dialog.default_button)
    assert not user.window.isVisible()
    assert not (holter.parent / "out.edf").exists()


def test_an_edit_during_the_first_analysis_is_not_missed(launch, holter, held):
    user = launch()
    user.patient = False
    user.drop(holter)
    wait_until(lambda: user.session.review is not None)
    user.press("E", "Right", "Right", "V")
    held.clear()
    user.patient = True
    user.settle()
    assert user.session.extraction.beats.labels[1] == "V"


def test_a_changed_parameter_outdates_the_result_until_extract(user):
    panel, session = user.studio.parameters, user.session
    assert set(panel.editors) == set(SPECS) - {"method"}
    user.studio.workspace.bring_forward("Parameters")
    user.type(panel.editors["neighbours"], "9\r")
    user.settle()
    assert session.extraction.parameters.neighbours == 15
    assert "Outdated" in user.studio.notices.message.text()
    user.push(panel.extract_button)
    assert (session.extraction.parameters.neighbours, session.outdated) == (9, False)
    user.push(panel.reset_button)
    assert (panel.editors["neighbours"].value(), session.outdated) == (15, True)
    user.press("Ctrl+Z")
    assert (panel.editors["neighbours"].value(), session.outdated) == (9, False)
    assert not user.studio.notices.extract_button.isVisible()


def test_new_detection_parameters_detect_again_and_keep_manual_edits(user):
    user.press("E", "Right", "Right", "P")
    count = len(user.session.beats)
    user.studio.workspace.bring_forward("Parameters")
    user.type(user.studio.parameters.editors["refractory_ms"], "500\r")
    user.press("F5")
    beats = user.session.beats
    assert len(beats) < count
    assert beats.labels[beats.origins == Origin.MANUAL].tolist() == ["P"]
    assert not user.session.outdated


def test_another_method_runs_at_once_and_two_can_be_compared(user):
    session = user.session
    user.menu("compare", "Average beat")
    compared = user.strips.companions.comparison
    assert "Average beat" in user.strips.sheet.lanes[-1].title
    user.pick(user.studio.toolbar.method, "Average beat subtraction")
    assert session.extraction.method == "abs"
    assert np.allclose(compared.trace.samples, session.extraction.fwave, atol=1e-4, equal_nan=True)
    assert np.allclose(compared.mvr, session.mvr, atol=1e-3, equal_nan=True)
    user.menu("compare", "No comparison")
    assert len(user.strips.sheet.lanes) == 2


def test_the_measures_follow_edits_as_if_measured_afresh(user):
    overview, session = user.studio.overview, user.session
    user.press("E")
    user.drag(user.on_overview(70), user.on_overview(100), SHIFT, overview)
    user.press("Shift+F")
    user.drag(user.at(2), user.at(7))
    user.press("T")
    fresh = measure_windows(session.extraction, session.episodes)
    assert np.array_equal(session.trends.verdicts, fresh.verdicts)
    assert np.allclose(session.trends.rms, fresh.rms, equal_nan=True, rtol=1e-3)


def test_too_few_beats_are_explained_and_undo_recovers(user):
    user.press("E", "W", "Ctrl+A", "Del")
    assert "usable beats" in user.studio.notices.message.text()
    assert user.session.outdated
    user.press("Ctrl+Z")
    assert not user.session.outdated
    assert not user.studio.notices.extract_button.isVisible()
