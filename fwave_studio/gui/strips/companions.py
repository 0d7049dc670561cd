"""What the strips show besides the analysis: other leads, a second method, and a first look at a long recording."""

from dataclasses import replace

from PySide6.QtCore import QObject, QTimer, Signal

from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.traces import Trace
from fwave_studio.gui.strips.pieces import SideExtraction, extract_piece
from fwave_studio.model import Beats, FWaveError, Parameters, Span, Task
from fwave_studio.model.parameters import METHODS

_MOST_LEADS = 3
_SETTLE_MS = 250
# A shorter recording is analysed about as soon as a preview would be.
_PREVIEWED_FROM_SECONDS = 4 * 3600
_PREVIEW_SECONDS = 300


class Companions(QObject):
    """The second method is run on the block in view alone, and again when the view leaves it or the beats change.
    The `preview` is the f-wave of the minutes in view, until the first block of the analysis replaces it."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.leads: dict[str, Trace | None] = {}
        self.method: str | None = None
        self.comparison: SideExtraction | None = None
        self.preview: SideExtraction | None = None
        self._asked: tuple[Beats, Parameters, Span] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._refresh_comparison)
        self._timer.timeout.connect(self._refresh_preview)
        session.opened.connect(self._reset)
        session.extraction_changed.connect(self._schedule)
        session.focus.view_changed.connect(self._schedule)

    def show_lead(self, name: str, shown: bool) -> None:
        recording = self._session.recording
        self.leads.pop(name, None)
        if shown and recording is not None:
            if len(self.leads) == _MOST_LEADS:
                del self.leads[next(iter(self.leads))]
            self.leads[name] = None

            def read(task: Task) -> Trace:
                lead = recording.lead(name)
                return Trace(lead.samples, lead.fs, task=task)

            def failed(error: FWaveError) -> None:
                self.show_lead(name, False)
                self._session.failed.emit(str(error))

            self._session.run(f"lead {name}", read, lambda trace: self._take_lead(name, trace), failed)
        self.changed.emit()

    def compare_with(self, method: str | None) -> None:
        self._session.worker.cancel("compare")
        self.method, self.comparison, self._asked = method, None, None
        self._refresh_comparison()
        self.changed.emit()

    def _reset(self) -> None:
        self.leads, self.preview = {}, None
        self.compare_with(None)
        self._schedule()

    def _schedule(self) -> None:
        if self.method is not None or self._session.extraction is None:
            self._timer.start()

    def _take_lead(self, name: str, trace: Trace) -> None:
        if name in self.leads:
            self.leads[name] = trace
            self.changed.emit()

    def _refresh_comparison(self) -> None:
        session, method = self._session, self.method
        lead, result = session.lead, session.extraction
        if method is None or lead is None or result is None or not result.blocks:
            return
        middle = sum(session.focus.view) / 2
        span = min(result.blocks, key=lambda block: max(block[0] - middle, middle - block[1]))
        asked = (result.beats, replace(result.parameters, method=method), span)
        if asked != self._asked:
            self._asked = asked
            session.worker.submit(
                "compare",
                lambda task: extract_piece(lead, *asked, task),
                self._take_comparison,
                label=f"Comparing with {METHODS[method]}",
            )

    def _refresh_preview(self) -> None:
        session, (start, end) = self._session, self._session.focus.view
        lead, parameters, beats = session.lead, session.parameters, session.beats if session.review else None
        if lead is None or session.extraction is not None or lead.duration < _PREVIEWED_FROM_SECONDS:
            return
        if end - start > _PREVIEW_SECONDS or (
            self.preview and self.preview.span[0] <= start < end <= self.preview.span[1]
        ):
            return
        first = max((start + end - _PREVIEW_SECONDS) / 2, 0)
        span = (first, first + _PREVIEW_SECONDS)
        # A stretch without beats has no preview, which needs no message.
        session.run(
            "preview",
            lambda task: extract_piece(lead, beats, parameters, span, task),
            self._take_preview,
            lambda _: None,
        )

    def _take_preview(self, preview: SideExtraction) -> None:
        self.preview = preview
        self.changed.emit()

    def _take_comparison(self, comparison: SideExtraction) -> None:
        self.comparison = comparison
        self.changed.emit()
