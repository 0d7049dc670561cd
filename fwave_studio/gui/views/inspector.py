"""One beat, with its template and the neighbours that made it superimposed."""

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from fwave_studio.beats import beat_shapes
from fwave_studio.extraction import beat_template
from fwave_studio.gui.kit.axis import ValueAxis
from fwave_studio.gui.kit.chart import ZOOM_HELP, Chart, Drag
from fwave_studio.gui.kit.legends import LineLegend
from fwave_studio.gui.kit.superimposed import paint_superimposed
from fwave_studio.gui.kit.widgets import ElidedLabel
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.base import View
from fwave_studio.gui.views.lookup import pool_of
from fwave_studio.gui.views.words import beat_text
from fwave_studio.model import Lead, LeadSet
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.words import format_count

_PICK_PIXELS = 6


class BeatInspector(View):
    """Shows the current beat, or else the one nearest to the cursor."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "Beat inspector", "one beat with its template", parent)
        self.heading = ElidedLabel()
        self.chart = Chart(session.theme, "Beat and template", bottom=ValueAxis("bottom"), zooms=(True, True))
        self.chart.setAccessibleDescription(
            f"The f-wave is the beat less its template. Click a neighbour to go to it. {ZOOM_HELP}"
        )
        self.chart.deepest_zoom = 10
        self.chart.describe = self._describe
        self.chart.underlays.append(self._paint_neighbours)
        self.chart.overlays.append(self._paint_units)
        self.chart.clicked.connect(self._click)
        self.beat_curve, self.template_curve, self.fwave_curve = map(self.chart.curve, (False, True, False))
        self.legend = LineLegend(session.theme)
        for widget in (self.heading, self.chart, self.legend):
            self.body.addWidget(widget, int(widget is self.chart))
        self._beat: int | None = None
        self._pool: Ints = np.empty(0, np.intp)
        self._milliseconds: Floats = np.zeros(1)
        self._neighbours: Floats = np.empty((0, 1))
        focus = session.focus
        self.watch(
            [session.beats_changed, session.extraction_changed_here], [focus.selection_changed, focus.cursor_changed]
        )

    def forget(self) -> None:
        self.chart.show_all()

    def redraw(self) -> None:
        self._beat = None

    def follow_focus(self) -> None:
        session, focus = self.session, self.session.focus
        beat = session.beats.nearest(focus.cursor) if focus.current is None else focus.current
        if beat is not None and beat != self._beat and session.lead is not None:
            self._beat = beat
            self._show(beat, session.lead)

    def _show(self, beat: int, lead: Lead) -> None:
        colours = self.session.theme.colours
        offsets, own, template, neighbours = self._waveforms(beat, lead)
        self._milliseconds, self._neighbours = 1000 * offsets, neighbours
        self._pool = pool_of(self.session, beat)
        pens = {
            "beat": self.chart.pen(colours.trace, 1.3),
            "template": self.chart.pen(colours.second, 1.5, dashed=True),
            "f-wave": self.chart.pen(colours.accent, 1.3),
        }
        known = np.append(np.nan_to_num([own, template]), 0)
        low, high = float(known.min()), float(known.max())
        margin = 0.12 * max(high - low, 0.2)
        curves = (self.beat_curve, self.template_curve, self.fwave_curve)
        for curve, pen, values in zip(curves, pens.values(), (own, template, own - template), strict=True):
            curve.setData(self._milliseconds, values, pen=pen, connect="finite")
        self.chart.set_whole((self._milliseconds[0], self._milliseconds[-1]), (low - margin, high + margin))
        self.chart.paint_again()
        self.heading.setText(beat_text(self.session, beat))
        if not np.isfinite(template).any():
            usable = self.session.beats.usable[beat]
            pens = {"as recorded; no template yet" if usable else "as recorded; not analysed": pens["beat"]}
        elif len(neighbours):
            pens[format_count(len(neighbours), "other")] = self.chart.pen(colours.excluded, 0.6)
        self.legend.set_pens(pens)

    def _waveforms(self, beat: int, lead: Lead) -> tuple[Floats, Floats, Floats, Floats]:
        session = self.session
        row = int(session.to_extraction(np.array([beat]))[0])
        if session.extraction is not None and row >= 0 and session.beats.usable[beat]:
            waveforms = beat_template(session.extraction, row)
            if np.isfinite(waveforms[2]).any():
                return waveforms
        offsets, shapes = beat_shapes(LeadSet.of(lead), session.beats.times[[beat]])
        return offsets, shapes[0, 0], np.full(len(offsets), np.nan), shapes[0, :0]

    def _neighbour_at(self, point: QPointF) -> int | None:
        x, y = self.chart.to_pixels(self._milliseconds, self._neighbours)
        distances = np.nan_to_num(np.hypot(x - point.x(), y - point.y()), nan=np.inf).min(axis=1)
        if not len(distances) or distances.min() > _PICK_PIXELS or self._pool[distances.argmin()] < 0:
            return None
        return int(self._pool[distances.argmin()])

    def _describe(self, point: QPointF) -> str:
        beat = self._neighbour_at(point)
        return "" if beat is None else f"Neighbour at {beat_text(self.session, beat)}"

    def _click(self, click: Drag) -> None:
        if (beat := self._neighbour_at(click.path[0])) is not None:
            self.session.focus.go_to_beat(beat)

    def _paint_neighbours(self, painter: QPainter) -> None:
        x, rows = self.chart.to_pixels(self._milliseconds, self._neighbours)
        paint_superimposed(painter, x, rows, self.session.theme.colours.muted, 0.25)

    def _paint_units(self, painter: QPainter) -> None:
        self.chart.write(painter, self.chart.area.topRight(), "mV against ms from R", self.session.theme.colours.muted)
