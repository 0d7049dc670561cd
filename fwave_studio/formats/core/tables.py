"""CSV tables in which no text can become a spreadsheet formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path

from fwave_studio.formats.core.atomic import atomic_files
from fwave_studio.formats.core.export_content import watch_for_cancel
from fwave_studio.formats.core.file_access import to_one_line
from fwave_studio.model import UNWATCHED, Task

# A spreadsheet that splits at semicolons starts a cell after each of them.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])")


def write_table(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    notes: Mapping[str, str] | None = None,
    protect: Iterable[Path] = (),
    task: Task = UNWATCHED,
) -> None:
    """Numbers stay numbers, None and NaN are empty, and `notes` become lines above the header that start with #."""
    with atomic_files([Path(path)], protect) as (temporary,), temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(format_table_head(header, notes or {}))
        csv.writer(file, lineterminator="\n").writerows(map(_format_cell, row) for row in watch_for_cancel(rows, task))


def format_table_head(header: Sequence[str], notes: Mapping[str, str]) -> str:
    text = io.StringIO()
    rows = [*([f"# {key}", value] for key, value in notes.items()), header]
    csv.writer(text, lineterminator="\n").writerows(map(_format_cell, row) for row in rows)
    return text.getvalue()


def _format_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        # str() of a NumPy float32 gives its shortest form, without the noise of widening it.
        return str(value) if math.isfinite(value) else ""
    text = str(value)
    return _FORMULA_START.sub(r"\1'", text if text.isprintable() else to_one_line(text))
