"""The figures of the whole recording, or of the selected stretch."""

from math import isfinite

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from fwave_studio.gui.kit.widgets import label, scrolling, tooltip
from fwave_studio.gui.state.session import Session
from fwave_studio.measures import FWAVE_MEASURES, MEASURES, Summary, percent
from fwave_studio.model.beats import LABEL_NAMES
from fwave_studio.model.clock import duration_text

_RATE, _HEART_RATE = MEASURES["rate"], MEASURES["heart_rate"]
_ECTOPICS = {name.capitalize(): letter for letter, name in LABEL_NAMES.items() if letter in "VSP"}
_COMING = "The f-wave's figures appear when its analysis has finished."
_NOT_COMING = "There are no f-wave figures: the line above the strips says why."
_SECTIONS = {
    "Rhythm": {
        "AF burden": "The share of the analysed time that is AF or flutter.",
        "Episodes": "Episodes of AF or flutter.",
        _HEART_RATE.label: _HEART_RATE.help,
        "Slowest, fastest": "The lowest and the highest heart rate of any window.",
        "Beats": "Beats outside excluded stretches, without artefacts.",
        **{title: f"Beats labelled {letter}." for title, letter in _ECTOPICS.items()},
    },
    "f-wave": {MEASURES[name].label: MEASURES[name].help for name in FWAVE_MEASURES if name != "rate"},
    "Recording": {
        "Analysed": "The time outside excluded stretches.",
        "Excluded": "Gaps, lead off, noise, and stretches excluded by hand.",
        "Corrections": "Manual corrections in the whole review.",
    },
}


class SummaryPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.scope, self.rate, self.basis = (
            label("", "muted", wrap=True),
            label("", "figure"),
            label("", "muted", wrap=True),
        )
        self.rate.setToolTip(tooltip(f"{_RATE.help} The median over the measured windows."))
        self.values: dict[str, QLabel] = {}
        content = QWidget(accessibleName="Summary figures")
        grid = QGridLayout(content)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(0, 1)
        grid.addWidget(self.scope, 0, 0, 1, 2)
        headline = QHBoxLayout()
        self.rate_title = label(_RATE.label, "heading", wrap=True)
        headline.addWidget(self.rate_title, 1)
        headline.addWidget(self.rate)
        grid.addLayout(headline, 1, 0, 1, 2)
        grid.addWidget(self.basis, 2, 0, 1, 2)
        for section, rows in _SECTIONS.items():
            heading = label(section, "heading")
            heading.setContentsMargins(0, 7, 0, 0)
            grid.addWidget(heading, grid.rowCount(), 0, 1, 2)
            for title, text in rows.items():
                row, name, value = QHBoxLayout(), label(title), label()
                for widget, stretch in ((name, 1), (value, 0)):
                    widget.setToolTip(tooltip(text))
                    row.addWidget(widget, stretch)
                value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
                value.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                grid.addLayout(row, grid.rowCount(), 0, 1, 2)
                self.values[title] = value
        grid.setRowStretch(grid.rowCount(), 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(scrolling(content))
        for signal in (session.trends_changed, session.review_changed, session.focus.span_changed):
            signal.connect(self._refresh)
        session.working_changed.connect(self._explain_absence)
        self._refresh()

    def _explain_absence(self) -> None:
        if self._session.trends is None:
            self.basis.setText(_COMING if self._session.working else _NOT_COMING)

    def _refresh(self) -> None:
        session = self._session
        study, lead, span = session.study, session.lead, session.focus.span
        if study is None or lead is None or not study.rhythm_found:
            session.worker.cancel("summary")
            self._show(None, "Whole recording")
            return
        scope = "Whole recording" if span is None else f"Selection from {session.clock.text(span[0])}"
        session.run("summary", lambda _: study.summarise(lead, span), lambda done: self._show(done, scope))

    def _show(self, summary: Summary | None, scope: str) -> None:
        session = self._session
        texts = {} if summary is None else _texts(summary)
        if session.review is not None:
            texts["Corrections"] = f"{session.review.correction_count:,}"
        for title, value in self.values.items():
            value.setText(texts.get(title, "–"))
        superseded = session.extraction is not None and not session.extraction.parameters.extracts_like(
            session.parameters
        )
        seconds = summary.seconds if summary else session.focus.duration
        self.scope.setText(f"{scope}, {duration_text(seconds)}{' (outdated)' if superseded else ''}")
        self.rate_title.setText(f"{_RATE.label}, {session.lead}" if session.lead else _RATE.label)
        self.rate.setText(_RATE.text(summary.measures["rate"].median) if summary else "–")
        if summary is None or session.trends is None:
            self._explain_absence()
        else:
            # For the whole recording, the notices already give the warnings.
            self.basis.setText(" ".join((summary.basis, *(() if session.focus.span is None else summary.warnings))))


def _texts(summary: Summary) -> dict[str, str]:
    texts = {MEASURES[name].label: MEASURES[name].text(summary.measures[name].median) for name in FWAVE_MEASURES}
    for title, letter in _ECTOPICS.items():
        count = summary.beat_counts[letter]
        texts[title] = f"{count:,} ({percent(count / summary.beat_count)})" if count else "0"
    if isfinite(summary.slowest_heart_rate):
        slowest, fastest = _HEART_RATE.number(summary.slowest_heart_rate), _HEART_RATE.text(summary.fastest_heart_rate)
        texts["Slowest, fastest"] = f"{slowest}, {fastest}"
    lost = summary.seconds - summary.analysed_seconds
    return texts | {
        "AF burden": percent(summary.af_burden),
        "Episodes": f"{summary.episode_count:,}",
        _HEART_RATE.label: _HEART_RATE.text(summary.heart_rate),
        "Beats": f"{summary.beat_count:,}",
        "Analysed": duration_text(summary.analysed_seconds),
        "Excluded": duration_text(lost) if lost >= 0.05 else "none",
    }
