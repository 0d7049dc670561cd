"""The members of a family as a grid, the least typical first."""

from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QAbstractListModel, QItemSelection, QItemSelectionModel, QObject, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QListView, QStyledItemDelegate, QStyleOptionViewItem

from fwave_studio.beats import read_beat_shapes
from fwave_studio.dsp.series import find_runs
from fwave_studio.gui.kit.drawing import draw_line, small_font
from fwave_studio.gui.kit.tables import NO_PARENT, Index, make_grid
from fwave_studio.gui.kit.theme import tint
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.family_tiles import Family, draw_lead_dividers, measure_height, split_among_leads
from fwave_studio.gui.views.lookup import find_beats
from fwave_studio.model import LeadSet, Task
from fwave_studio.model.arrays import Floats, Ints, match_times

# Shapes are read for this many tiles to either side of one that lacks its own: more than a screen holds.
_READ_AROUND = 300
# Qt takes seconds over a selection in more pieces than this.
_MOST_SELECTED_RUNS = 500
_BEATS_AT_ONCE = 2000
# Around the QRS, in seconds: farther out, the neighbouring beats would decide what is typical.
_COMPARED = (-0.1, 0.2)
_TILE = QSize(104, 70)


class Members(NamedTuple):
    """The `times` of all members of `family`, the least typical first."""

    family: Family
    times: Floats


def rank_members(leads: LeadSet, family: Family, times: Floats, task: Task) -> Members:
    """By the squared distance from the family's median, in the leads that its tile shows."""
    leads, distances = leads.select(*family.leads), np.zeros(len(times))
    compared = (family.offsets >= _COMPARED[0]) & (family.offsets <= _COMPARED[1])
    for first in range(0, len(times), _BEATS_AT_ONCE):
        task.check()
        task.report(first / len(times))
        rows = slice(first, first + _BEATS_AT_ONCE)
        deviations = (read_beat_shapes(leads, times[rows])[1] - family.typical[:, None])[..., compared]
        distances[rows] = deviations.var(axis=2).sum(axis=0)
    return Members(family, times[np.argsort(-distances, kind="stable")])


class _MemberRows(QAbstractListModel):
    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self.members: Members | None = None

    def set_members(self, members: Members | None) -> None:
        self.beginResetModel()
        self.members = members
        self.endResetModel()

    def rowCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() or self.members is None else len(self.members.times)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if self.members is None or role != Qt.ItemDataRole.DisplayRole:
            return None
        return self._session.clock.text(self.members.times[index.row()])


class MemberGrid(QListView):
    """Its selection is the session's, so the keys act on the marked tiles. The order stays through edits.

    A family may have half a million members, so only the shapes around those in sight are read."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._rows = session, _MemberRows(session, self)
        self._shapes: dict[float, Floats] = {}
        self._asked_rows = range(0)
        self._known_selection: object = None
        self._is_following = False
        make_grid(self, "Members of the family")
        self.setUniformItemSizes(True)
        self.setModel(self._rows)
        self.setItemDelegate(_MemberTile(session, self))
        self.selectionModel().selectionChanged.connect(self._select_beats)

    @property
    def members(self) -> Members | None:
        return self._rows.members

    @property
    def chosen(self) -> Ints:
        """The selected beats that are members."""
        selected, times = self._session.focus.selected, self.members.times if self.members else np.empty(0)
        return selected[np.isin(self._session.beats.times[selected], times)]

    def show_members(self, members: Members | None) -> None:
        self._shapes, self._asked_rows = {}, range(0)
        self._rows.set_members(members)

    def find_shape(self, row: int) -> Floats | None:
        """(leads, offsets) in mV; None until it has been read, which this asks for."""
        members, leads = self.members, self._session.leads
        if members is None or leads is None:
            return None
        shape = self._shapes.get(float(members.times[row]))
        if shape is None and row not in self._asked_rows:
            self._asked_rows = rows = range(max(row - _READ_AROUND, 0), row + _READ_AROUND)
            times, drawn = members.times[rows.start : rows.stop], leads.select(*members.family.leads)

            def take(shapes: Floats) -> None:
                if rows is self._asked_rows:
                    self._shapes = dict(zip(times.tolist(), shapes.swapaxes(0, 1), strict=True))
                    self.viewport().update()

            self._session.run("member shapes", lambda _: read_beat_shapes(drawn, times)[1], take)
        return shape

    def follow_session(self) -> None:
        """Drops the tiles of deleted beats, and marks those of selected ones."""
        members, focus = self.members, self._session.focus
        self.viewport().update()
        if members is None:
            return
        beats, self._is_following = match_times(members.times, self._session.beats.times), True
        if (beats < 0).any():
            top, row = self.verticalScrollBar().value(), np.count_nonzero(beats[: self.currentIndex().row()] >= 0)
            self._asked_rows, self._known_selection = range(0), None
            self._rows.set_members(members._replace(times=members.times[beats >= 0]))
            self.doItemsLayout()
            self.selectionModel().setCurrentIndex(
                self._rows.index(int(row)), QItemSelectionModel.SelectionFlag.NoUpdate
            )
            self.verticalScrollBar().setValue(top)
        if focus.selected is not self._known_selection:
            self._known_selection, selection = focus.selected, QItemSelection()
            runs = find_runs(np.isin(beats[beats >= 0], focus.selected))
            for first, stop in runs.tolist() if len(runs) <= _MOST_SELECTED_RUNS else ():
                selection.select(self._rows.index(first), self._rows.index(stop - 1))
            self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_following = False

    def _select_beats(self) -> None:
        focus, members = self._session.focus, self.members
        if members is None or self._is_following:
            return
        selection, marked = self.selectionModel().selection(), np.zeros(len(members.times), bool)
        for run in map(selection.at, range(selection.count())):
            marked[run.top() : run.bottom() + 1] = True
        if self.currentIndex().isValid() and marked.any():
            focus.go_to(members.times[self.currentIndex().row()])
        focus.select_span(None)
        focus.select(find_beats(members.times[marked], self._session.beats.times))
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
        if members is None or not len(beat := find_beats(members.times[[index.row()]], beats.times)):
            return
        letter = str(beats.labels[beat[0]])
        selected = beat[0] in self._session.focus.selected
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
        if (shape := self._grid.find_shape(index.row())) is not None:
            self._paint_shape(painter, box, members.family, shape, colours.labels[letter])
        painter.restore()

    def _paint_shape(self, painter: QPainter, box: QRectF, family: Family, shape: Floats, ink: str) -> None:
        """The median shrinks along with a large member, and so shows how large that is."""
        boxes = split_among_leads(box, len(shape))
        draw_lead_dividers(painter, boxes, self._session.theme.colours.excluded)
        millivolts = max(
            1.25 * float(measure_height(family.typical, family)), float(measure_height(shape, family)), 0.25
        )
        for part, usual, own, middle in zip(boxes, family.typical, shape, family.middles, strict=True):
            xs = np.linspace(part.left(), part.right(), len(own))
            for values, colour in ((usual, tint(self._session.theme.colours.accent, 0.3)), (own, QColor(ink))):
                draw_line(painter, xs, box.center().y() - (values - middle) / millivolts * box.height(), colour)
