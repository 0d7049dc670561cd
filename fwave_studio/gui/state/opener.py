"""Opens a recording in two steps: its lead, which is shown at once, and then its beats."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from fwave_studio.beats import detect_beats
from fwave_studio.folders import user_folder
from fwave_studio.formats import MissingOption, Preview, preview, read_recording, write_signals
from fwave_studio.gui.app.answers import Choices
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.traces import Trace
from fwave_studio.gui.state.worker import Worker
from fwave_studio.model import FWaveError, Lead, RecordingError, ReviewError, Task
from fwave_studio.model.recording import UNKNOWN_DATE, Recording
from fwave_studio.model.words import format_count
from fwave_studio.review import Review, reviewed_lead
from fwave_studio.simulation import Scenario, simulate

_READ, _BEATS = "read", "beats"
_FIRST_PROBE_SECONDS, _LONGEST_PROBE_SECONDS = 30, 3600
_DEMO_SECONDS = 3600
_DEMO = Scenario(sinus=((2500.0, 2760.0),))


class Question(NamedTuple):
    path: Path
    preview: Preview
    missing: set[str]
    earlier: Choices


class _Opened(NamedTuple):
    recording: Recording
    lead: Lead
    raw: Trace


class Opener(QObject):
    """Until a lead has been read and is known to hold beats, the open recording and its analysis are left alone."""

    asked = Signal(object)
    answered = Signal(object, object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.problem: str | None = None
        self.recall: Callable[[Path], Choices | None] = lambda _: None
        # Reading has a thread of its own, so that it need not wait for the open recording's beats.
        self.reader, self.worker = Worker(self), Worker(self)
        for worker in (self.reader, self.worker):
            worker.failed.connect(lambda error: session.failed.emit(str(error)))

    def open(self, path: Path) -> None:
        if (earlier := self.recall(path)) is None:
            self._read(lambda task: _read_file(path, Choices(), task))
        else:
            self._read(lambda task: _read_again(path, earlier, task))

    def answer(self, path: Path, choices: Choices) -> None:
        """Sends `answered` if the file opens with these choices."""

        def done(result: _Opened | Question) -> None:
            if isinstance(result, _Opened):
                self.answered.emit(path, choices)
            self._take_lead(result)

        self.reader.submit(_READ, lambda task: _read_file(path, choices, task), done, label="Opening")

    def ask_again(self, path: Path) -> None:
        earlier = self.recall(path) or Choices()
        self._read(lambda _: _question(path, earlier))

    def open_demo(self) -> None:
        self._read(lambda task: _read_file(_demo_file(task.part(0, 0.8)), Choices(), task.part(0.8, 1)))

    def change_lead(self, name: str) -> None:
        recording, lead = self._session.recording, self._session.lead
        if recording is None or (lead is not None and name == lead.name):
            self.reader.cancel()
        else:
            self._read(lambda task: _read_lead(recording, name, task))

    def close(self) -> None:
        self.reader.cancel()
        self.worker.cancel()
        self._session.show(None, None, None)

    def find_beats(self) -> None:
        """Opens the review: the stored beats, or newly detected ones."""
        recording, lead = self._session.recording, self._session.lead
        if recording is not None and lead is not None and not self.worker.has(_BEATS):
            self.problem = None
            self.worker.submit(
                _BEATS,
                lambda task: _review(recording, lead, task),
                self._take_review,
                label="Finding the beats",
                failed=self._fail,
            )

    def _read(self, work: Callable[[Task], _Opened | Question]) -> None:
        self.reader.submit(_READ, work, self._take_lead, label="Opening")

    def _take_lead(self, result: _Opened | Question) -> None:
        if isinstance(result, Question):
            self.asked.emit(result)
            return
        self.worker.cancel()
        self._session.show(*result)
        self.find_beats()

    def _take_review(self, review: Review) -> None:
        self._session.set_review(review)
        if count := review.correction_count:
            self._session.status_message.emit(f"The stored review is in use, with {format_count(count, 'correction')}.")

    def _fail(self, error: FWaveError) -> None:
        self.problem = str(error)
        self._session.failed.emit(self.problem)


def _read_file(path: Path, choices: Choices, task: Task) -> _Opened | Question:
    try:
        recording = read_recording(path, fs=choices.fs, unit=choices.unit, progress=task.progress, cancel=task.cancel)
        if choices.lead is not None:
            return _read_lead(recording, choices.lead, task)
        return _read_any_lead(recording, task)
    except MissingOption as lack:
        return _question(path, choices, *lack.options)


def _read_again(path: Path, earlier: Choices, task: Task) -> _Opened | Question:
    """As for any file, the lead last reviewed comes first. The earlier channel serves if the file names no ECG."""
    result = _read_file(path, earlier._replace(lead=None), task)
    return _read_file(path, earlier, task) if isinstance(result, Question) else result


def _question(path: Path, earlier: Choices, *lacking: str) -> Question:
    head = preview(path)
    given = {option for option, value in earlier._asdict().items() if value is not None and option != "lead"}
    return Question(path, head, {*head.missing, *lacking, *given}, earlier)


def _read_lead(recording: Recording, which: str | int, task: Task) -> _Opened:
    lead = recording.lead(which)
    if not _has_beats(lead, task):
        raise _no_beats(recording, [lead.name], lead.notices)
    return _Opened(recording, lead, Trace(lead.samples, lead.fs, task=task))


def _read_any_lead(recording: Recording, task: Task) -> _Opened:
    """The lead last reviewed, or the default one. If that has no beats, the user could not get to the others."""
    first, tried, notices = None, list[str](), list[str]()
    # A damaged review is reported in the second step, once the trace is on the screen.
    with suppress(ReviewError):
        first = reviewed_lead(recording)
    for which in (first, *recording.ecg_leads):
        if which in tried:
            continue
        lead = recording.lead(which)
        if _has_beats(lead, task):
            if tried:
                notice = f"No heartbeat was found in lead {', '.join(tried)}, so lead {lead.name} is analysed."
                lead = Lead(lead.samples, lead.fs, lead.name, notices=(notice, *lead.notices))
            return _Opened(recording, lead, Trace(lead.samples, lead.fs, task=task))
        tried.append(lead.name)
        notices += lead.notices
    raise _no_beats(recording, tried, notices)


def _no_beats(recording: Recording, leads: list[str], notices: Sequence[str]) -> RecordingError:
    """A notice, such as that of an implausible amplitude, often names the cause."""
    causes = "".join(f"\n\n{notice}" for notice in dict.fromkeys((*recording.notices, *notices)))
    return RecordingError(
        f"No heartbeat was found in lead {', '.join(leads)} of {recording.path.name}. "
        f"Check that it holds an ECG, and that its sampling rate and unit are right.{causes}"
    )


def _has_beats(lead: Lead, task: Task) -> bool:
    """Looks no further than the first beats."""
    start, seconds = 0, _FIRST_PROBE_SECONDS
    while start < len(lead.samples):
        stop = start + round(seconds * lead.fs)
        if len(detect_beats(Lead(lead.samples[start:stop], lead.fs), cancel=task.cancel)):
            return True
        start, seconds = stop, min(2 * seconds, _LONGEST_PROBE_SECONDS)
    return False


def _review(recording: Recording, lead: Lead, task: Task) -> Review:
    review = Review(recording, lead, task)
    # Worked out on first use, which should not be in the window's thread.
    _ = review.episodes, review.beats.rr
    return review


def _demo_file(task: Task) -> Path:
    """A real file, so that the demo's review is kept and carries over to its other lead like any other."""
    path = user_folder() / "demo" / "Simulated AF Holter.edf"
    if not path.is_file():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RecordingError(
                f"The demo cannot be written to {path.parent} ({error.strerror}). "
                "Set the environment variable FWAVE_HOME to a folder that you may write to."
            ) from None
        leads = simulate("holter", _DEMO_SECONDS, scenario=_DEMO, task=task.part(0, 0.5)).leads
        write_signals(path, leads, start=datetime.combine(UNKNOWN_DATE, time(9)), task=task.part(0.5, 1))
    return path
