"""What every signal writer is given."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import numpy as np

from fwave_studio.model import Task
from fwave_studio.model.arrays import Floats, Ints, Strings

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class ExportSignal:
    """A signal in mV: `samples`, less `minus` if given. The difference is taken a chunk at a time."""

    name: str
    samples: Floats
    minus: Floats | None = None

    def part(self, start: int, stop: int) -> Floats:
        values = self.samples[start:stop].astype(np.float64)
        if self.minus is not None:
            values -= self.minus[start:stop]
        values[np.isinf(values)] = np.nan
        return values


@dataclass(frozen=True)
class ExportContent:
    """Traces of one length and rate, and beats in seconds from their first sample. `notes` hold the provenance."""

    traces: Sequence[ExportSignal]
    fs: float
    times: Floats
    labels: Strings
    start: datetime | None
    notes: Mapping[str, str]
    identity: Mapping[str, str]
    simulated: bool = False

    @property
    def length(self) -> int:
        return len(self.traces[0].samples)

    def beat_samples(self) -> Ints:
        return np.asarray(np.rint(self.times * self.fs).clip(0, self.length - 1), np.int64)

    def chunks(self, task: Task, size: int = 1 << 18) -> Iterator[tuple[int, Floats]]:
        """The first sample's number, and the samples with one row per trace."""
        for start in range(0, self.length, size):
            task.report(start / self.length)
            yield start, np.stack([trace.part(start, start + size) for trace in self.traces])

    def peaks(self, task: Task) -> Floats:
        """Each trace's largest absolute value."""
        peaks = np.zeros(len(self.traces))
        for _, values in self.chunks(task):
            peaks = np.fmax(peaks, np.fmax.reduce(np.abs(values), axis=1))
        return peaks


def task_checked(items: Iterable[_Item], task: Task) -> Iterator[_Item]:
    """The items, with a look for a cancel now and then."""
    for number, item in enumerate(items):
        if number % 2000 == 0:
            task.check()
        yield item


def to_ascii(text: str) -> str:
    """Accents are dropped, and any other letter outside ASCII becomes a question mark."""
    letters = unicodedata.normalize("NFKD", text.replace("ß", "ss").replace("µ", "u"))
    return re.sub(r"[^ -~]", "?", "".join(letter for letter in letters if not unicodedata.combining(letter)))
