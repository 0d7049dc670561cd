"""Fibrillatory rate, amplitude and heart rate over the recording, under its AF episodes."""

from collections.abc import Callable, Iterator
from itertools import groupby
from math import ceil

import numpy as np

from fwave_studio.measures import MEASURES, WINDOW_SECONDS, Summary
from fwave_studio.model import Task
from fwave_studio.model.clock import duration_text
from fwave_studio.report.axes import GRID, ChartAxis
from fwave_studio.report.content import ReportContent
from fwave_studio.report.layout import WIDTH, Block, heading, paragraph
from fwave_studio.report.sheet import ACCENT, ACCENT_TINT, EPISODE, INK, MUTED, RULE, SMALL, TINT, TINY, Sheet, Style

_LEFT, _PLOT_WIDTH, _PLOT_HEIGHT = 14.0, WIDTH - 20, 20.0
_RIBBON_HEIGHT = 3.5
_MOST_POINTS = 300
_POINT_SECONDS = (WINDOW_SECONDS, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800)
_CAPTION = Style(7.5, bold=True)
# For each measure: its colours, and the least range of its axis, so that a steady value looks steady.
_CHARTS = {"rate": (ACCENT, ACCENT_TINT, 100), "rms": (ACCENT, ACCENT_TINT, 20), "heart_rate": (INK, RULE, 30)}


def blocks(content: ReportContent, task: Task) -> Iterator[Block]:
    seconds = content.summary.seconds
    step = next((step for step in _POINT_SECONDS if seconds <= step * _MOST_POINTS), _POINT_SECONDS[-1])
    points = []
    for index in range(ceil(seconds / step)):
        task.report(index * step / seconds)
        points.append(content.summary_of((index * step, (index + 1) * step)))
    charts = _Charts(content, points)
    yield heading("Trends")
    yield Block(2 * _RIBBON_HEIGHT + 2, charts.draw_ribbons, gap=1, sticky=True)
    for name in _CHARTS:
        if any(np.isfinite(point.measures[name].median) for point in points):
            yield charts.block(name)
    yield Block(4, charts.draw_times, sticky=True)
    each = "one 10-second window"
    if step > WINDOW_SECONDS:
        each = f"the median of {duration_text(step).replace('.0', '')}, on a band from quartile to quartile"
    times = "Clock time" if content.recording.start else "Time from the start"
    yield from paragraph(
        f"{times}. The ribbons are as high as their share of the time. Each point is {each}. "
        "Values that cannot be trusted are left out.",
        SMALL,
    )


class _Charts:
    def __init__(self, content: ReportContent, points: list[Summary]) -> None:
        self._content, self._points = content, points
        self._seconds = max(content.summary.seconds, 1.0)
        self._step, self._ticks = content.clock.ticks(0, self._seconds, 7 * _PLOT_WIDTH)

    def _x(self, time: float) -> float:
        return _PLOT_WIDTH * min(max(time / self._seconds, 0), 1)

    def draw_ribbons(self, sheet: Sheet) -> None:
        def ribbon(top: float, label: str, seconds: Callable[[Summary], float], colour: str) -> None:
            line = sheet.moved(_LEFT, top)
            line.text(-1.2, 0.2, label, TINY, "right")
            line.box(0, 0, _PLOT_WIDTH, _RIBBON_HEIGHT, TINT)
            # Heights, since thousands of brief stretches drawn one by one would fill the ribbon.
            for share, run in groupby(self._points, lambda point: round(seconds(point) / point.seconds, 4)):
                if share:
                    edges = [self._x(edge) for point in run for edge in point.span]
                    height = max(share * _RIBBON_HEIGHT, 0.15)
                    line.box(edges[0], _RIBBON_HEIGHT - height, edges[-1] - edges[0], height, colour)

        ribbon(0, "AF, flutter", lambda point: point.af_seconds, EPISODE)
        ribbon(_RIBBON_HEIGHT + 1, "Excluded", lambda point: point.seconds - point.analysed_seconds, MUTED)

    def block(self, name: str) -> Block:
        return Block(_PLOT_HEIGHT + 7, lambda sheet: self._draw_chart(sheet.moved(_LEFT, 0), name), sticky=True)

    def _draw_chart(self, sheet: Sheet, name: str) -> None:
        colour, tint, least_range = _CHARTS[name]
        sheet.text(0, 1.2, f"{MEASURES[name].label} ({MEASURES[name].unit})", _CAPTION)
        chart = sheet.moved(0, 6)
        spreads = np.array([point.measures[name] for point in self._points])
        low, high = float(np.nanmin(spreads)), float(np.nanmax(spreads))
        margin = max(least_range - (high - low), 0) / 2
        axis = ChartAxis(0 if name == "rms" else max(low - margin, 0), high + margin, _PLOT_HEIGHT)
        for tick in self._ticks:
            chart.line(self._x(tick), 0, self._x(tick), _PLOT_HEIGHT, GRID)
        axis.draw(chart, _PLOT_WIDTH)

        edges = np.array([[self._x(edge) for edge in point.span] for point in self._points])
        xs, (medians, lows, highs) = edges.mean(axis=1), axis.y(spreads).T
        known = np.flatnonzero(np.isfinite(medians))
        for index in known:
            left, right = edges[index]
            if lows[index] > highs[index]:
                chart.box(left, highs[index], right - left + 0.03, lows[index] - highs[index], tint)
        chart.curve(xs, medians, colour, 0.22)
        for index in known:
            chart.dot(xs[index], medians[index], 0.5 if len(xs) <= 60 else 0.22, colour)

    def draw_times(self, sheet: Sheet) -> None:
        for tick in self._ticks:
            sheet.text(_LEFT + self._x(tick), 0, self._content.clock.tick_text(tick, self._step), TINY, "centre")
