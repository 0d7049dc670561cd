"""The model of the beat list. It formats only the rows on screen, so its size costs nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QAbstractTableModel, QObject, QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from fwave_studio.gui.kit.tables import NO_PARENT, Index
from fwave_studio.gui.kit.theme import MVR_HELP, mvr_colours, tint
from fwave_studio.gui.kit.widgets import tooltip
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.lookup import find_beats
from fwave_studio.model import Beats, Origin
from fwave_studio.model.arrays import Floats, Ints, match_times
from fwave_studio.model.beats import LABEL_NAMES, NO_FAMILY, NORMAL

_Role = Qt.ItemDataRole


@dataclass(frozen=True)
class Listing:
    """The beats as they were when they were listed; `order` gives the beat of each row."""

    beats: Beats = field(default_factory=lambda: Beats([]))
    mvr: Floats = field(default_factory=lambda: np.empty(0))
    order: Ints = field(default_factory=lambda: np.empty(0, np.intp))


class BeatColumn(NamedTuple):
    """`values` gives those of some beats; `text` shows one of them."""

    title: str
    help: str
    values: Callable[[Listing, Ints], NDArray[Any]]
    text: Callable[[Any], str]
    widest: str = ""


def _number(pattern: str) -> Callable[[float], str]:
    return lambda value: pattern.format(value) if isfinite(value) else "–"


def _next_rr(listing: Listing, beats: Ints) -> Floats:
    # Past the last beat comes the first, whose interval is unknown too.
    return 1000 * listing.beats.rr.take(beats + 1, mode="wrap")


TIME, LABEL, MVR = 0, 1, 4
COLUMNS = (
    BeatColumn("Time", "The time of the R peak.", lambda of, beats: of.beats.times[beats], str),
    BeatColumn(
        "Label",
        "The kind of beat.",
        lambda of, beats: of.beats.labels[beats],
        lambda label: f"{label}  {LABEL_NAMES[label]}",
        "S  supraventricular",
    ),
    BeatColumn(
        "RR, ms", "The interval before the beat.", lambda of, beats: 1000 * of.beats.rr[beats], _number("{:.0f}")
    ),
    BeatColumn("Next RR", "The interval after the beat, in ms.", _next_rr, _number("{:.0f}")),
    BeatColumn("mVR", MVR_HELP, lambda of, beats: of.mvr[beats], _number("{:.2f}"), "00 0.00"),
    BeatColumn(
        "Doubt",
        "How unsure the automatic label is.",
        lambda of, beats: 100 * of.beats.doubt[beats],
        _number("{:.0f} %"),
    ),
    BeatColumn(
        "Family",
        "The family of beats with this QRS shape.",
        lambda of, beats: of.beats.families[beats],
        lambda family: "–" if family == NO_FAMILY else str(family + 1),
    ),
    BeatColumn(
        "Origin",
        "Who placed or labelled the beat.",
        lambda of, beats: of.beats.origins[beats],
        lambda origin: Origin(origin).name.lower(),
        "imported",
    ),
    BeatColumn(
        "Used",
        "Artefacts and beats in excluded stretches enter no template and no statistic.",
        lambda of, beats: of.beats.usable[beats],
        lambda usable: "yes" if usable else "no",
    ),
)


def sort_beats(beats: Beats, mvr: Floats, chosen: Ints, column: int, descending: bool) -> Listing:
    """The `chosen` beats sorted by a column: equal values in order of time, and unknown ones last either way."""
    values = COLUMNS[column].values(Listing(beats, mvr), chosen)
    keys = (values.view(np.uint32) if column == LABEL else values).astype(np.float64)
    return Listing(beats, mvr, chosen[np.argsort(-keys if descending else keys, kind="stable")])


class BeatTable(QAbstractTableModel):
    """It marks the selected beats itself: Qt's selection model takes seconds over 50,000 scattered rows."""

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self.listing = Listing()

    def set_listing(self, listing: Listing) -> None:
        self.beginResetModel()
        self.listing = listing
        self.endResetModel()

    def beats_in(self, first: int, last: int) -> Ints:
        """The session's beats in these rows and those between."""
        times = self.listing.beats.times[self.listing.order[min(first, last) : max(first, last) + 1]]
        return find_beats(np.sort(times), self._session.beats.times)

    def row_of(self, beat: int) -> int | None:
        own = match_times(self._session.beats.times[[beat]], self.listing.beats.times)
        rows = np.flatnonzero(self.listing.order == own[0])
        return int(rows[0]) if len(rows) else None

    def is_selected(self, row: int) -> bool:
        times, selected = self._session.beats.times, self._session.focus.selected
        time = self.listing.beats.times[self.listing.order[row]]
        place = selected.searchsorted(times.searchsorted(time))
        return bool(place < len(selected) and times[selected[place]] == time)

    def rowCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.listing.order)

    def columnCount(self, parent: Index = NO_PARENT) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> str | None:
        if orientation == Qt.Orientation.Vertical or role not in (_Role.DisplayRole, _Role.ToolTipRole):
            return None
        return COLUMNS[section].title if role == _Role.DisplayRole else tooltip(COLUMNS[section].help)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> str | None:
        return self.text(index.row(), index.column()) if role == _Role.DisplayRole else None

    def value(self, row: int, column: int) -> Any:
        return COLUMNS[column].values(self.listing, self.listing.order[row : row + 1])[0]

    def text(self, row: int, column: int) -> str:
        value = self.value(row, column)
        return self._session.clock.text(value, 3) if column == TIME else COLUMNS[column].text(value)


class BeatCell(QStyledItemDelegate):
    """Paints with one call into Python for each cell, where a model's roles would need seven."""

    def __init__(self, session: Session, table: BeatTable) -> None:
        super().__init__(table)
        self._session, self._table = session, table

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        row, column, table, colours = index.row(), index.column(), self._table, self._session.theme.colours
        box, colour = option.rect.adjusted(7, 0, 0, 0), colours.text
        if table.is_selected(row):
            painter.fillRect(option.rect, tint(colours.selection, 0.25))
            if column == 0:
                painter.fillRect(QRect(option.rect.topLeft(), QSize(3, box.height())), QColor(colours.accent))
        if column == LABEL and table.value(row, column) != NORMAL:
            colour = colours.labels[table.value(row, column)]
        elif column == MVR:
            swatch = mvr_colours(np.array([table.value(row, column)]), colours)[0]
            painter.fillRect(box.left(), box.center().y() - 3, 8, 8, QColor(*swatch.tolist()))
            box.adjust(12, 0, 0, 0)
        painter.setPen(QColor(colour))
        text = painter.fontMetrics().elidedText(table.text(row, column), Qt.TextElideMode.ElideRight, box.width())
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)
