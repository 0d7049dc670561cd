"""What the spectrogram and the trends share: the windows in a timeline's columns, and their verdicts in words."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QBrush, QPainter

from fwave_studio.dsp.series import find_runs
from fwave_studio.gui.kit.theme import tint
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.views.timeline import Timeline
from fwave_studio.measures import MEASURES, REGULAR_WARNING, Trends, Verdict
from fwave_studio.measures.summary import name_atrial_rate
from fwave_studio.model.arrays import Floats, Ints


def group_windows(trends: Trends, timeline: Timeline, pixels: int) -> Ints:
    """A row for each column about that many pixels wide: the indices of its windows, padded with the last one."""
    start, end = timeline.shown[0]
    first = min(int(np.searchsorted(trends.ends, start, "right")), len(trends) - 1)
    last = max(int(np.searchsorted(trends.starts, end)), first + 1)
    size = int(np.ceil((last - first) * pixels / timeline.area.width()))
    # On a fixed grid, so that nothing shimmers during a pan.
    firsts = np.arange(first - first % size, last, size)
    return np.asarray(np.minimum(firsts[:, None] + np.arange(size), len(trends) - 1))


def measure_medians(rows: Floats) -> Floats:
    """Of each row's known values; NaN if it has none."""
    last = np.maximum(np.isfinite(rows).sum(axis=1, keepdims=True) - 1, 0)
    return np.asarray(
        np.take_along_axis(np.sort(rows, axis=1), np.hstack([last // 2, (last + 1) // 2]), 1).mean(axis=1)
    )


def paint_withheld(painter: QPainter, timeline: Timeline, trends: Trends) -> None:
    """Hatches the time without a measured window, and says why wherever there is room."""
    colours, columns = timeline.theme.colours, group_windows(trends, timeline, 2)
    withheld = ~trends.measured[columns].any(axis=1)
    # An episode that cannot be measured is told apart from the time around it, which would lend it its "not AF".
    outside = (trends.verdicts[columns] == Verdict.NOT_AF).mean(axis=1) > 0.5
    for first, last in np.vstack([find_runs(withheld & outside), find_runs(withheld & ~outside)]):
        windows = columns[first:last].ravel()
        box = timeline.band(trends.starts[windows[0]], trends.ends[windows[-1]])
        painter.fillRect(box, tint(colours.excluded, 0.12))
        painter.fillRect(box, QBrush(tint(colours.excluded, 0.35), Qt.BrushStyle.BDiagPattern))
        if box.width() > 40:
            verdicts = trends.verdicts[windows]
            text = trends.verdict(windows[np.argmax(verdicts == np.bincount(verdicts).argmax())]).label
            size = painter.fontMetrics().size(0, text)
            if size.width() + 12 < box.width():
                corner = box.center() - QPointF(size.width() / 2 + 4, size.height() / 2)
                timeline.write(painter, corner, text, colours.muted)


def describe_window(session: Session, time: float) -> str:
    """The window that holds `time`, with its atrial rate or the reason why there is none."""
    trends = session.trends
    index = None if trends is None else trends.index_at(time)
    if trends is None or index is None:
        return ""
    text = f"{session.clock.text(trends.starts[index])}: "
    middle = float(trends.times[index])
    name = name_atrial_rate(each.kind for each in session.episodes if each.start <= middle < each.end).lower()
    if trends.measured[index]:
        rate, frequency, rms = (
            MEASURES[name].text(trends.values(name)[index]) for name in ("rate", "frequency", "rms")
        )
        text += f"{name} {rate} ({frequency}), amplitude {rms} RMS."
    else:
        text += f"no {name}. {trends.verdict(index).reason}"
    return f"{text} {REGULAR_WARNING}" if trends.regular[index] else text
