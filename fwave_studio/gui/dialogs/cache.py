"""The cache of results: where it is, how large, and its limit."""

from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QFormLayout, QWidget

from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.kit.widgets import button, label, show_message
from fwave_studio.storage.cache import DEFAULT_LIMIT_GIB, GIB, CacheFolder

_ABOUT = (
    "Results are kept on this computer, so that a long recording opens at once the second time. They hold patients' "
    "signals, without names, and only your account can read them. Clearing them loses no correction."
)


class CacheDialog(Dialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "Cache of results", "Apply")
        self._folder = CacheFolder()
        self.keep = QCheckBox("&Keep results")
        self.keep.setChecked(self._folder.limit_gib > 0)
        self.limit = QDoubleSpinBox(suffix=" GiB", decimals=1, minimum=0.1, maximum=1000)
        self.limit.setValue(self._folder.limit_gib or DEFAULT_LIMIT_GIB)
        self.limit.setEnabled(self.keep.isChecked())
        self.in_use, self.clear_button = label(), button("C&lear now", self._clear)
        form = QFormLayout()
        form.addRow("", self.keep)
        form.addRow("At &most", self.limit)
        form.addRow("Folder", label(str(self._folder.path), wrap=True))
        form.addRow("In use", self.in_use)
        form.addRow("", self.clear_button)
        self.body.addWidget(label(_ABOUT, "muted", wrap=True))
        self.body.addLayout(form)
        self.setMinimumWidth(460)
        self.keep.toggled.connect(self.limit.setEnabled)
        self.accepted.connect(lambda: self._apply(parent))
        self._show_size()

    def _show_size(self) -> None:
        self.in_use.setText(f"{self._folder.size / GIB:.2f} GiB")

    def _clear(self) -> None:
        self._folder.clear()
        self._show_size()

    def _apply(self, parent: QWidget) -> None:
        try:
            self._folder.set_limit(self.limit.value() if self.keep.isChecked() else 0.0)
        except OSError as error:
            show_message(parent, self.windowTitle(), f"The setting could not be saved ({error.strerror}).")
