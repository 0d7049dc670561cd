"""The gallery of shape families: thousands of beats are relabelled, deleted or merged in one gesture."""

from functools import partial

import numpy as np
from PySide6.QtCore import QItemSelectionModel, QKeyCombination, QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QListWidget, QListWidgetItem, QWidget

from fwave_studio.gui.kit.keys import ENTER_KEYS, OwnKeys
from fwave_studio.gui.kit.tables import make_grid
from fwave_studio.gui.kit.widgets import button, label
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.base import View, row
from fwave_studio.gui.views.family_tiles import Family, FamilyTile, gather_families
from fwave_studio.gui.views.members import MemberGrid, Members, rank_members
from fwave_studio.model.arrays import Ints
from fwave_studio.model.beats import LABEL_NAMES, NO_FAMILY
from fwave_studio.model.words import format_count

_HINT = "Click one to select it."


class FamilyGallery(View):
    """Selecting tiles selects their beats, so the window's keys for labelling and deleting act on them too."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "Shape families", "the beats grouped by QRS shape", parent)
        self.tiles = QListWidget()
        make_grid(self.tiles, "Shape families")
        self.grid = MemberGrid(session)
        self.grid.hide()
        self._tile = FamilyTile(session.theme, self.tiles)
        self.tiles.setItemDelegate(self._tile)
        self.labels = {letter: button(letter, partial(self._relabel, letter)) for letter in LABEL_NAMES}
        self.merge, self.delete = button("Merge", self._merge), button("Delete", self._delete)
        self.members_button = button("Members", self._toggle_members)
        self.start_editing = button("Edit beats", lambda: session.set_editing(True), "primary")
        self.status = label(role="muted", wrap=True)
        self.body.addLayout(row(self.tiles, self.grid, self._commands(), shares=(1, 1)))
        self._known_selection: object = None
        self.tiles.itemSelectionChanged.connect(self._select_members)
        self.tiles.itemDoubleClicked.connect(self.members_button.click)
        OwnKeys(
            self.tiles,
            commands={**dict.fromkeys(ENTER_KEYS, self.members_button.click), Qt.Key.Key_J: self.merge.click},
        )
        select_all = QKeyCombination(Qt.KeyboardModifier.ControlModifier, Qt.Key.Key_A)
        OwnKeys(self.grid, [select_all], dict.fromkeys((*ENTER_KEYS, Qt.Key.Key_Escape), self._toggle_members))
        self.watch([session.beats_changed], [session.focus.selection_changed, session.editing_changed])

    def forget(self) -> None:
        with QSignalBlocker(self.tiles):
            self.tiles.clear()
        self._tile.set_families([])
        self._show_members(None)

    def redraw(self) -> None:
        if self.session.leads is not None:
            self.session.run(
                "families",
                partial(gather_families, self.session.leads, self.session.shown_leads, self.session.beats),
                self._take,
            )

    def follow_focus(self) -> None:
        if self.session.focus.selected is not self._known_selection:
            self._mark_selected_families()
        self.grid.follow_session()
        chosen, editing, members = self._chosen(), self.session.editing, self.grid.members
        for widget in (*self.labels.values(), self.delete):
            widget.setEnabled(editing and bool(len(self.grid.chosen) if members else chosen))
        self.merge.setEnabled(editing and not members and sum(family.number != NO_FAMILY for family in chosen) > 1)
        self.members_button.setEnabled(members is not None or len(chosen) == 1)
        self.members_button.setText("Back" if members else "Members")
        self.start_editing.setVisible(not editing)
        self.status.setText(self._describe(chosen) if members is None else self._describe_members(members))

    def _describe(self, chosen: list[Family]) -> str:
        families = chosen or self._tile.families
        size, count = sum(each.size for each in families), format_count(len(families), "family", "families")
        if chosen and not self.session.editing:
            return f"Selected: {count}, {format_count(size, 'beat')}. To label them, press Edit beats."
        if chosen:
            excluded = sum(each.excluded for each in chosen)
            aside = f", {excluded:,} of them excluded" * bool(excluded)
            return f"Selected: {count}. A label goes to all {format_count(size, 'beat')}{aside}."
        # Summary counts the usable beats alone.
        if unused := int(np.count_nonzero(~self.session.beats.usable)):
            return f"{count}: {format_count(size - unused, 'beat')}, and {unused:,} more that are artefact or excluded."
        return f"{count}, {format_count(size, 'beat')}. {_HINT}"

    def _describe_members(self, members: Members) -> str:
        selected = len(self.session.focus.selected)
        return f"{members.family.name}, least typical first. {selected:,} of {len(members.times):,} selected."

    def resizeEvent(self, event: QResizeEvent) -> None:
        # The list itself lays its tiles out again only for a new width.
        self.tiles.scheduleDelayedItemsLayout()

    def _commands(self) -> QWidget:
        for letter, widget in self.labels.items():
            widget.setAccessibleName(f"Label as {LABEL_NAMES[letter]}")
            widget.setToolTip(f"Label the selected beats as {LABEL_NAMES[letter]} ({letter})")
            widget.setMinimumWidth(2 * self.fontMetrics().height())
        self.merge.setToolTip("Join the selected families to the largest of them, whose label they take (J)")
        self.delete.setToolTip("Delete the selected beats: they are false marks (Delete)")
        self.members_button.setToolTip(
            "Show the family's beats one by one, the least typical first, or go back (Enter)"
        )
        self.start_editing.setToolTip("Switch to edit mode, in which families can be changed (E)")
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        panel = QWidget()
        panel.setFixedWidth(12 * self.fontMetrics().height())
        grid = QGridLayout(panel)
        grid.setContentsMargins(0, 1, 0, 0)
        grid.setSpacing(4)
        grid.addLayout(row(*self.labels.values()), 0, 0)
        grid.addLayout(row(self.merge, self.delete), 1, 0)
        grid.addLayout(row(self.members_button, self.start_editing), 2, 0)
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
                millivolts = self._tile.millivolts * self._tile.find_shrinking(family)
                extent = f"{1000 * np.ptp(family.offsets):.0f} ms by {millivolts:.1f} mV"
                drawn = f"{format_count(family.shapes.shape[1], 'member')} drawn in {' and '.join(family.leads)}"
                item.setToolTip(f"{family.description}\n{drawn}, {extent}")
        self.tiles.doItemsLayout()
        self._known_selection = None
        self.follow_focus()

    def _chosen(self) -> list[Family]:
        return [self._tile.families[index.row()] for index in self.tiles.selectedIndexes()]

    def _members(self) -> Ints:
        if self.grid.members is not None:
            return self.grid.chosen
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

    def _toggle_members(self) -> None:
        session, chosen = self.session, self._chosen()
        if self.grid.members is not None:
            self._show_members(None)
            session.focus.select([])
        elif len(chosen) == 1 and session.leads is not None:
            work = partial(rank_members, session.leads, chosen[0], session.beats.times[self._members()])
            session.worker.submit("members", work, self._show_members, label="Sorting the family")

    def _show_members(self, members: Members | None) -> None:
        self.grid.show_members(members)
        leaving, coming = (self.grid, self.tiles) if members is None else (self.tiles, self.grid)
        coming.show()
        if members is not None or leaving.hasFocus():
            coming.setFocus()
        leaving.hide()
        self.grid.setCurrentIndex(self.grid.model().index(0, 0))
        self.redraw_soon()

    def _relabel(self, letter: str) -> None:
        self.session.edit.relabel(self._members(), letter)

    def _delete(self) -> None:
        self.session.edit.remove(self._members())

    def _merge(self) -> None:
        self.session.edit.merge_families([family.number for family in self._chosen()])
