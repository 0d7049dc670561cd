"""ECG and f-wave strips on true ECG paper."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from fwave_studio.measures import MEASURES, Verdict
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import LABEL_NAMES, NORMAL, Origin
from fwave_studio.report.content import Caption, Remark, ReportContent
from fwave_studio.report.layout import WIDTH, Block, Column, heading, kept_with_next, paragraph, row, spaced
from fwave_studio.report.sheet import ACCENT, INK, SMALL, STRONG, TINY, WARNING, Sheet, Style

_MM_PER_SECOND = 25
_PULSE_WIDTH = 10.0
_SECONDS = (WIDTH - _PULSE_WIDTH) / _MM_PER_SECOND
_ECG_GAINS, _FWAVE_GAINS = (10, 5, 2.5), (40, 20, 10, 5, 2.5)
_BOX = 5
_MARKS_HEIGHT = 4.0
_FINE_GRID, _BOLD_GRID, _EXCLUDED = "#f9e0db", "#eeb0a7", "#e3e6e9"
_LEGEND = (
    "Print at actual size: a large box is 5 mm and 0.2 s. The ECG is shown filtered, as it was analysed. Above it are "
    f"the RR intervals in ms and the beat labels ({', '.join(f'{key} {name}' for key, name in LABEL_NAMES.items())}; "
    "* set by hand). Grey stretches are excluded. The tick below marks the time stated."
)


def example(content: ReportContent) -> Iterator[Block]:
    yield heading("Example strip")
    yield from kept_with_next(_captioned(content, _example(content)))
    yield from paragraph(_LEGEND, TINY)


def bookmarked(content: ReportContent) -> Iterator[Block]:
    if content.study.review.bookmarks:
        yield heading("Bookmarked strips")
    for mark in sorted(content.study.review.bookmarks, key=lambda mark: mark.time or 0):
        yield from spaced(_captioned(content, mark), 2)


def _captioned(content: ReportContent, mark: Remark) -> list[Block]:
    time = mark.time or 0.0
    caption = row((Column(31, style=STRONG), Column(149)), (content.clock.text(time), mark.text), 0.3)
    strip = _Strip(content, time)
    return [*kept_with_next(caption), Block(strip.height, strip.draw)]


def _example(content: ReportContent) -> Remark:
    """A typical window, not a flattering one."""
    trends = content.trends
    if not content.summary.reason:
        rows = np.flatnonzero(trends.measured)
        middle = rows[np.argsort(trends.prominence[rows])[len(rows) // 2]]
        return Caption(float(trends.times[middle]), "Chosen automatically: a measured window of median clarity.")
    usable = trends.times[~np.isin(trends.verdicts, (Verdict.EXCLUDED, Verdict.NOT_ANALYSED))]
    if not len(usable):
        return Caption(0.0, "The start of the recording.")
    return Caption(float(usable[len(usable) // 2]), "Chosen automatically: the middle of the analysed time.")


class _Trace:
    """A signal at the first of `gains` that fits in `tallest` millimetres; it is cut off if none does."""

    def __init__(self, millivolts: Floats, gains: tuple[float, ...], pulse_mm: float, tallest: int) -> None:
        self._millivolts, self._pulse_mm = millivolts, pulse_mm
        low, high = float(np.fmin.reduce(millivolts, initial=0)), float(np.fmax.reduce(millivolts, initial=0))
        for self.gain in gains:
            above = _BOX * ceil((max(high * self.gain, pulse_mm) + 0.5) / _BOX)
            below = _BOX * ceil((1.5 - low * self.gain) / _BOX)
            if above + below <= tallest:
                break
        self._baseline = min(above, tallest - _BOX)
        self.height = min(above + below, tallest)

    def draw(self, sheet: Sheet, xs: Floats, colour: str, name: str) -> None:
        pulse = self._baseline - self._pulse_mm * np.array([0, 0, 1, 1, 0, 0.0])
        sheet.curve(np.array([0.5, 2.5, 2.5, 7.5, 7.5, 9.5]), pulse, colour, 0.22)
        sheet.curve(xs, np.clip(self._baseline - self.gain * self._millivolts, 0, self.height), colour, 0.22)
        sheet.text(5, self._baseline + 0.6, name, Style(6.5, colour, bold=True), "centre")
        sheet.text(5, self._baseline + 3, f"{self._pulse_mm / self.gain:g} mV", Style(5.5, colour), "centre")


class _Strip:
    def __init__(self, content: ReportContent, time: float) -> None:
        self._content, self._time = content, time
        extraction, fs = content.extraction, content.extraction.fs
        self._start = max(min(time - _SECONDS / 2, extraction.length / fs - _SECONDS), 0)
        part = slice(ceil(self._start * fs), min(int((self._start + _SECONDS) * fs), extraction.length))
        samples = np.arange(part.start, part.stop)
        self._xs = _PULSE_WIDTH + (samples / fs - self._start) * _MM_PER_SECOND
        self._ecg = _Trace(extraction.cleaned_signal[part], _ECG_GAINS, 10, 45)
        self._fwave = _Trace(extraction.fwave_signal[part], _FWAVE_GAINS, 4, 25)
        self._paper_height = self._ecg.height + self._fwave.height
        self.height = _MARKS_HEIGHT + self._paper_height + SMALL.leading + 0.8

    def _x(self, time: float) -> float:
        return _PULSE_WIDTH + min(max(time - self._start, 0), _SECONDS) * _MM_PER_SECOND

    def draw(self, sheet: Sheet) -> None:
        self._draw_marks(sheet)
        paper = sheet.moved(0, _MARKS_HEIGHT)
        for start, end, *_ in self._content.extraction.beats.excluded or ():
            if self._x(end) > self._x(start):
                paper.box(self._x(start), 0, self._x(end) - self._x(start), self._paper_height, _EXCLUDED)
        for step, colour, weight in ((1, _FINE_GRID, 0.07), (_BOX, _BOLD_GRID, 0.15)):
            for x in range(0, int(WIDTH) + 1, step):
                paper.line(x, 0, x, self._paper_height, colour, weight)
            for y in range(0, self._paper_height + 1, step):
                paper.line(0, y, WIDTH, y, colour, weight)
        paper.line(self._x(self._time), self._paper_height - 2.5, self._x(self._time), self._paper_height, INK, 0.5)
        self._ecg.draw(paper, self._xs, INK, "ECG")
        self._fwave.draw(paper.moved(0, self._ecg.height), self._xs, ACCENT, "f-wave")

        scales = f"{_MM_PER_SECOND} mm/s · ECG {self._ecg.gain:g} mm/mV · f-wave {self._fwave.gain:g} mm/mV"
        paper.text(0, self._paper_height + 0.6, scales, SMALL)
        paper.text(WIDTH, self._paper_height + 0.6, self._reading(), SMALL, "right")

    def _draw_marks(self, sheet: Sheet) -> None:
        beats = self._content.extraction.beats
        first, last = np.searchsorted(beats.times, (self._start, self._start + _SECONDS))
        for index in range(first, last):
            x, label, rr = self._x(beats.times[index]), str(beats.labels[index]), beats.rr[index]
            style = Style(7, INK) if label == NORMAL else Style(7, WARNING, bold=True)
            sheet.text(x, 0.4, label + "*" * int(beats.origins[index] == Origin.MANUAL), style, "centre")
            if index > first and rr * _MM_PER_SECOND > 7:
                sheet.text(x - rr * _MM_PER_SECOND / 2, 0.6, f"{1000 * rr:.0f}", TINY, "centre")

    def _reading(self) -> str:
        trends = self._content.trends
        index = trends.index_at(self._time)
        if index is None:
            return ""
        heart, rate, rms = (MEASURES[name].text(trends.values(name)[index]) for name in ("heart_rate", "rate", "rms"))
        if trends.measured[index]:
            return f"Heart rate {heart} · fibrillatory rate {rate} · RMS {rms}"
        return f"Heart rate {heart} · no fibrillatory rate: {trends.verdict(index).label}"
