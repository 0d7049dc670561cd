"""What the lists and tables share."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtWidgets import QHeaderView, QListView, QStyledItemDelegate, QStyleOptionViewItem, QTreeView

Index = QModelIndex | QPersistentModelIndex
NO_PARENT = QModelIndex()


class _RoomyCell(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return super().sizeHint(option, index) + QSize(10, 2)


def make_flat(tree: QTreeView, name: str) -> None:
    """Turns a tree into a plain table whose columns fit their texts."""
    tree.setAccessibleName(name)
    tree.setRootIsDecorated(False)
    tree.setUniformRowHeights(True)
    tree.setAllColumnsShowFocus(True)
    tree.setItemDelegate(_RoomyCell(tree))
    tree.header().setResizeContentsPrecision(20)
    tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)


def make_grid(tiles: QListView, name: str) -> None:
    """Turns a list into rows of tiles, of which several can be selected."""
    tiles.setAccessibleName(name)
    tiles.setFlow(QListView.Flow.LeftToRight)
    tiles.setWrapping(True)
    tiles.setResizeMode(QListView.ResizeMode.Adjust)
    tiles.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
    tiles.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
    tiles.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
