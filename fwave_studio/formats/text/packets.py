"""Rows that each hold a packet of successive samples, in a column each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fwave_studio.formats.text.columns import parse_cells
from fwave_studio.formats.text.layout import TextColumn
from fwave_studio.formats.text.timing import Timing
from fwave_studio.model.recording import find_standard_name

_NUMBERED = re.compile(r"(.*?)[\W_]*(\d+)\W*")
_FEWEST_ROWS = 8


def find_packet(columns: Sequence[TextColumn]) -> tuple[list[TextColumn], TextColumn] | None:
    """The columns that hold a packet, and one that stands for its signal. Leads may be numbered too, but only in a
    packet is a row's last value followed by the next row's first."""
    groups: dict[tuple[str, str], list[TextColumn]] = {}
    for column in columns:
        if (match := _NUMBERED.fullmatch(column.name)) and not find_standard_name(column.name):
            groups.setdefault((match[1], column.unit), []).append(column)
    (stem, _), group = max(groups.items(), key=lambda item: len(item[1]), default=(("", ""), []))
    if len(group) < 2:
        return None
    group.sort(key=lambda column: int(re.findall(r"\d+", column.name)[-1]))
    values = np.stack([parse_cells(column.first[:1000], column) for column in group], axis=1)  # (rows, packet)
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < _FEWEST_ROWS:
        return None
    along, down = (np.abs(np.diff(values, axis=axis)).mean() for axis in (1, 0))
    across = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    # Leads that are nearly alike differ little along a row, but as much across the end of it as down a column.
    if not max(along, across) < 0.8 * down:
        return None
    name = "ECG" if re.fullmatch(r"(?i)|s|x|v|column|col|samples?|values?|data", stem) else stem
    return group, replace(group[0], name=name)


def spread_timing(timing: Timing, size: int) -> Timing:
    """The timing of the samples, from that of their packets."""
    rows = None if timing.rows is None else (timing.rows[:, None] * size + np.arange(size)).ravel()
    gaps = [(row * size, lost * size) for row, lost in timing.gaps]
    return replace(timing, period=timing.period / size, rows=rows, gaps=gaps)
