"""Tables of the episodes, the days and the hours."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fwave_studio.measures import MEASURES, Summary, percent
from fwave_studio.model import Span, Task
from fwave_studio.model.beats import SUPRAVENTRICULAR, VENTRICULAR
from fwave_studio.model.clock import DAY, duration_text
from fwave_studio.report.content import ReportContent
from fwave_studio.report.layout import Block, Column, heading, kept_with_next, paragraph, table
from fwave_studio.report.sheet import SMALL, Style

_HOUR = 3600
_MOST_EPISODES = 12
_CELL = Style(8)
_PADDING = 0.3


def _number(share: float, title: str) -> Column:
    return Column(share, title, _CELL, "right")


_FWAVE_COLUMNS = (
    _number(16, "Fib. rate\n/min"),
    _number(12, "RMS\nµV"),
    _number(13, "Org.\nindex"),
    _number(17, "Time\nmeasured"),
)
_PERIOD_COLUMNS = (
    Column(26, "From", _CELL),
    _number(17, "Analysed\nmin"),
    _number(15, "Beats"),
    _number(13, "Mean\n/min"),
    _number(13, "Min\n/min"),
    _number(13, "Max\n/min"),
    _number(13, "VE"),
    _number(12, "SVE"),
    _number(15, "AF\nburden"),
    *_FWAVE_COLUMNS,
)
_LEGEND = (
    "Min and Max: the slowest and fastest heart rate over 10 s. VE, SVE: beats labelled as ventricular and "
    "supraventricular ectopics. Fibrillatory rate, RMS amplitude and organisation index are medians."
)


def blocks(content: ReportContent, task: Task) -> Iterator[Block]:
    yield from _episodes(content)
    if content.summary.seconds > 1.5 * DAY:
        yield heading("Day by day")
        yield from _period_table(content, DAY, task.part(0, 0.2))
    yield heading("Hour by hour")
    yield from kept_with_next(_period_table(content, _HOUR, task.part(0.2, 1)))
    yield from paragraph(_LEGEND, SMALL)


def _episodes(content: ReportContent) -> Iterator[Block]:
    episodes = [item for item in content.episodes if item.start < content.summary.span[1]]
    if not episodes:
        return
    longest = sorted(sorted(episodes, key=lambda item: item.start - item.end)[:_MOST_EPISODES])
    yield heading(
        "Episodes" if len(longest) == len(episodes) else f"The {len(longest)} longest of {len(episodes):,} episodes"
    )
    columns = (
        Column(28, "From", _CELL),
        Column(18, "Rhythm", _CELL),
        Column(26, "Marked", _CELL),
        _number(26, "Duration"),
        _number(26, "Mean heart rate\n/min"),
        _number(13, "Max\n/min"),
        *_FWAVE_COLUMNS,
    )
    rows = []
    for episode in longest:
        summary = content.summary_of((episode.start, episode.end))
        rates = map(MEASURES["heart_rate"].number, (summary.heart_rate, summary.fastest_heart_rate))
        marked = "by hand" if episode.manual else "automatically"
        start = _dated(content, episode.start)
        rows.append((start, episode.kind, marked, duration_text(summary.seconds), *rates, *_fwave_cells(summary)))
    yield from table(columns, rows, _PADDING)


def _period_table(content: ReportContent, length: int, task: Task) -> list[Block]:
    spans = _periods(content, length)
    rows = []
    for index, span in enumerate(spans):
        task.report(index / len(spans))
        summary = content.summary_of(span)
        counts = (f"{summary.beat_counts[label]:,}" for label in (VENTRICULAR, SUPRAVENTRICULAR))
        rates = (summary.heart_rate, summary.slowest_heart_rate, summary.fastest_heart_rate)
        minutes = summary.analysed_seconds / 60
        rows.append(
            (
                _dated(content, span[0]).rpartition(":")[0],
                f"{minutes:,.{1 if 0 < minutes < 10 else 0}f}",
                f"{summary.beat_count:,}",
                *map(MEASURES["heart_rate"].number, rates),
                *counts,
                percent(summary.af_burden),
                *_fwave_cells(summary),
            )
        )
    return table(_PERIOD_COLUMNS, rows, _PADDING)


def _periods(content: ReportContent, length: int) -> list[Span]:
    """The recording, cut at each full hour or at each midnight of its clock."""
    offset, end = content.clock.offset, content.summary.span[1]
    return list(pairwise([0.0, *np.arange(length - offset % length, end - 1, length).tolist(), end]))


def _dated(content: ReportContent, time: float) -> str:
    """The clock time; in a recording that passes midnight the first day is numbered too, so that rows line up."""
    text, last = (content.clock.text(moment) for moment in (time, content.summary.span[1] - 1))
    return f"day 1 {text}" if last.startswith("day") and not text.startswith("day") else text


def _fwave_cells(summary: Summary) -> tuple[str, ...]:
    medians = (MEASURES[name].number(summary.measures[name].median) for name in ("rate", "rms", "organisation"))
    return (*medians, percent(summary.measured_share))
