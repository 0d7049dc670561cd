"""What the lists and tables share."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTreeView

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
