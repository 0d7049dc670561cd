"""What the strips show beside the analysed lead: other leads, and the f-wave of a second method."""

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from fwave_studio.extraction import Extractor
from fwave_studio.gui.session import Session
from fwave_studio.gui.traces import Trace
from fwave_studio.model import Beats, FWaveError, Lead, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Floats
from fwave_studio.model.parameters import METHODS

MOST_LEADS = 3
_MARGIN_SECONDS = 1.0
_SETTLE_MS = 250


@dataclass(frozen=True)
class Comparison:
    """Another method's result for the block `span`. Its trace starts `offset` seconds into the recording."""

    method: str
    span: Span
    offset: float
    trace: Trace
    times: Floats
    mvr: Floats


def _compare(lead: Lead, beats: Beats, parameters: Parameters, span: Span, task: Task) -> Comparison:
    first = max(round((span[0] - _MARGIN_SECONDS) * lead.fs), 0)
    piece = Lead(lead.samples[first : round((span[1] + _MARGIN_SECONDS) * lead.fs)], lead.fs)
    offset = first / lead.fs
    inside = slice(*np.searchsorted(beats.times, span))
    own = Beats(
        beats.times[inside] - offset,
        beats.labels[inside],
        origins=beats.origins[inside],
        families=beats.families[inside],
        excluded=[
            Stretch(max(each.start - offset, 0), min(each.end - offset, piece.duration), each.kind)
            for each in beats.excluded or ()
            if each.end > offset and each.start < offset + piece.duration
        ],
    )
    result = Extractor(piece, parameters).run(own, task)
    return Comparison(parameters.method, span, offset, Trace(result.fwave, result.fs), beats.times[inside], result.mvr)


class Companions(QObject):
    """The second method is run on the block in view alone, and again when the view leaves it or the beats change."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.leads: dict[str, Trace | None] = {}
        self.method: str | None = None
        self.comparison: Comparison | None = None
        self._asked: tuple[Beats, Parameters, Span] | None = None
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._refresh_comparison)
        session.opened.connect(self._reset)
        session.extraction_changed.connect(self._schedule)
        session.focus.view_changed.connect(self._schedule)

    def show_lead(self, name: str, shown: bool) -> None:
        recording = self._session.recording
        self.leads.pop(name, None)
        if shown and recording is not None:
            if len(self.leads) == MOST_LEADS:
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
        self.leads = {}
        self.compare_with(None)

    def _schedule(self) -> None:
        if self.method is not None:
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
                lambda task: _compare(lead, *asked, task),
                self._take_comparison,
                label=f"Comparing with {METHODS[method]}",
            )

    def _take_comparison(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.changed.emit()
