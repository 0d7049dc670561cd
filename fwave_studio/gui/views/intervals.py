"""The RR intervals: over time (the tachogram), and each against the next (the Lorenz plot)."""

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QColor, QPainter, QPen, QResizeEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from fwave_studio.gui.kit.axis import ValueAxis
from fwave_studio.gui.kit.chart import ZOOM_HELP, Chart
from fwave_studio.gui.kit.legends import LabelLegend
from fwave_studio.gui.kit.widgets import ElidedLabel
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.base import View, row
from fwave_studio.gui.views.cloud import BeatCloud, Points
from fwave_studio.gui.views.timeline import Timeline
from fwave_studio.model.arrays import Floats
from fwave_studio.model.words import format_count

_GESTURES = "Click a beat, or draw a lasso around several; Ctrl adds."
_LOWEST_MS, _MARGIN_MS = 100.0, 60.0
_MANY_BEATS, _ZOOM_SETTLE_MS = 20_000, 120


class IntervalsView(View):
    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "RR intervals", "the RR intervals", parent)
        self.tachogram = Timeline(session, "Tachogram", shortest=10)
        self.lorenz = Chart(session.theme, "Lorenz plot", bottom=ValueAxis("bottom"), zooms=(True, True))
        self.tachogram.caption, self.lorenz.caption = "RR interval, ms", "Next RR against RR, ms"
        self.tachogram.setAccessibleDescription(f"Each beat at the interval before it. {_GESTURES} {ZOOM_HELP}")
        self.lorenz.setAccessibleDescription(
            "Each beat in the tachogram, at the interval before it (across) and the interval after it (up). "
            f"{_GESTURES} {ZOOM_HELP}"
        )
        self.lorenz.underlays.append(self._paint_diagonal)
        self.tachogram_cloud, self.lorenz_cloud = BeatCloud(session, self.tachogram), BeatCloud(session, self.lorenz)
        self._legend, self.status = LabelLegend(session.theme), ElidedLabel("muted")
        grid = QGridLayout()
        grid.addWidget(self.tachogram, 0, 0)
        grid.addLayout(row(self._legend, self.status, shares=(0, 1)), 1, 0)
        grid.addWidget(self.lorenz, 0, 1, 2, 1)
        grid.setHorizontalSpacing(10)
        self.body.addLayout(grid)
        self._zoom_timer = QTimer(self, singleShot=True, interval=_ZOOM_SETTLE_MS)
        self._zoom_timer.timeout.connect(self._draw_lorenz)
        self.tachogram.range_changed.connect(self._follow_zoom)
        focus = session.focus
        self.watch([session.beats_changed], [focus.cursor_changed, focus.selection_changed, focus.span_moved])

    def forget(self) -> None:
        self.tachogram_cloud.set_points(Points())
        self._draw_lorenz()
        self.tachogram.show_all()
        self.lorenz.show_all()

    def redraw(self) -> None:
        beats = self.session.beats
        rr = beats.rr.astype(np.float32) * 1000
        longest = _longest_shown(rr)
        # A pause is drawn at the edge, where it can still be seen and picked.
        self.tachogram_cloud.set_points(
            Points(beats.times, beats.labels, beats.times, np.clip(rr, _LOWEST_MS, longest))
        )
        values = (_LOWEST_MS - _MARGIN_MS, longest + _MARGIN_MS)
        self.lorenz.set_whole(values, values)
        self.tachogram.set_values(values)
        self._draw_lorenz()
        self._legend.set_labels(beats.labels)

    def follow_focus(self) -> None:
        self.tachogram.follow_cursor()
        self.tachogram_cloud.follow_selection()
        self.lorenz_cloud.follow_selection()
        count = len(self.session.focus.selected)
        self.status.setText(f"{format_count(count, 'beat')} selected" if count > 1 else _GESTURES)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.lorenz.setFixedWidth(min(max(self.height(), 200), self.width() // 2))

    def _follow_zoom(self) -> None:
        """A crowded Lorenz plot waits for the zoom to end, so that each frame draws one chart and not two."""
        if len(self.tachogram_cloud.points.times) > _MANY_BEATS:
            self._zoom_timer.start()
        else:
            self._draw_lorenz()

    def _draw_lorenz(self) -> None:
        points = self.tachogram_cloud.points
        first, last = np.searchsorted(points.times[:-1], self.tachogram.shown[0])
        own, following = slice(first, last), slice(first + 1, last + 1)
        self.lorenz_cloud.set_points(Points(points.times[own], points.labels[own], points.y[own], points.y[following]))

    def _paint_diagonal(self, painter: QPainter) -> None:
        low, high = self.lorenz.whole[0]
        painter.setPen(QPen(QColor(self.session.theme.colours.border), 1))
        painter.drawLine(self.lorenz.to_point(low, low), self.lorenz.to_point(high, high))


def _longest_shown(rr: Floats) -> float:
    """A round limit in ms, which a few edits do not move."""
    sample = rr[:: len(rr) // 20_000 + 1]
    known = sample[np.isfinite(sample)]
    usual = float(np.quantile(known, 0.99)) if len(known) else 0.0
    return float(np.clip(np.ceil(1.25 * usual / 500) * 500, 1000, 4000))
