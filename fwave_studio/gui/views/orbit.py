"""A chart of beats in three dimensions, projected by NumPy and drawn flat."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QResizeEvent

from fwave_studio.gui.kit.chart import ZOOM_HELP, Chart, Drag
from fwave_studio.gui.kit.theme import tint
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.cloud import BeatCloud, Points
from fwave_studio.gui.views.projection import FIRST_ROTATION, turn_rotation
from fwave_studio.model.arrays import Floats, Ints

_RADIANS_PER_PIXEL = 0.011
_FARTHEST_OPACITY = 0.7


class Orbit(Chart):
    """`neighbours` are the session's beats that are tied to the current one. `notice` stands in for absent points."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__(session.theme, name, left=False, zooms=(True, True))
        self.setAccessibleDescription(
            "Beats of like shape lie close together; far outliers are drawn at the rim. Rings mark the beats that made "
            f"the current one's template. Drag to rotate, click to go to a beat, Shift+drag to lasso. {ZOOM_HELP}"
        )
        self._session = session
        self.lasso_mode = False
        self.notice = ""
        self.neighbours: Ints = np.empty(0, np.intp)
        self._rotation = FIRST_ROTATION
        self._points = Points()
        self._coordinates: Floats = np.empty((0, 3))
        self.underlays.append(self._paint_axes)
        self.overlays.extend([self._paint_neighbours, self._paint_notice])
        self.cloud = BeatCloud(session, self)
        self.cloud.lassoes = self._lassoes
        self.dragged.connect(self._rotate)

    def set_points(self, points: Points, coordinates: Floats) -> None:
        """`coordinates` lie in the unit ball, and take the place of the points' own."""
        self._points, self._coordinates = points, coordinates
        self._project()

    def arrow(self, pixels: QPointF) -> None:
        self._rotation = turn_rotation(self._rotation, pixels.x() * _RADIANS_PER_PIXEL, pixels.y() * _RADIANS_PER_PIXEL)
        self._project()

    def show_all(self) -> None:
        self._rotation = FIRST_ROTATION
        super().show_all()
        self._project()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None:
            zoom = (self.shown[1][1] - self.shown[1][0]) / (self.whole[1][1] - self.whole[1][0])
            width, height = self.area.width(), self.area.height()
            x, y = (side / min(width, height) for side in (width, height))
            self.whole = ((-x, x), (-y, y))
            self.show_range((-x * zoom, x * zoom), (-y * zoom, y * zoom))

    def _lassoes(self, drag: Drag) -> bool:
        return self.lasso_mode or drag.adding or bool(drag.modifiers & Qt.KeyboardModifier.ShiftModifier)

    def _rotate(self, drag: Drag) -> None:
        if not self._lassoes(drag):
            self.arrow(drag.path[-1] - drag.path[-2])

    def _project(self) -> None:
        x, y, nearness = self._rotation @ self._coordinates.T
        colours = self._points.colours
        if colours is not None:
            colours = colours.copy()
            colours[:, 3] = 255 * np.interp(nearness, (-0.8, 0.2), (_FARTHEST_OPACITY, 1))
        self.cloud.set_points(replace(self._points, x=x, y=y, colours=colours, order=np.argsort(nearness)))

    def _paint_axes(self, painter: QPainter) -> None:
        if not len(self._coordinates):
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for name, (x, y, _) in zip(("φ₁", "φ₂", "φ₃"), self._rotation.T, strict=True):
            painter.setPen(QColor(self.theme.colours.border))
            painter.drawLine(self.to_point(-0.85 * x, -0.85 * y), self.to_point(0.85 * x, 0.85 * y))
            painter.setPen(QColor(self.theme.colours.muted))
            if (box := self.place_axis_name(x, y)) is not None:
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)

    def place_axis_name(self, x: float, y: float) -> QRectF | None:
        """The first place free of points, outwards from the tip of the axis that points there."""
        across, down = self.to_pixels(self.cloud.points.x, self.cloud.points.y)
        half = 0.6 * self.fontMetrics().height()
        for reach in np.arange(0.92, 3, 0.08) * np.array([[1], [-1]]):
            for centre in (self.to_point(each * x, each * y) for each in reach):
                box = QRectF(centre.x() - half, centre.y() - half, 2 * half, 2 * half)
                covered = (np.abs(across - centre.x()) < half + 3) & (np.abs(down - centre.y()) < half + 3)
                if self.area.contains(box) and not covered.any():
                    return box
        return None

    def _paint_neighbours(self, painter: QPainter) -> None:
        current, beats = self._session.focus.current, self._session.beats
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for centre in [] if current is None else self.cloud.places(np.array([current])):
            for place in self.cloud.places(self.neighbours[(self.neighbours >= 0) & (self.neighbours < len(beats))]):
                painter.setPen(tint(self.theme.colours.text, 0.35))
                painter.drawLine(centre, place)
                painter.setPen(QPen(QColor(self.theme.colours.text), 1.1))
                painter.drawEllipse(place, 3.2, 3.2)

    def _paint_notice(self, painter: QPainter) -> None:
        painter.setPen(QColor(self.theme.colours.muted))
        painter.drawText(self.area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.notice)
