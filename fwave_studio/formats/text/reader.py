"""Recordings stored as text: any CSV or TSV, and the exports of PhysioNet, Apple Watch and Polar."""

import threading
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from fwave_studio.formats.core import limits
from fwave_studio.formats.core.channel_kinds import named_leads, says_lead
from fwave_studio.formats.core.contents import Contents, Piece, RawChannel, gap_notice, stitch
from fwave_studio.formats.core.dates import DATE, parse_date, parse_start
from fwave_studio.formats.core.units import millivolts_per, seconds_per
from fwave_studio.formats.text.cells import kind_of
from fwave_studio.formats.text.columns import Values, parse_cells, read_columns
from fwave_studio.formats.text.headings import names_counter, names_time
from fwave_studio.formats.text.layout import Table, TextColumn, find_table
from fwave_studio.formats.text.preamble import Preamble, read_preamble
from fwave_studio.formats.text.timing import Timing, find_timing, rounded_rate
from fwave_studio.model import UNWATCHED, RecordingError, Task
from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.clock import DAY
from fwave_studio.model.recording import preference

# The allowed rates span less than a factor of 1000, so at most one of these gives such a rate.
_TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_UNIX_SECONDS, _SPREADSHEET_DAYS = (1e9, 4e9), (30_000, 80_000)
_MOST_BAD_SHARE, _MOST_BAD_CELLS = 0.01, 3
_LARGEST_READ_AT_ONCE = 1 << 24


@dataclass
class _Samples:
    """The signal columns of a table. Those that were not read with the time column are read when first used."""

    table: Table
    loaded: dict[int, Values]
    row_count: int
    rows: Ints | slice
    head_only: bool
    placed: dict[int, Floats] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def read(self, column: TextColumn, notices: list[str], start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty(0)
        with self.lock:
            if column.index not in self.placed:
                self.placed[column.index] = self._place(column, notices)
                del self.loaded[column.index]
        return self.placed[column.index][start:stop]

    def _place(self, column: TextColumn, notices: list[str]) -> Floats:
        if column.index not in self.loaded:
            self.loaded[column.index] = read_columns(self.table, [column], UNWATCHED, head_only=self.head_only)[0]
        values = self.loaded[column.index]
        if len(values.numbers) < self.row_count:
            raise RecordingError(f"{self.table.path.name} has changed since it was opened. Open it again.")
        kept = np.zeros(len(values.numbers), bool)
        kept[self.rows] = True
        notices += _bad_cells([cell for cell in values.bad if kept[cell[0]]], self.row_count, "a number")
        return values.numbers[self.rows]


def read_text(path: Path, task: Task, *, head_only: bool = False) -> Contents:
    table = find_table(path)
    preamble = read_preamble(table.preamble)
    clocks = sorted((column for column in table.columns if _counts_time(column)), key=_irregularity)
    columns = _signal_columns(table, clocks, preamble)
    contents = Contents(preamble.format, [path], [], preamble.start, preamble.identity, numbered_leads=False)
    contents.simulated = preamble.simulated
    clock = clocks[0] if clocks else None
    leads = named_leads([column.name for column in columns], [column.unit for column in columns])
    likeliest = min(zip(columns, leads, strict=True), key=lambda pair: (not pair[1], preference(pair[0].name)))[0]
    wanted = [likeliest] if path.stat().st_size > _LARGEST_READ_AT_ONCE else columns
    wanted = [clock, *wanted] if clock else wanted
    read = read_columns(table, wanted, task, head_only=head_only)
    loaded = {column.index: values for column, values in zip(wanted, read, strict=True)}
    values = loaded[likeliest.index]
    stamps = loaded.pop(clock.index) if clock else None
    rows = _data_rows(stamps, values, contents.notices)
    timing = find_timing(stamps.numbers[rows], values.numbers[rows]) if stamps else None
    fs, assumed = _rate(clock, timing, preamble.fs)
    if fs:
        limits.check_lead("The table", fs, 0)
    if timing and clock:
        contents.notices += timing.notices
        contents.start = _start(table, clock, timing, contents.notices) or contents.start
        if timing.rows is not None:
            rows = np.arange(len(values.numbers))[rows][timing.rows]
    gaps = timing.gaps if timing else []
    if gaps:
        lost = sum(size for _, size in gaps)
        contents.notices.append(gap_notice(len(gaps), lost / fs) if fs else f"{lost:,} sample numbers are left out.")
    for column_values in loaded.values():
        column_values.numbers = column_values.numbers.astype(np.float32)
    samples = _Samples(table, loaded, len(values.numbers), rows, head_only)
    count = len(values.numbers[rows])
    contents.signals = [_stored(samples, column, count, gaps, fs, assumed) for column in columns]
    return contents


def _counts_time(column: TextColumn) -> bool:
    """Whether a column holds time stamps or sample numbers."""
    if column.kind != "number" or millivolts_per(column.unit):
        return column.kind == "clock"
    if names_time(column.name):
        return True
    steps = np.diff(parse_cells(column.first, column))
    steps = steps[~np.isnan(steps)]
    if (
        2 * len(steps) + 2 < len(column.first)
        or not len(steps)
        or (says_lead(column.name) and not names_counter(column.name))
    ):
        return False
    if seconds_per(column.unit) and steps.any() and (steps < 0).mean() < 0.1:
        return True
    return bool((steps < 0).mean() < 0.02 and (steps > 0).mean() > 0.3)


def _irregularity(column: TextColumn) -> tuple[bool, bool, bool, float]:
    """Sorts first the column that tells time best: a device's clock before a computer's, and both before a count."""
    stamps = parse_cells(column.first, column)
    steps = np.diff(stamps[~np.isnan(stamps)])
    if not steps.any() or _has_only_minutes(column):
        return True, True, True, 0.0
    counts = column.kind == "number" and not seconds_per(column.unit) and bool(np.median(steps) == 1)
    lacks_unit = column.kind == "number" and not seconds_per(column.unit)
    return False, counts, lacks_unit, round(float(np.abs(steps / np.abs(steps).mean() - 1).mean()), 2)


def _has_only_minutes(column: TextColumn) -> bool:
    """Stamps such as 10:15 could be minutes or seconds, and tell no rate."""
    times = [DATE.sub("", cell) for cell in column.first]
    return column.kind == "clock" and not any(text.count(":") > 1 or "." in text or "," in text for text in times)


def _signal_columns(table: Table, clocks: list[TextColumn], preamble: Preamble) -> list[TextColumn]:
    columns = [
        column
        for column in table.columns
        if column not in clocks
        and (column.kind == "number" or (column.kind == "missing" and millivolts_per(column.unit)))
    ]
    if not columns:
        raise RecordingError(
            f"{table.path.name} holds times or sample numbers, but no ECG signal. If it lists beats, open their "
            "recording and import them."
        )

    def name(column: TextColumn) -> str:
        if len(columns) == 1:
            return column.name or preamble.lead or "ECG"
        return column.name or f"column {column.index + 1}"

    return [replace(column, name=name(column), unit=column.unit or preamble.unit) for column in columns]


def _data_rows(stamps: Values | None, values: Values, notices: list[str]) -> Ints | slice:
    """The rows that are samples: not a total or a remark below the table, nor a row with neither time nor value."""
    key, count = stamps or values, len(values.numbers)
    bad = list(key.bad)
    while bad and bad[-1][0] == count - 1 and len(key.bad) - len(bad) < 20:
        count, line, _ = bad.pop()
    if count < len(values.numbers):
        notices.append(f"The text from line {line:,} on is no part of the table, and is ignored.")
    if stamps is None:
        if values.empty_rows:
            notices.append(f"{values.empty_rows:,} empty rows or remarks among the samples are skipped.")
        return slice(count)
    _bad_cells(bad, count, "a time")
    void = np.isnan(stamps.numbers[:count]) & np.isnan(values.numbers[:count])
    if bad:
        notices.append(f"Line {bad[0][1]:,} has {bad[0][2]!r} for a time. Such rows are placed by their neighbours.")
    return np.flatnonzero(~void) if void.any() else slice(count)


def _bad_cells(bad: list[tuple[int, int, str]], rows: int, expected: str) -> list[str]:
    if not bad:
        return []
    fault = f"Line {bad[0][1]:,} has {bad[0][2]!r} where {expected} should be"
    fault += f", as have {len(bad) - 1:,} more." if len(bad) > 1 else "."
    if len(bad) > max(_MOST_BAD_CELLS, _MOST_BAD_SHARE * rows):
        raise RecordingError(f"{fault} Correct the file, or export it again.")
    return [f"{fault} Such samples are left as gaps."]


def _time_unit(clock: TextColumn, timing: Timing) -> tuple[float, str] | None:
    """The seconds in a unit of the stamps and, if that was worked out, the unit's name. None for sample numbers."""
    if clock.kind == "clock":
        return None if _has_only_minutes(clock) else (1.0, "")
    if stated := seconds_per(clock.unit):
        return stated, ""
    is_unix = _UNIX_SECONDS[0] < timing.first / 1e3 < _UNIX_SECONDS[1]
    if (abs(timing.period - 1) < 1e-3 and not is_unix) or not (names_time(clock.name) or not clock.name):
        return None
    units = _TIME_UNITS | ({"days": DAY} if _SPREADSHEET_DAYS[0] < timing.first < _SPREADSHEET_DAYS[1] else {})
    return next(
        ((size, name) for name, size in units.items() if limits.rate_is_allowed(1 / size / timing.period)), None
    )


def _rate(clock: TextColumn | None, timing: Timing | None, stated: float | None) -> tuple[float | None, dict[str, str]]:
    unit = _time_unit(clock, timing) if clock and timing else None
    if unit is None or timing is None:
        return stated, {}
    size, guessed = unit
    measured = rounded_rate(1 / (size * timing.period), timing.precision)
    if stated and abs(stated / measured - 1) < 0.005:
        return stated, {}
    if stated:
        used = stated if guessed else measured
        return used, {
            "fs": f"The header states {stated:g} Hz, but the times give {measured:g} Hz. {used:g} Hz is used."
        }
    if guessed:
        return measured, {"fs": f"The time column has no unit. It is read as {guessed}, which gives {measured:g} Hz."}
    return measured, {}


def _start(table: Table, clock: TextColumn, timing: Timing, notices: list[str]) -> datetime | None:
    days = [column.first[0] for column in table.columns if column.kind == "date"]
    for column in table.columns:
        if column.kind == "clock" and kind_of(column.first[0]) == "clock" and not _has_only_minutes(column):
            earliest = int(np.nanargmin(parse_cells(column.first[:200], column))) if timing.rows is not None else 0
            stamp = " ".join([*days[:1], column.first[earliest]])
            if DATE.search(stamp) or (stamp.count(":") > 1 and "elapsed" not in column.name.lower()):
                if DATE.search(stamp) and parse_date(stamp) is None:
                    notices.append("The day and the month of the dates cannot be told apart, so the date is left out.")
                return parse_start(stamp)
    unit = _time_unit(clock, timing)
    if unit and unit[0] == DAY:
        return datetime(1899, 12, 30) + timedelta(days=timing.first)
    if unit and _UNIX_SECONDS[0] < timing.first * unit[0] < _UNIX_SECONDS[1]:
        notices.append("The time stamps are Unix times, so clock times are shown in UTC.")
        return datetime(1970, 1, 1) + timedelta(seconds=timing.first * unit[0])
    return None


def _stored(
    samples: _Samples,
    column: TextColumn,
    count: int,
    gaps: list[tuple[int, int]],
    fs: float | None,
    assumed: dict[str, str],
) -> RawChannel:
    notices: list[str] = []

    def read(start: int, stop: int) -> Floats:
        return samples.read(column, notices, start, stop)

    if column.mark and any(("," if column.mark == "." else ".") in cell for cell in column.first):
        notices.append(f"In {column.name}, {column.mark!r} is read as the decimal mark, and the other as thousands.")
    pieces, position, row = [], 0, 0
    for end, lost in [*gaps, (count, 0)]:
        pieces.append(Piece(position, end - row, read, row))
        position, row = position + end - row + lost, end
    return RawChannel(
        column.name, column.unit, fs, position, stitch(pieces, position), notices=notices, assumed=assumed
    )
