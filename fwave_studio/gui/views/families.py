"""The gallery of shape families: thousands of beats are relabelled, deleted or merged in one gesture."""

from functools import partial

import numpy as np
from PySide6.QtCore import QItemSelectionModel, QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QListWidget, QListWidgetItem, QWidget

from fwave_studio.gui.kit.keys import ENTER_KEYS, OwnKeys
from fwave_studio.gui.kit.widgets import button, label
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.base import View, row
from fwave_studio.gui.views.family_tiles import Family, FamilyTile, families_of
from fwave_studio.model.arrays import Ints
from fwave_studio.model.beats import LABEL_NAMES, NO_FAMILY
from fwave_studio.model.words import format_count

_HINT = "Click a family; Ctrl or Shift adds others."


class FamilyGallery(View):
    """Selecting tiles selects their beats, so the window's keys for labelling and deleting act on them too."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "Shape families", "the beats grouped by QRS shape", parent)
        self.tiles = QListWidget()
        self.tiles.setAccessibleName("Shape families")
        self.tiles.setViewMode(QListWidget.ViewMode.IconMode)
        self.tiles.setMovement(QListWidget.Movement.Static)
        self.tiles.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.tiles.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.tiles.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.tiles.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._tile = FamilyTile(session.theme, self.tiles)
        self.tiles.setItemDelegate(self._tile)
        self.labels = {letter: button(letter, partial(self._relabel, letter)) for letter in LABEL_NAMES}
        self.merge, self.delete = button("Merge", self._merge), button("Delete", self._delete)
        self.next = button("Next beat", self._next_member)
        self.start_editing = button("Edit beats", lambda: session.set_editing(True), "primary")
        self.status = label(role="muted", wrap=True)
        self.body.addLayout(row(self.tiles, self._commands(), shares=(1,)))
        self._known_selection: object = None
        self.tiles.itemSelectionChanged.connect(self._select_members)
        self.tiles.itemDoubleClicked.connect(self._next_member)
        OwnKeys(self.tiles, commands={**dict.fromkeys(ENTER_KEYS, self.next.click), Qt.Key.Key_J: self.merge.click})
        self.watch([session.beats_changed], [session.focus.selection_changed, session.editing_changed])

    def forget(self) -> None:
        with QSignalBlocker(self.tiles):
            self.tiles.clear()
        self._tile.set_families([])

    def redraw(self) -> None:
        if self.session.leads is not None:
            self.session.run(
                "families",
                partial(families_of, self.session.leads, self.session.shown_leads, self.session.beats),
                self._take,
            )

    def follow_focus(self) -> None:
        if self.session.focus.selected is not self._known_selection:
            self._mark_selected_families()
        chosen, editing = self._chosen(), self.session.editing
        for widget in (*self.labels.values(), self.delete):
            widget.setEnabled(editing and bool(chosen))
        self.merge.setEnabled(editing and sum(family.number != NO_FAMILY for family in chosen) > 1)
        self.next.setEnabled(bool(chosen))
        self.start_editing.setVisible(not editing)
        families = chosen or self._tile.families
        size = sum(each.size for each in families)
        text = f"{format_count(len(families), 'family', 'families')}, {format_count(size, 'beat')}"
        self.status.setText(f"Selected: {text}" if chosen else f"{text}. {_HINT}")

    def resizeEvent(self, event: QResizeEvent) -> None:
        # The list itself lays its tiles out again only for a new width.
        self.tiles.scheduleDelayedItemsLayout()

    def _commands(self) -> QWidget:
        for letter, widget in self.labels.items():
            widget.setAccessibleName(f"Label as {LABEL_NAMES[letter]}")
            widget.setToolTip(f"Label all beats of the selected families as {LABEL_NAMES[letter]} ({letter})")
            widget.setMinimumWidth(2 * self.fontMetrics().height())
        self.merge.setToolTip("Join the selected families to the largest of them, whose label they take (J)")
        self.delete.setToolTip("Delete all beats of the selected families: they are false marks (Delete)")
        self.next.setToolTip("Show the next beat of the selected families on the strip (Enter, or a double click)")
        self.start_editing.setToolTip("Switch to edit mode, in which families can be changed (E)")
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        panel = QWidget()
        panel.setFixedWidth(12 * self.fontMetrics().height())
        grid = QGridLayout(panel)
        grid.setContentsMargins(0, 1, 0, 0)
        grid.setSpacing(4)
        grid.addLayout(row(*self.labels.values()), 0, 0)
        grid.addLayout(row(self.merge, self.delete), 1, 0)
        grid.addLayout(row(self.next, self.start_editing), 2, 0)
        grid.addWidget(self.status, 3, 0)
        grid.setRowStretch(3, 1)
        return panel

    def _take(self, families: list[Family]) -> None:
        self._tile.set_families(families)
        # The items are kept, and with them the place in the list.
        with QSignalBlocker(self.tiles):
            while self.tiles.count() > len(families):
                self.tiles.takeItem(self.tiles.count() - 1)
            for position, family in enumerate(families):
                item = self.tiles.item(position) or QListWidgetItem(self.tiles)
                item.setText(family.description)
                width = 1000 * np.ptp(family.offsets)
                extent = f"{width:.0f} ms by {self._tile.millivolts:.1f} mV, in {' and '.join(family.leads)}"
                item.setToolTip(
                    f"{family.description}\n{format_count(family.shapes.shape[1], 'member')} drawn, {extent}"
                )
        self.tiles.doItemsLayout()
        self._known_selection = None
        self.follow_focus()

    def _chosen(self) -> list[Family]:
        return [self._tile.families[index.row()] for index in self.tiles.selectedIndexes()]

    def _members(self) -> Ints:
        return np.flatnonzero(np.isin(self.session.beats.families, [family.number for family in self._chosen()]))

    def _select_members(self) -> None:
        focus = self.session.focus
        focus.select_span(None)
        focus.select(self._members())
        self._known_selection = focus.selected
        if focus.current is not None:
            focus.go_to(self.session.beats.times[focus.current])

    def _mark_selected_families(self) -> None:
        """A tile is marked only while the selection is exactly whole families: a button never acts on more or less."""
        focus, numbers = self.session.focus, self.session.beats.families
        self._known_selection = focus.selected
        counts = dict(zip(*np.unique(numbers[focus.selected], return_counts=True), strict=True))
        whole = all(counts.get(family.number, family.size) == family.size for family in self._tile.families)
        with QSignalBlocker(self.tiles):
            for position, family in enumerate(self._tile.families):
                self.tiles.item(position).setSelected(whole and family.number in counts)
                if focus.current is not None and family.number == numbers[focus.current] and len(counts) == 1:
                    self.tiles.setCurrentRow(position, QItemSelectionModel.SelectionFlag.NoUpdate)

    def _next_member(self) -> None:
        focus, members, times = self.session.focus, self._members(), self.session.beats.times
        if len(members):
            beat = members[np.searchsorted(times[members], focus.cursor, "right") % len(members)]
            focus.select(members, beat)
            focus.go_to(times[beat])
            self._known_selection = focus.selected

    def _relabel(self, letter: str) -> None:
        self.session.edit.relabel(self._members(), letter)

    def _delete(self) -> None:
        self.session.edit.remove(self._members())

    def _merge(self) -> None:
        self.session.edit.merge_families([family.number for family in self._chosen()])
