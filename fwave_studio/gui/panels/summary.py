"""The figures of the whole recording, or of the selected stretch. Each is a link to its strip."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QLabel, QVBoxLayout, QWidget

from fwave_studio.gui.kit.widgets import LinkLabel, label, scrolling, tooltip
from fwave_studio.gui.panels.figures import BURDEN, OCCASIONAL, RATE, SECTIONS, LinkedFigure, link_figures
from fwave_studio.gui.state.session import Session
from fwave_studio.measures import Summary
from fwave_studio.model.clock import format_duration

_COMING = "The f-wave's figures appear when its analysis has finished."
_NOT_COMING = "There are no f-wave figures: the line above the strips says why."


class SummaryPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.scope, self.burden_note, self.basis = (label("", "muted", wrap=True) for _ in range(3))
        self.values: dict[str, LinkLabel] = {}
        self._titles: dict[str, QLabel] = {}
        content = QWidget(accessibleName="Summary figures")
        self._column = column = QVBoxLayout(content)
        column.setContentsMargins(9, 5, 9, 5)
        column.setSpacing(1)
        column.addWidget(self.scope)
        self._add_row(BURDEN, "The share of the analysed time that is AF or flutter.", headline=True)
        column.addWidget(self.burden_note)
        self._add_row(RATE.label, f"{RATE.help} The median over the measured windows.", headline=True)
        column.addWidget(self.basis)
        for section, rows in SECTIONS.items():
            column.addSpacing(6)
            column.addWidget(label(section, "heading"))
            for title, text in rows.items():
                self._add_row(title, text)
        column.addStretch()
        self.rate, self.rate_title = self.values[RATE.label], self._titles[RATE.label]
        frame = QVBoxLayout(self)
        frame.setContentsMargins(0, 0, 0, 0)
        frame.addWidget(scrolling(content))
        for signal in (session.trends_changed, session.review_changed, session.focus.span_changed):
            signal.connect(self._refresh)
        session.working_changed.connect(self._explain_absence)
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def _add_row(self, title: str, text: str, headline: bool = False) -> None:
        self._titles[title] = name = label(title, "heading" if headline else "", wrap=True)
        self.values[title] = value = LinkLabel("figure" if headline else "")
        self._column.addLayout(row := QHBoxLayout())
        for widget, stretch in ((name, 1), (value, 0)):
            widget.setToolTip(tooltip(f"{text} Click a blue figure to see it on the strips, and again for the next."))
            row.addWidget(widget, stretch)

    def _explain_absence(self) -> None:
        if self._session.trends is None:
            self.basis.setText(_COMING if self._session.working else _NOT_COMING)

    def _refresh(self) -> None:
        session = self._session
        study, lead, span = session.study, session.lead, session.focus.span
        if study is None or lead is None or not study.rhythm_found:
            session.worker.cancel("summary")
            self._show(None, {}, "Whole recording")
            return
        if not self.isVisible():
            return
        scope = "Whole recording" if span is None else f"Selection from {session.clock.text(span[0])}"
        session.run("summary", lambda _: link_figures(study, lead, span), lambda done: self._show(*done, scope))

    def _show(self, summary: Summary | None, figures: Mapping[str, LinkedFigure], scope: str) -> None:
        session = self._session
        for title, value in self.values.items():
            figure = figures.get(title, LinkedFigure("–"))
            value.setText(figure.text)
            value.setAccessibleName(f"{title}: {figure.text}")
            value.set_target(partial(self._follow, figure) if figure.events or len(figure.times) else None)
            for widget in (value, self._titles[title]):
                widget.setVisible(title in figures or title not in OCCASIONAL)
        result = session.extraction
        superseded = result is not None and not result.parameters.extracts_like(session.parameters)
        seconds = summary.seconds if summary else session.focus.duration
        self.scope.setText(f"{scope}, {format_duration(seconds)}{' (outdated)' if superseded else ''}")
        self.rate_title.setText(", ".join(filter(None, (summary.rate_label if summary else RATE.label, session.lead))))
        self.burden_note.setText(_bind_percentages(summary.burden_note) if summary else "")
        self.burden_note.setVisible(bool(self.burden_note.text()))
        if summary is None or session.trends is None:
            self._explain_absence()
        else:
            # For the whole recording, the notices already give the warnings.
            warnings = () if session.focus.span is None else summary.warnings
            self.basis.setText(_bind_percentages(" ".join((summary.basis, *warnings))))

    def _follow(self, figure: LinkedFigure) -> None:
        session, focus, chosen = self._session, self._session.focus, self._session.events.chosen
        span = focus.span
        if figure.events:
            place = figure.events.index(chosen) + 1 if chosen in figure.events else 0
            session.events.choose(figure.events[place % len(figure.events)])
        else:
            time = figure.times[np.searchsorted(figure.times, focus.cursor, "right") % len(figure.times)]
            focus.set_paging(False)
            focus.set_view(time - focus.view_seconds / 2)
            focus.set_cursor(time)
            beat = session.beats.nearest(time) if figure.of_beats else None
            focus.select([] if beat is None else [beat])
        # The figures go on being those of the selected stretch.
        if span != focus.span:
            focus.select_span(span)


def _bind_percentages(text: str) -> str:
    """So that no line breaks between a number and its sign."""
    return text.replace(" %", "\N{NO-BREAK SPACE}%")
