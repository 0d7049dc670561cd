"""The one owner of what is open. Views draw it and send it commands; no view talks to another."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from PySide6.QtCore import QObject, Signal

from fwave_studio.gui.kit.theme import Theme
from fwave_studio.gui.state.edits import Edits
from fwave_studio.gui.state.focus import Focus, match_times
from fwave_studio.gui.state.traces import Trace, Traces
from fwave_studio.gui.state.worker import Worker
from fwave_studio.measures import Summary, Trends
from fwave_studio.model import Beats, Extraction, FWaveError, Lead, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.clock import Clock
from fwave_studio.model.recording import Recording
from fwave_studio.model.stretches import within
from fwave_studio.review import Review

_Result = TypeVar("_Result")
_EDIT = "edit"


class Session(QObject):
    """All of the state is consistent before any signal is sent, and `opened` is followed by every other signal.

    `beats` are the review's own and are always up to date. `extraction` trails them for a moment after an edit, so
    its rows are found through `to_extraction` and `from_extraction`; `mvr` has a value for each of `beats`.
    """

    opened = Signal()
    beats_changed = Signal()
    review_changed = Signal()
    extraction_changed = Signal()
    # The same, except for a block of a long run that lies away from the view, the cursor and the selected beat.
    extraction_changed_here = Signal()
    trends_changed = Signal()
    editing_changed = Signal()
    working_changed = Signal()
    failed = Signal(str)
    status_message = Signal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.focus = Focus(self)
        self.theme = Theme(self)
        self.edit = Edits(self, self._apply, self._apply_slowly, self.status_message.emit)
        self.worker, self.editor = Worker(self), Worker(self)
        self.worker.failed.connect(lambda error: self.failed.emit(str(error)))
        self.recording: Recording | None = None
        self.lead: Lead | None = None
        self.review: Review | None = None
        self.clock = Clock()
        self.beats = Beats([])
        self.episodes: tuple[Stretch, ...] = ()
        self.parameters = Parameters()
        self.extraction: Extraction | None = None
        self.traces = Traces()
        self.mvr: Floats = np.empty(0)
        self.trends: Trends | None = None
        self.summary: Summary | None = None
        self.editing = False
        self.working = False
        self._workers: Sequence[Worker] = ()

    @property
    def outdated(self) -> bool:
        """Whether the beats or the parameters have changed since the extraction."""
        result = self.extraction
        return result is not None and (result.beats is not self.beats or result.parameters != self.parameters)

    @property
    def mvr_in_af(self) -> Floats:
        """NaN outside AF and flutter, where mVR reads high however well a beat is cancelled."""
        return np.where(within(self.episodes, self.beats.times), self.mvr, np.nan)

    @property
    def bookmarks(self) -> list[tuple[float, str]]:
        """Each one's time and caption, in order of time."""
        notes = self.review.bookmarks if self.review else ()
        return sorted((note.time, note.text) for note in notes if note.time is not None)

    @property
    def edit_pending(self) -> bool:
        """Whether a long edit has the review in another thread. Its beats and episodes must not be read meanwhile."""
        return self.editor.has(_EDIT)

    def watch(self, workers: Sequence[Worker]) -> None:
        """Keeps `working` true while any of these has a job to show."""
        self._workers = workers
        for worker in workers:
            worker.changed.connect(self._note_work)

    def to_extraction(self, indices: Ints) -> Ints:
        """The extraction's row for each of these beats, or -1."""
        return match_times(self.beats.times[indices], self.extraction.beats.times if self.extraction else np.empty(0))

    def from_extraction(self, rows: Ints) -> Ints:
        """The index in `beats` for each of these rows of the extraction; -1 if it has gone, or was -1."""
        if self.extraction is None:
            return np.full(len(rows), -1)
        return np.where(rows >= 0, match_times(self.extraction.beats.times[rows], self.beats.times), -1)

    def run(
        self,
        key: str,
        work: Callable[[Task], _Result],
        done: Callable[[_Result], object],
        failed: Callable[[FWaveError], object] | None = None,
    ) -> None:
        """Does a view's short job off the window's thread. `work` must use only values taken beforehand. Its result
        is dropped if a later job has the same key, or another lead or recording is opened."""
        self.worker.submit(key, work, done, failed=failed)

    def set_editing(self, editing: bool) -> None:
        self.editing = editing and self.review is not None
        self.editing_changed.emit()

    def show(self, recording: Recording | None, lead: Lead | None, raw: Trace | None) -> None:
        """Opens a lead that has no review yet; None closes the recording."""
        self.worker.cancel()
        self.editor.cancel()
        if self.review is not None:
            self.review.close()
        self.focus.reset(lead.duration if lead else 0.0, keep_place=recording is self.recording)
        self.recording, self.lead, self.clock = recording, lead, Clock(recording.start if recording else None)
        self.review = self.extraction = self.trends = self.summary = None
        self.beats, self.episodes, self.mvr, self.editing = Beats([]), (), np.empty(0), False
        self.traces, self.parameters = Traces(raw), Parameters()
        focus = self.focus
        for signal in (
            *(self.opened, self.beats_changed, self.review_changed, self.extraction_changed, self.trends_changed),
            *(self.extraction_changed_here, self.editing_changed, focus.view_changed, focus.cursor_changed),
            *(focus.selection_changed, focus.span_changed),
        ):
            signal.emit()

    def set_review(self, review: Review) -> None:
        self.review = review
        self._read_review(review)

    def set_extraction(self, extraction: Extraction, traces: Traces, block: Span | None = None) -> None:
        """`block` is all that has changed, if the beats are those of the last extraction."""
        earlier, self.extraction, self.traces = self.extraction, extraction, traces
        self._align_mvr()
        self.extraction_changed.emit()
        if block is None or earlier is None or earlier.beats is not extraction.beats or self._is_in_focus(block):
            self.extraction_changed_here.emit()

    def set_trends(self, trends: Trends | None, summary: Summary | None) -> None:
        self.trends, self.summary = trends, summary
        self.trends_changed.emit()

    def close(self) -> None:
        """Stops every worker that serves this session. All are told before any is waited for."""
        workers = self.findChildren(Worker)
        for stop in (Worker.cancel, Worker.close):
            for worker in workers:
                stop(worker)
        self.show(None, None, None)

    def _apply(self, change: Callable[[Review], object]) -> bool:
        if (review := self._free_review()) is None:
            return False
        known = len(review.history)
        try:
            change(review)
        except FWaveError as error:
            return self._conclude(review, known, error)
        return self._conclude(review, known)

    def _apply_slowly(self, change: Callable[[Review], object]) -> bool:
        if (review := self._free_review()) is None:
            return False
        known = len(review.history)

        def work(task: Task) -> None:
            change(review)
            review.find_beats(task)

        self.status_message.emit("Finding the beats for this edit…")
        self.editor.submit(
            _EDIT,
            work,
            lambda _: self._conclude(review, known),
            failed=lambda error: self._conclude(review, known, error),
        )
        return True

    def _free_review(self) -> Review | None:
        if self.edit_pending:
            self.status_message.emit("The last edit is still being made. Try again in a moment.")
            return None
        return self.review

    def _conclude(self, review: Review, known: int, error: FWaveError | None = None) -> bool:
        # Even a refused edit may have brought in those of another window.
        self._read_review(review)
        if error is not None:
            self.failed.emit(str(error))
        elif len(history := review.history) > known:
            self.status_message.emit(f"{history[-1].edit.description} (saved)")
        return error is None

    def _note_work(self) -> None:
        working = any(worker.current for worker in self._workers)
        if working != self.working:
            self.working = working
            self.working_changed.emit()

    def _read_review(self, review: Review) -> None:
        new_beats = review.beats is not self.beats
        self.beats, self.episodes, self.parameters = review.beats, tuple(review.episodes), review.parameters
        if new_beats:
            self.focus.follow(self.beats)
            self._align_mvr()
            self.beats_changed.emit()
            self.focus.selection_changed.emit()
        self.review_changed.emit()

    def _is_in_focus(self, span: Span) -> bool:
        focus = self.focus
        times = [*focus.view, focus.cursor, *([] if focus.current is None else [self.beats.times[focus.current]])]
        return bool(min(times) <= span[1] and span[0] <= max(times))

    def _align_mvr(self) -> None:
        if self.extraction is None:
            self.mvr = np.full(len(self.beats), np.nan)
        elif self.extraction.beats is self.beats:
            self.mvr = self.extraction.mvr
        else:
            self.mvr = np.append(self.extraction.mvr, np.nan)[
                match_times(self.beats.times, self.extraction.beats.times)
            ]
