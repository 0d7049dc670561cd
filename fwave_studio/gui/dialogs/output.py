"""The options of an export, a table or a report."""

from collections.abc import Mapping

from PySide6.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from fwave_studio.formats import ExportOptions
from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.kit.widgets import choice, label, menu_text
from fwave_studio.gui.state.session import Session
from fwave_studio.model.clock import format_duration

_TICKS_PER_ROW = 6


class OutputDialog(Dialog):
    """`kinds` are the formats or papers on offer. `selectable` offers the selected stretch, `signals` two more."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        title: str,
        about: str,
        kinds: Mapping[str, str],
        *,
        selectable: bool = False,
        signals: bool = False,
    ) -> None:
        super().__init__(parent, title, "Save as…")
        self._span = span = session.focus.span
        ranges = {False: f"Whole recording, {format_duration(session.focus.duration)}"}
        if span is not None:
            ranges[True] = f"Selection: {format_duration(span[1] - span[0])} from {session.clock.text(span[0])}"
        self.kind, self.range = choice("Format", kinds), choice("Range", ranges)
        self.cleaned = QCheckBox("The c&leaned ECG")
        self.ventricular = QCheckBox("The &ventricular estimate")
        self.identity = QCheckBox("The patient's &identity")
        self.leads = {name: QCheckBox(menu_text(name)) for name in (session.study.leads if session.study else ())}
        ticks = QGridLayout()
        for position, (name, tick) in enumerate(self.leads.items()):
            tick.setChecked(name == session.lead)
            tick.toggled.connect(lambda: self.default_button.setEnabled(bool(self.chosen_leads)))
            ticks.addWidget(tick, *divmod(position, _TICKS_PER_ROW))
        ticks.setColumnStretch(_TICKS_PER_ROW, 1)
        self.form = form = QFormLayout()
        form.addRow("&Format", self.kind)
        form.addRow("Leads", ticks)
        form.setRowVisible(ticks, len(self.leads) > 1)
        for text, widget, offered in (
            ("&Range", self.range, selectable),
            ("Include", self.cleaned, signals),
            ("", self.ventricular, signals),
            ("" if signals else "Include", self.identity, True),
        ):
            form.addRow(text, widget)
            form.setRowVisible(widget, offered)
        form.setRowVisible(self.kind, len(kinds) > 1)
        column = QVBoxLayout()
        column.addWidget(label(about, "muted", wrap=True))
        column.addLayout(form, 1)
        self.columns = QHBoxLayout()
        self.columns.addLayout(column, 2)
        self.body.addLayout(self.columns)
        self.setMinimumWidth(440)
        (self.kind if len(kinds) > 1 else self.range).setFocus()

    @property
    def chosen_leads(self) -> list[str]:
        return [name for name, tick in self.leads.items() if tick.isChecked()]

    @property
    def options(self) -> ExportOptions:
        return ExportOptions(
            span=self._span if self.range.currentData() else None,
            cleaned=self.cleaned.isChecked(),
            ventricular=self.ventricular.isChecked(),
            identity=self.identity.isChecked(),
        )
