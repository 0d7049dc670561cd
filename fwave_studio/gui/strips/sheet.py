"""What each lane of the strips holds, and where it lies."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QRectF

from fwave_studio.gui.kit.drawing import Ruler
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.traces import Trace
from fwave_studio.gui.strips.companions import Companions
from fwave_studio.gui.strips.paper import FWAVE_GAINS, PaperSettings
from fwave_studio.gui.strips.pieces import SideExtraction
from fwave_studio.model.arrays import Floats
from fwave_studio.model.parameters import METHODS

GUTTER_MM = 12
_ECG_WEIGHT, _LEAD_WEIGHT, _FWAVE_WEIGHT = 5.0, 3.5, 3.0
_AUTOMATIC_FILL = 0.6
_PROBES = 64


@dataclass
class Lane:
    """`gain` is in mm/mV. An f-wave's lane has `scores`: beat times with their mVR, drawn in a band at its foot.
    `is_second` marks the method that the analysis is compared with."""

    title: str
    trace: Trace | None
    gain: float
    weight: float
    offset: float = 0.0
    scores: tuple[Floats, Floats] | None = None
    is_second: bool = False
    box: QRectF = field(default_factory=QRectF)
    baseline: float = 0.0


@dataclass(frozen=True)
class StripLayout:
    """`row` is the height of a line of text: the beat marks take two above the lanes, the time axis one below."""

    ruler: Ruler
    millimetre: float
    row: float
    lanes: list[Lane]

    @property
    def top(self) -> float:
        return self.lanes[0].box.top()

    @property
    def bottom(self) -> float:
        return self.lanes[-1].box.bottom() + self.row

    @property
    def speed(self) -> float:
        return self.ruler.per_second / self.millimetre

    def lane_at(self, y: float) -> Lane:
        return next((lane for lane in self.lanes if y < lane.box.bottom()), self.lanes[-1])

    def pixels_per_mv(self, lane: Lane) -> float:
        return lane.gain * self.millimetre


def lay_out(
    session: Session, settings: PaperSettings, companions: Companions, area: QRectF, millimetre: float, row: float
) -> StripLayout:
    lanes = _ecg_lanes(session, settings, companions) + _fwave_lanes(session, settings, companions)
    gutter = GUTTER_MM * millimetre
    ruler = Ruler(*session.focus.view, gutter, max(area.width() - gutter, 1.0))
    top = 2 * row
    bands = sum(lane.scores is not None for lane in lanes)
    share = max(area.height() - top - (bands + 1) * row, 1.0) / sum(lane.weight for lane in lanes)
    for lane in lanes:
        lane.box = QRectF(0, top, area.width(), round(lane.weight * share))
        lane.gain = lane.gain or _fitting_gain(session.traces.fwave or lane.trace, lane.box.height() / millimetre)
        top = lane.box.bottom()
        lane.baseline = lane.box.center().y()
        if lane.scores is not None:
            top += row
        elif lane.trace is not None:
            # Centres the complexes, not the baseline: those of V1 mostly hang below it.
            shift = sum(lane.trace.reach) / 2 * lane.gain * millimetre
            lane.baseline += float(np.clip(shift, -lane.box.height() / 4, lane.box.height() / 4))
    return StripLayout(ruler, millimetre, row, lanes)


def _ecg_lanes(session: Session, settings: PaperSettings, companions: Companions) -> list[Lane]:
    traces, name = session.traces, session.lead.name if session.lead else ""
    cleaned = settings.cleaned and _is_cleaned_in_view(session)
    title = f"{name}, {'cleaned' if cleaned else 'raw'}"
    return [
        Lane(title, traces.cleaned if cleaned else traces.raw, settings.gain, _ECG_WEIGHT),
        *(Lane(f"{other}, raw", trace, settings.gain, _LEAD_WEIGHT) for other, trace in companions.leads.items()),
    ]


def _is_cleaned_in_view(session: Session) -> bool:
    """The ECG is cleaned block by block, and the raw one stands in where the analysis has not been yet."""
    raw, cleaned = session.traces.raw, session.traces.cleaned
    if raw is None or cleaned is None or session.trends is not None:
        return cleaned is not None
    times = np.linspace(*session.focus.view, _PROBES)
    recorded, done = (
        np.isfinite(trace.samples.take((times * trace.fs).astype(np.intp), mode="clip")) for trace in (raw, cleaned)
    )
    return bool(done[recorded].all())


def _fwave_lanes(session: Session, settings: PaperSettings, companions: Companions) -> list[Lane]:
    gain, result = settings.fwave_gain, session.extraction
    title = "f-wave" if result is None else f"f-wave · {METHODS[result.method]}"
    lanes = [Lane(title, session.traces.fwave, gain, _FWAVE_WEIGHT, scores=(session.beats.times, session.mvr))]
    if result is None and companions.preview is not None:
        lanes = [_lane_of("f-wave · preview from the minutes in view", companions.preview, gain)]
    if companions.method is not None:
        lanes.append(_lane_of(f"f-wave · {METHODS[companions.method]}", companions.comparison, gain))
        lanes[-1].is_second = True
    return lanes


def _lane_of(title: str, piece: SideExtraction | None, gain: float) -> Lane:
    if piece is None:
        return Lane(title, None, gain, _FWAVE_WEIGHT, scores=(np.empty(0), np.empty(0)))
    return Lane(title, piece.trace, gain, _FWAVE_WEIGHT, piece.offset, (piece.times, piece.mvr))


def _fitting_gain(fwave: Trace | None, height_mm: float) -> float:
    swing = fwave.reach[1] - fwave.reach[0] if fwave else 0.0
    fitting = [gain for gain in FWAVE_GAINS if gain * (swing or 0.2) <= _AUTOMATIC_FILL * height_mm]
    return max(fitting, default=FWAVE_GAINS[0])
