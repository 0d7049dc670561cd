"""Every beat in a table that can be filtered and sorted."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QKeyCombination, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QHeaderView, QTableView, QVBoxLayout, QWidget

from fwave_studio.gui.kit.keys import ENTER_KEYS, OwnKeys
from fwave_studio.gui.kit.widgets import button, choice, label
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.base import View, row
from fwave_studio.gui.views.beat_table import COLUMNS, TIME, BeatCell, BeatTable, Listing, sort_beats
from fwave_studio.gui.views.lookup import find_beats
from fwave_studio.model import Beats, Origin, Task
from fwave_studio.model.arrays import Bools, Floats
from fwave_studio.model.beats import LABEL_NAMES
from fwave_studio.model.words import format_count

_Modifier = Qt.KeyboardModifier
_Key = Qt.Key
_MOVES = (_Key.Key_Up, _Key.Key_Down, _Key.Key_PageUp, _Key.Key_PageDown, _Key.Key_Home, _Key.Key_End)
_SELECTED = "Selected"


def _labelled(letter: str) -> Callable[[Beats], Bools]:
    return lambda beats: beats.labels == letter


_FILTERS: dict[str, Callable[[Beats], Bools]] = {
    "All beats": lambda beats: np.ones(len(beats), bool),
    **{name.capitalize(): _labelled(letter) for letter, name in LABEL_NAMES.items()},
    "Edited by hand": lambda beats: beats.origins == Origin.MANUAL,
    "Not used": lambda beats: ~beats.usable,
}


class _Rows(QTableView):
    """Says which row the mouse or a key has reached, and with which modifiers. While `vacated`, an edit has taken
    the current row's beat elsewhere, so that Down must reach the one that took its place."""

    reached = Signal(int, object)
    all_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.vacated = False
        self.setAccessibleName("Beats")
        self.setSelectionMode(QTableView.SelectionMode.NoSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 3)
        OwnKeys(self, (*_MOVES, QKeyCombination(_Modifier.ControlModifier, _Key.Key_A)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._reach(self.rowAt(round(event.position().y())), event.modifiers())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        row = self.rowAt(round(event.position().y()))
        if event.buttons() & Qt.MouseButton.LeftButton and row != self.currentIndex().row():
            self._reach(row, _Modifier.ShiftModifier)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        now, last = self.currentIndex().row(), self.model().rowCount() - 1
        page = self.viewport().height() // self.verticalHeader().defaultSectionSize()
        rows = dict(
            zip(_MOVES, (now - 1, now if self.vacated else now + 1, now - page, now + page, 0, last), strict=True)
        )
        rows |= dict.fromkeys(ENTER_KEYS, now)
        if event.matches(QKeySequence.StandardKey.SelectAll):
            self.all_asked.emit()
        elif event.key() in rows:
            self._reach(min(max(rows[Qt.Key(event.key())], 0), last), event.modifiers() & _Modifier.ShiftModifier)
        else:
            event.ignore()

    def stand_at(self, row: int, vacated: bool = False) -> None:
        self.vacated = vacated
        self.setCurrentIndex(self.model().index(min(row, self.model().rowCount() - 1), 0))

    def _reach(self, row: int, modifiers: _Modifier) -> None:
        if row >= 0:
            self.stand_at(row)
            self.reached.emit(row, modifiers)


class BeatList(View):
    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "Beat list", "a list of the beats", parent)
        self.table, self.rows = BeatTable(session, self), _Rows()
        self.rows.setModel(self.table)
        self.rows.setItemDelegate(BeatCell(session, self.table))
        header = self.rows.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setSectionsClickable(True)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(TIME, Qt.SortOrder.AscendingOrder)
        header.setStretchLastSection(True)
        self.filter = choice("Beats listed", {name: name for name in (*_FILTERS, _SELECTED)})
        self.count = label(role="muted", wrap=True)
        self.select_all = button("Select all", self._select_all)
        side = QWidget()
        column_layout = QVBoxLayout(side)
        column_layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.filter, self.select_all, self.count):
            column_layout.addWidget(widget)
        column_layout.addStretch()
        self.body.addLayout(row(side, self.rows, shares=(0, 1)))
        self._anchor = 0
        # As times, which an edit does not renumber.
        self._known_selection: Floats = np.empty(0)
        self._foreign_selection: Floats = np.empty(0)
        self._known_current: float | None = None
        self._listed_as: object = None
        self.rows.reached.connect(self._reach)
        self.rows.all_asked.connect(self._select_all)
        self.watch(
            [session.beats_changed, session.extraction_changed, header.sortIndicatorChanged, self.filter.activated],
            [session.focus.selection_changed],
        )

    def forget(self) -> None:
        self._listed_as = None
        self.table.set_listing(Listing())

    def redraw(self) -> None:
        beats, mvr, selected = self.session.beats, self.session.mvr, self._foreign_selection
        header, name = self.rows.horizontalHeader(), self.filter.currentText()
        column, descending = header.sortIndicatorSection(), header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder

        def work(_: Task) -> Listing:
            chosen = find_beats(selected, beats.times) if name == _SELECTED else np.flatnonzero(_FILTERS[name](beats))
            return sort_beats(beats, mvr, chosen, column, descending)

        self.compute(work, lambda listing: self._take(listing, (name, column, descending)))

    def follow_focus(self) -> None:
        beats, focus = self.session.beats, self.session.focus
        if not np.array_equal(find_beats(self._known_selection, beats.times), focus.selected):
            self._known_selection = self._foreign_selection = beats.times[focus.selected]
            if self.filter.currentText() == _SELECTED:
                self.redraw()
        if focus.current is not None and beats.times[focus.current] != self._known_current:
            self._stand_at_current()
        self.rows.viewport().update()

    def _stand_at_current(self) -> None:
        current = self.session.focus.current
        if current is not None and (row := self.table.row_of(current)) is not None:
            self._anchor, self._known_current = row, self.session.beats.times[current]
            self.rows.stand_at(row)

    def _take(self, listing: Listing, listed_as: tuple[str, int, bool]) -> None:
        """After an edit the list stays where it was, so that the reviewer can work down it."""
        top, row = self.rows.verticalScrollBar().value(), self.rows.currentIndex().row()
        same, self._listed_as = listed_as == self._listed_as, listed_as
        self.table.set_listing(listing)
        self._fit_columns()
        self.count.setText(
            format_count(len(listing.order), "beat") if len(listing.order) else "There are no such beats."
        )
        self.select_all.setEnabled(bool(len(listing.order)))
        current, by_time = self.session.focus.current, listed_as[1] == TIME
        now = None if current is None else self.table.row_of(current)
        if same and now is not None and (by_time or now == row):
            self.rows.stand_at(now)
        elif same:
            self.rows.stand_at(min(row, self._anchor), vacated=True)
        self.rows.updateGeometries()
        self.rows.verticalScrollBar().setValue(top if same else 0)
        if by_time and not same:
            self._stand_at_current()

    def _fit_columns(self) -> None:
        latest = self.session.clock.text(self.session.focus.duration, 3)
        for position, column in enumerate(COLUMNS):
            texts = (f"{column.title} ^", latest if position == TIME else column.widest)
            self.rows.setColumnWidth(position, max(map(self.fontMetrics().horizontalAdvance, texts)) + 12)

    def _reach(self, row: int, modifiers: _Modifier) -> None:
        focus, own = self.session.focus, self.table.beats_in(row, row)
        if not len(own):
            return
        if modifiers & _Modifier.ShiftModifier:
            focus.select(self.table.beats_in(self._anchor, row), own[0])
            focus.go_to(self.session.beats.times[own[0]])
        elif modifiers & _Modifier.ControlModifier:
            self._anchor = row
            focus.select(np.setxor1d(focus.selected, own, assume_unique=True))
        else:
            self._anchor = row
            focus.go_to_beat(own[0])
        self._own_selection()

    def _select_all(self) -> None:
        self.session.focus.select(self.table.beats_in(0, self.table.rowCount()))
        self._own_selection()

    def _own_selection(self) -> None:
        times, focus = self.session.beats.times, self.session.focus
        self._known_selection = times[focus.selected]
        self._known_current = None if focus.current is None else times[focus.current]
