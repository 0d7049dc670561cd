"""Read whole columns of a text table, a chunk of lines at a time."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from fwave_studio.formats.core.dates import parse_date
from fwave_studio.formats.core.file_access import open_text
from fwave_studio.formats.text.cells import (
    blank_infinities,
    choose_decimal_mark,
    classify_cell,
    clean_cell,
    parse_clocks,
    parse_numbers,
    unwrap_midnight,
)
from fwave_studio.formats.text.layout import (
    ONE_COLUMN,
    SPACES,
    Table,
    TextColumn,
    split_row,
    spread_lists,
    turn_upright,
)
from fwave_studio.model import Task
from fwave_studio.model.arrays import Floats

_CHARACTERS_AT_ONCE = 1 << 18
_REMARK = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV)|%|//|```|\"?(?i:total|summe?|mean|average)\b)")
_WORD_FIRST = re.compile(r"\n[ \t\"]*[A-Za-z#%/`]")

Row = tuple[int, list[str]]


@dataclass
class Values:
    """A value per row, NaN where there is none. `bad` has the row, line number and text of each unreadable cell,
    and `restated` the row and the text of each line that repeats the header."""

    numbers: Floats
    bad: list[tuple[int, int, str]] = field(default_factory=list)
    empty_rows: int = 0
    restated: list[tuple[int, str]] = field(default_factory=list)


def read_line_chunks(table: Table, task: Task) -> Iterator[tuple[int, list[str]]]:
    """The number of a line, and the lines from it on."""
    size, number = table.path.stat().st_size, 1
    with open_text(table.path) as file:
        while lines := file.readlines(_CHARACTERS_AT_ONCE):
            task.report(file.buffer.tell() / max(size, file.buffer.tell()))
            lines = turn_upright(lines) if table.sideways else lines
            skip = min(len(lines), max(0, table.skipped + 1 - number))
            yield number + skip, spread_lists(lines[skip:]) if table.has_lists else lines[skip:]
            number += len(lines)


def split_rows(table: Table, number: int, lines: list[str]) -> list[Row]:
    """Line numbers and cells, without empty rows, comments and repeated headings."""
    headings = {heading.strip() for heading in table.headings}
    return [
        (number + offset, split_row(line, table.separator))
        for offset, line in enumerate(lines)
        # A lone pair of quotes is how a missing value is written in a table of one column.
        if (line.strip(' \t\n,;|"\0\x1a\xa0\ufeff') or line.strip() == '""')
        and not _REMARK.match(line)
        and not (table.restated and table.restated.match(line))
        and line.strip("\ufeff \t\n") not in headings
    ]


def take_cells(rows: Sequence[Row], column: TextColumn) -> list[str]:
    return [clean_cell(cells[column.index]) if column.index < len(cells) else "" for _, cells in rows]


def parse_cells(cells: Sequence[str], column: TextColumn) -> Floats:
    if column.kind == "clock":
        return parse_clocks(cells, find_first_day(column))
    if column.mark != "," and not column.typed_unit:
        with suppress(ValueError):
            return blank_infinities(np.array([cell or "nan" for cell in cells], np.float64))
    return parse_numbers(cells, column.mark or choose_decimal_mark(cells) or ".", column.typed_unit)


def find_first_day(column: TextColumn) -> date | None:
    return next((parse_date(cell) for cell in column.first if classify_cell(cell) in ("clock", "date")), None)


def read_columns(table: Table, columns: Sequence[TextColumn], task: Task, *, head_only: bool = False) -> list[Values]:
    results = [Values(np.empty(0)) for _ in columns]
    parts: list[list[Floats]] = [[np.empty(0)] for _ in columns]
    count = empty_rows = 0
    restated: list[tuple[int, str]] = []
    quick = all(column.kind != "clock" and not column.typed_unit and not _has_groups(column) for column in columns)
    for number, lines in read_line_chunks(table, task):
        if table.restated and table.restated.search("".join(lines)):
            numbers = [row[0] - number for row in split_rows(table, number, lines)]
            found = [(count + bisect(numbers, at), line) for at, line in enumerate(lines) if table.restated.match(line)]
            restated += found
            empty_rows -= len(found)
        while lines and not split_rows(table, number, lines[-1:]):
            lines.pop()
        block = _read_quickly(table, columns, lines) if quick and lines else None
        if block is None:
            rows = split_rows(table, number, lines)
            block = [_read_slowly(table, c, rows, count, result) for c, result in zip(columns, results, strict=True)]
        for part, values in zip(parts, block, strict=True):
            part.append(values)
        count += len(block[0])
        empty_rows += len(lines) - len(block[0])
        if head_only and count:
            break
    for result, column, part in zip(results, columns, parts, strict=True):
        result.numbers, result.empty_rows, result.restated = np.concatenate(part), max(empty_rows, 0), restated
        part.clear()
        if column.kind == "clock" and find_first_day(column) is None:
            result.numbers = unwrap_midnight(result.numbers)
    return results


def _has_groups(column: TextColumn) -> bool:
    return column.mark == "," and any("." in cell for cell in column.first)


def _read_quickly(table: Table, columns: Sequence[TextColumn], lines: list[str]) -> list[Floats] | None:
    """None unless these are clean rows of plain numbers."""
    text = "".join(["\n", *lines])
    # Remarks and empty rows go the slow way, so that rows are counted alike whichever columns are read.
    if _WORD_FIRST.search(text):
        return None
    if table.separator == ",":
        if text.count(",") != len(lines) * lines[0].count(",") or _overflows(table, lines[0].split(",")):
            return None
    elif '"' in text:
        return None
    if any(column.mark == "," for column in columns):
        if table.separator == "," or any(column.mark == "." for column in columns):
            return None
        lines = [line.replace(",", ".") for line in lines]
    separator = {SPACES: None, ONE_COLUMN: "\x1f"}.get(table.separator, table.separator)
    wanted = [column.index for column in columns]
    try:
        block = np.loadtxt(lines, delimiter=separator, usecols=wanted, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return None
    return [blank_infinities(values) for values in block.T] if len(block) == len(lines) else None


def _read_slowly(table: Table, column: TextColumn, rows: list[Row], rows_before: int, result: Values) -> Floats:
    cells = take_cells(rows, column)
    if table.separator == ",":
        cells = [
            ",".join(row).strip() if _overflows(table, row) else c for c, (_, row) in zip(cells, rows, strict=True)
        ]
    values = parse_cells(cells, column)
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if cells[index] and classify_cell(cells[index]) != "missing":
            result.bad.append((rows_before + index, rows[index][0], cells[index][:40]))
    return values


def _overflows(table: Table, cells: list[str]) -> bool:
    """Whether a row has a number beyond the last heading, as when a decimal comma has split a value in two."""
    return bool(table.headings) and any(cell.strip().isdecimal() for cell in cells[len(table.columns) :])
