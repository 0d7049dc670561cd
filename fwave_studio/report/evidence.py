"""What the f-wave measures rest on: the time under each verdict, and the typical spectrum."""

import numpy as np

from fwave_studio.measures import MEASURES, Summary, Trends, Verdict, percent
from fwave_studio.model.clock import duration_text
from fwave_studio.report.axes import GRID, ChartAxis
from fwave_studio.report.content import ReportContent
from fwave_studio.report.layout import Block
from fwave_studio.report.sheet import ACCENT, MUTED, RULE, TINY, Sheet, Style

_CAPTION, _TEXT = Style(7.5, bold=True), Style(8)
_ROW, _CHART_WIDTH, _CHART_HEIGHT = 4.0, 72.0, 22.0
_SHOWN_HZ = (1, 15)
_MOST_SPECTRA = 4000


def evidence(content: ReportContent) -> Block:
    summary = content.summary
    verdicts = [verdict for verdict in Verdict if summary.verdict_seconds[verdict]]

    def draw(sheet: Sheet) -> None:
        _draw_verdicts(sheet.moved(1.5, 0), summary, verdicts)
        if not summary.reason:
            _draw_spectrum(sheet.moved(97, 0), content.trends, summary)

    return Block(5 + max(_ROW * len(verdicts), 0 if summary.reason else _CHART_HEIGHT + 4), draw, gap=3)


def _draw_verdicts(sheet: Sheet, summary: Summary, verdicts: list[Verdict]) -> None:
    sheet.text(0, 0, "Verdicts on the 10-second windows", _CAPTION)
    for index, verdict in enumerate(verdicts):
        seconds, line = summary.verdict_seconds[verdict], sheet.moved(0, 5 + index * _ROW)
        share = seconds / summary.seconds
        line.text(0, 0, verdict.label, _TEXT)
        line.box(29, 0.8, 25, 2.3, GRID)
        line.box(29, 0.8, max(25 * share, 0.2), 2.3, ACCENT if verdict == Verdict.MEASURED else MUTED)
        line.text(65, 0, percent(share), _TEXT, "right")
        line.text(87, 0, duration_text(seconds), _TEXT, "right")


def _draw_spectrum(sheet: Sheet, trends: Trends, summary: Summary) -> None:
    sheet.text(0, 0, "Mean spectrum of the measured windows, µV²/Hz", _CAPTION)
    chart = sheet.moved(8, 6)
    rows = np.flatnonzero(trends.measured)
    shown = (trends.frequencies >= _SHOWN_HZ[0]) & (trends.frequencies <= _SHOWN_HZ[1])
    power = trends.spectra[rows[:: len(rows) // _MOST_SPECTRA + 1]].mean(axis=0)[shown]
    axis = ChartAxis(0, float(power.max()), _CHART_HEIGHT)
    axis.draw(chart, _CHART_WIDTH)

    def x(hertz: float) -> float:
        return float(np.interp(hertz, _SHOWN_HZ, (0, _CHART_WIDTH)))

    for hertz in range(3, 16, 3):
        chart.line(x(hertz), _CHART_HEIGHT, x(hertz), _CHART_HEIGHT + 0.8, RULE)
        chart.text(x(hertz), _CHART_HEIGHT + 0.8, f"{hertz} Hz", TINY, "centre")
    peak = summary.measures["frequency"].median
    chart.line(x(peak), 0, x(peak), _CHART_HEIGHT, MUTED)
    chart.text(_CHART_WIDTH, 0.3, f"line at the median, {MEASURES['frequency'].text(peak)}", TINY, "right")
    chart.curve(np.linspace(0, _CHART_WIDTH, len(power)), axis.y(power), ACCENT, 0.35)
