import threading
import time
from dataclasses import replace
from unittest import mock

import numpy as np
import pyedflib
import pytest

from fwave_studio.beats import with_families
from fwave_studio.extraction import Extractor
from fwave_studio.gui.state import edits
from fwave_studio.gui.state.pipeline import Pipeline
from fwave_studio.gui.state.traces import Trace
from fwave_studio.gui.state.worker import Worker
from fwave_studio.gui.strips import companions, signals
from fwave_studio.measures import measure_windows
from fwave_studio.model import LeadSet, Origin, RecordingError
from fwave_studio.model.parameters import SPECS
from fwave_studio.review import Review, corrected
from tests.gui.user import SHIFT, wait_until, wait_until_idle


def wait_for_cancel(task, waiting=lambda: True):
    while waiting():
        task.report(0.5)
        time.sleep(0.002)


def captions(user):
    with mock.patch.object(signals, "draw_tag", wraps=signals.draw_tag) as draw_tag:
        user.strips.grab()
    return [call.args[3] for call in draw_tag.call_args_list]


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
    assert captions(user)[-1] == "analysing…"
    assert "figures appear" in user.studio.summary.basis.text()
    user.patient = True
    user.push(status.cancel_button)
    assert captions(user)[-1] == "not analysed here"
    assert "no figures" in user.studio.summary.basis.text()
    assert not user.studio.actions["cancel"].isEnabled()
    assert "stopped" in user.studio.notices.message.text()
    assert user.session.extraction is None
    held.clear()
    user.push(user.studio.notices.extract_button)
    assert user.session.trends is not None
    assert not user.studio.notices.extract_button.isVisible()


def test_the_raw_ecg_stands_in_where_the_analysis_has_not_been_yet(user):
    session = user.session
    session.set_trends(None, None)
    half_done = Trace(np.where(np.arange(120 * 200) < 60 * 200, session.extraction.cleaned, np.nan), 200)
    session.set_extraction(session.extraction, replace(session.traces, cleaned=half_done))
    assert user.strips.sheet.lanes[0].trace is session.traces.cleaned
    user.press("End")
    assert user.strips.sheet.lanes[0].trace is session.traces.raw
    assert captions(user)[0].startswith("V1, raw")


def test_a_long_edit_is_made_in_the_background_and_an_export_waits_for_it(user, holter, monkeypatch):
    session, release, include = user.session, threading.Event(), Review.include
    monkeypatch.setattr(edits, "_LONGEST_QUICK_SEARCH_SECONDS", 1)
    monkeypatch.setattr(Review, "include", lambda *arguments: release.wait(60) and include(*arguments))
    user.press("E")
    user.drag(user.at(2.0), user.at(6.0), SHIFT)
    user.press("T")
    user.drag(user.at(1.0), user.at(7.0), SHIFT)
    user.patient = False
    user.press("Shift+T", "Ctrl+Z")
    assert "still being made" in user.status_message
    user.press("Ctrl+E", "Return")
    user.answer(holter.parent / "out.edf")
    assert session.beats.excluded
    user.patient = True
    release.set()
    user.settle()
    assert session.beats.excluded == ()
    with pyedflib.EdfReader(str(holter.parent / "out.edf")) as written:
        assert np.ptp(written.readSignal(0)[3 * 200 : 5 * 200]) > 0.01


def test_undoing_an_import_made_on_another_lead_detects_in_the_background(user, simulated, monkeypatch):
    session, threads, detect = user.session, [], corrected.detect_beats
    session.edit.apply(lambda review: review.use_imported(with_families(LeadSet.of(session.lead), simulated.beats)))
    user.pick(user.studio.toolbar.lead, "II")
    monkeypatch.setattr(
        corrected,
        "detect_beats",
        lambda *given, **more: threads.append(threading.get_ident()) or detect(*given, **more),
    )
    user.press("Ctrl+Z")
    assert len(threads) == 1
    assert threading.get_ident() not in threads
    assert Origin.IMPORTED not in session.beats.origins
    assert user.status_message.endswith("(saved)")
    assert not session.outdated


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


def test_a_block_far_from_the_view_leaves_the_views_of_this_place_alone(user):
    session, heard = user.session, []
    session.extraction_changed.connect(lambda: heard.append("anywhere"))
    session.extraction_changed_here.connect(lambda: heard.append("here"))
    for block in ((90.0, 120.0), (0.0, 30.0)):
        session.set_extraction(session.extraction, session.traces, block)
    assert heard == ["anywhere", "anywhere", "here"]
