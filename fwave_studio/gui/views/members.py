"""The members of a family as a grid, the least typical first."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QListWidget, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from fwave_studio.beats import beat_shapes
from fwave_studio.gui.kit.drawing import draw_line, small_font
from fwave_studio.gui.kit.tables import Index, make_grid
from fwave_studio.gui.kit.theme import tint
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.family_tiles import Family
from fwave_studio.gui.views.lookup import found
from fwave_studio.model import LeadSet, Task
from fwave_studio.model.arrays import Floats, Ints, match_times

MOST_SHOWN = 1000
_BEATS_AT_ONCE = 2000
# Around the QRS, in seconds: farther out, the neighbouring beats would decide what is typical.
_COMPARED = (-0.1, 0.2)
_TILE = QSize(104, 70)


class Members(NamedTuple):
    """The least typical members of `family` by their `times`, with their `shapes` (leads, members, offsets) in mV."""

    family: Family
    times: Floats
    shapes: Floats


def rank_members(leads: LeadSet, family: Family, times: Floats, task: Task) -> Members:
    """By the squared distance from the family's median, in the leads that its tile shows."""
    leads, distances = leads.select(*family.leads), np.zeros(len(times))
    compared = (family.offsets >= _COMPARED[0]) & (family.offsets <= _COMPARED[1])
    for first in range(0, len(times), _BEATS_AT_ONCE):
        task.check()
        task.report(first / len(times))
        rows = slice(first, first + _BEATS_AT_ONCE)
        deviations = (beat_shapes(leads, times[rows])[1] - family.typical[:, None])[..., compared]
        distances[rows] = deviations.var(axis=2).sum(axis=0)
    chosen = times[np.argsort(-distances, kind="stable")[:MOST_SHOWN]]
    return Members(family, chosen, beat_shapes(leads, chosen)[1])


class MemberGrid(QListWidget):
    """Its selection is the session's, so the keys act on the marked tiles. The order stays through edits."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.members: Members | None = None
        make_grid(self, "Members of the family")
        self.setUniformItemSizes(True)
        self.setItemDelegate(_MemberTile(session, self))
        self.itemSelectionChanged.connect(self._select_beats)
        self._known_selection: object = None

    @property
    def chosen(self) -> Ints:
        rows = [index.row() for index in self.selectedIndexes()]
        return found(self.members.times[rows] if self.members else np.empty(0), self._session.beats.times)

    def show_members(self, members: Members | None) -> None:
        self.members = members
        with QSignalBlocker(self):
            self.clear()
            self.addItems([self._session.clock.text(time) for time in (members.times if members else ())])

    def follow_session(self) -> None:
        """Drops the tiles of deleted beats, and marks those of selected ones."""
        members, focus = self.members, self._session.focus
        self.viewport().update()
        if members is None:
            return
        beats = match_times(members.times, self._session.beats.times)
        self.members = members._replace(times=members.times[beats >= 0], shapes=members.shapes[:, beats >= 0])
        with QSignalBlocker(self):
            for row in np.flatnonzero(beats < 0)[::-1].tolist():
                self.takeItem(row)
            if focus.selected is not self._known_selection:
                self._known_selection = focus.selected
                self.clearSelection()
                for row in np.flatnonzero(np.isin(beats[beats >= 0], focus.selected)).tolist():
                    self.item(row).setSelected(True)

    def _select_beats(self) -> None:
        focus, beats = self._session.focus, self.chosen
        if self.members is not None and self.currentRow() >= 0 and len(beats):
            focus.go_to(self.members.times[self.currentRow()])
        focus.select_span(None)
        focus.select(beats)
        self._known_selection = focus.selected


class _MemberTile(QStyledItemDelegate):
    """One beat over its family's median."""

    def __init__(self, session: Session, grid: MemberGrid) -> None:
        super().__init__(grid)
        self._session, self._grid = session, grid

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return _TILE

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        members, beats, colours = self._grid.members, self._session.beats, self._session.theme.colours
        if members is None or not len(beat := found(members.times[[index.row()]], beats.times)):
            return
        letter, typical = str(beats.labels[beat[0]]), members.family.typical
        selected = bool(option.state & QStyle.StateFlag.State_Selected)
        frame = QRectF(option.rect).adjusted(1.5, 1.5, -1.5, -1.5)
        painter.save()
        painter.setPen(QPen(QColor(colours.accent if selected else colours.border), 2 if selected else 1))
        painter.setBrush(tint(colours.selection, 0.12 if selected else 0))
        painter.drawRoundedRect(frame, 3, 3)
        painter.setClipRect(frame)
        painter.setFont(small_font(option.font))
        box = frame.adjusted(4, 0, -4, -2)
        painter.setPen(QColor(colours.muted))
        painter.drawText(box, Qt.AlignmentFlag.AlignRight, index.data().split()[-1])
        painter.setPen(QColor(colours.labels[letter]))
        painter.drawText(box, Qt.AlignmentFlag.AlignLeft, letter)
        box.setTop(box.top() + painter.fontMetrics().ascent())
        painter.setClipRect(box.adjusted(0, 1, 0, 1))
        width, millivolts = box.width() / len(typical), 1.2 * max(float(np.ptp(typical, axis=1).max()), 0.2)
        for column, (usual, own) in enumerate(zip(typical, members.shapes[:, index.row()], strict=True)):
            xs, middle = (
                box.left() + column * width + np.linspace(0, width - 3, len(own)),
                (usual.min() + usual.max()) / 2,
            )
            for values, ink in ((usual, tint(colours.accent, 0.3)), (own, QColor(colours.labels[letter]))):
                draw_line(painter, xs, box.center().y() - (values - middle) / millivolts * box.height(), ink)
        painter.restore()
