"""Keeps the session's f-wave and measures in step with its review, in the background."""

import time
from collections.abc import Callable
from itertools import count

from PySide6.QtCore import QObject, QTimer, Signal

from fwave_studio.gui.state.pipeline import Pipeline, Result
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.worker import Worker
from fwave_studio.measures import Summary, Trends
from fwave_studio.model import Beats, Extraction, FWaveError, Span, Stretch, Task

_EXTRACT, _MEASURE = "extract", "measure"
# A job younger than this is probably a local update, which is quicker to finish than to begin again.
_SHORT_JOB_SECONDS = 0.6
_VIEW_SETTLE_MS = 400


class Analyser(QObject):
    """Edits and a change of method are followed at once; other parameters wait for `extract`.

    The extraction's signals are rewritten in place by `worker`, so whatever reads all of them runs there too.
    """

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.worker = Worker(self)
        self.worker.failed.connect(lambda error: session.failed.emit(str(error)))
        self._view_timer = QTimer(self, singleShot=True, interval=_VIEW_SETTLE_MS)
        self._view_timer.timeout.connect(self._turn_to_view)
        self._waiting: list[tuple[Callable[[], object], Callable[[], object]]] = []
        self.stopped = False
        self.problem: str | None = None
        self._pipeline: Pipeline | None = None
        # What the latest jobs were given, when, and whether the pipeline has yet put anything on the screen.
        self._asked: Beats | None = None
        self._asked_at = 0.0
        self._measuring: tuple[Extraction, tuple[Stretch, ...]] | None = None
        self._shown = False
        session.opened.connect(self._reset)
        session.review_changed.connect(self._advance)
        session.focus.view_changed.connect(self._view_timer.start)

    @property
    def awaits_parameters(self) -> bool:
        return self._pipeline is not None and self._pipeline.parameters != self._session.parameters

    @property
    def owes_files(self) -> bool:
        """Whether an export or a report is being written, or waits for the analysis."""
        return bool(self._waiting) or any(key not in (_EXTRACT, _MEASURE) for key in self.worker.keys)

    def extract(self) -> None:
        """Takes up the current parameters, and carries on after a stop."""
        if not self.worker.busy and (self._session.outdated or self._session.trends is None):
            # The last attempt failed, or else it would still be running.
            self._asked = None
        self.stopped, self.problem = False, None
        if self.awaits_parameters:
            self._drop_pipeline()
        self._advance()

    def stop(self) -> None:
        self._abandon()
        self.stopped |= self.worker.has(_EXTRACT) or self.worker.has(_MEASURE)
        if self.worker.has(_EXTRACT):
            self._asked = None
        self._measuring = None
        self.worker.cancel()
        self.changed.emit()

    def when_ready(self, ready: Callable[[], object], abandoned: Callable[[], object]) -> None:
        """Calls `ready` once the f-wave and its measures are complete and up to date, or else `abandoned`."""
        self._waiting.append((ready, abandoned))
        self.extract()

    def _reset(self) -> None:
        self.stopped, self.problem = False, None
        self._abandon()
        self._drop_pipeline()
        self.changed.emit()

    def _drop_pipeline(self) -> None:
        self.worker.cancel(_EXTRACT)
        self.worker.cancel(_MEASURE)
        self._pipeline, self._asked, self._measuring, self._shown = None, None, None, False

    def _advance(self) -> None:
        session = self._session
        if self._pipeline is not None and self._pipeline.parameters.method != session.parameters.method:
            self._drop_pipeline()
            self.stopped = False
        if session.review is not None and session.lead is not None and not self.stopped:
            self._pipeline = self._pipeline or Pipeline(session.lead, session.traces.raw, session.parameters)
            self._take_step(self._pipeline)
        self.changed.emit()

    def _take_step(self, pipeline: Pipeline) -> None:
        session, running = self._session, self.worker.has(_EXTRACT)
        extraction, episodes = session.extraction, session.episodes
        if self._asked is not session.beats:
            if not running or time.monotonic() - self._asked_at > _SHORT_JOB_SECONDS:
                self._start_extraction(pipeline)
        elif running or self.problem is not None or extraction is None:
            return
        elif self._measuring != (extraction, episodes):
            self._measuring = (extraction, episodes)
            self.worker.submit(
                _MEASURE,
                lambda task: pipeline.measure(extraction, episodes, task),
                self._take_measures,
                label="Measuring the f-wave",
            )
        elif not self.worker.has(_MEASURE):
            waiting, self._waiting = self._waiting, []
            for ready, _ in waiting:
                ready()

    def _abandon(self) -> None:
        waiting, self._waiting = self._waiting, []
        for _, abandoned in waiting:
            abandoned()

    def _start_extraction(self, pipeline: Pipeline) -> None:
        beats, first, shown = self._session.beats, sum(self._session.focus.view) / 2, self._shown
        self._asked, self._asked_at, self.problem, self._measuring = beats, time.monotonic(), None, None

        def work(task: Task) -> Result:
            blocks = count(1)

            def partial(result: Result, block: Span) -> None:
                number = next(blocks)
                # A local update has one block, and its final result follows at once. So the second speaks for both.
                if number > 1 or not shown:
                    changed = None if shown and number == 2 else block
                    self.worker.post(task, lambda: self._take_extraction(result, changed))

            return pipeline.extract(beats, first, task, partial)

        self.worker.cancel(_MEASURE)
        self.worker.submit(_EXTRACT, work, self._take_extraction, label="Extracting the f-wave", failed=self._fail)

    def _turn_to_view(self) -> None:
        """A long run turns to the stretch in view if it has not been there yet."""
        fwave, session = self._session.traces.fwave, self._session
        if self._pipeline is None or fwave is None or not self.worker.has(_EXTRACT):
            return
        if fwave.is_blank(*session.focus.view):
            self._start_extraction(self._pipeline)

    def _take_extraction(self, result: Result, block: Span | None = None) -> None:
        if not self._shown:
            self._shown = True
            self._session.set_trends(None, None)
        self._session.set_extraction(*result, block)
        self._advance()

    def _take_measures(self, measures: tuple[Trends, Summary]) -> None:
        self._session.set_trends(*measures)
        self._advance()

    def _fail(self, error: FWaveError) -> None:
        self.problem = str(error)
        if self._waiting:
            self._abandon()
            self._session.failed.emit(self.problem)
        self._advance()
