"""A chart over the whole recording, with the shared cursor and the selected stretch."""

from PySide6.QtGui import QColor, QPainter, QPen

from fwave_studio.gui.kit.axes import ClockAxis
from fwave_studio.gui.kit.chart import ZOOM_HELP, Chart, Drag
from fwave_studio.gui.kit.theme import tint
from fwave_studio.gui.state.session import Session
from fwave_studio.model import Span


class Timeline(Chart):
    def __init__(self, session: Session, name: str, *, axis: bool = True, shortest: float = 60.0) -> None:
        """It can be zoomed in until `shortest` seconds fill it."""
        clock_axis = ClockAxis() if axis else None
        super().__init__(session.theme, name, bottom=clock_axis, zooms=(True, False))
        self._session, self._clock_axis, self._shortest = session, clock_axis, shortest
        self._cursor = 0.0
        self.overlays.append(self._paint_focus)

    def select_stretches(self) -> None:
        """Makes a click move the cursor, and a drag select a stretch."""
        self.setAccessibleDescription(f"Click to go there; drag to select a stretch. {ZOOM_HELP}")
        self.clicked.connect(self._go_to)
        self.dragged.connect(self._move_span)
        self.dropped.connect(self._select_span)

    def set_values(self, values: Span) -> None:
        duration = max(self._session.focus.duration, 1.0)
        self.deepest_zoom = max(duration / self._shortest, 1.0)
        self.set_whole((0.0, duration), values)
        if self._clock_axis is not None:
            self._clock_axis.set_clock(self._session.clock)

    def follow_cursor(self) -> None:
        """When zoomed in, it turns the page after a cursor that has left."""
        cursor, (start, end) = self._session.focus.cursor, self.shown[0]
        if cursor != self._cursor and not start <= cursor <= end:
            self.show_range((cursor - (end - start) / 2, cursor + (end - start) / 2), self.shown[1])
        self._cursor = cursor
        self.paint_again()

    def _go_to(self, click: Drag) -> None:
        self._session.focus.go_to(self.to_values(click.path[0])[0])

    def _span_of(self, drag: Drag) -> Span:
        return self.to_values(drag.path[0])[0], self.to_values(drag.path[-1])[0]

    def _move_span(self, drag: Drag) -> None:
        self._session.focus.select_span(self._span_of(drag), settled=False)

    def _select_span(self, drag: Drag) -> None:
        self._session.focus.select_stretch(self._span_of(drag))

    def _paint_focus(self, painter: QPainter) -> None:
        focus, colours = self._session.focus, self.theme.colours
        if focus.span is not None:
            painter.setPen(QColor(colours.selection))
            painter.setBrush(tint(colours.selection, 0.15))
            painter.drawRect(self.band(*focus.span).adjusted(0, -1, 0, 1))
        line = self.band(focus.cursor, focus.cursor)
        painter.setPen(QPen(QColor(colours.cursor), 1.5))
        painter.drawLine(line.topLeft(), line.bottomLeft())
