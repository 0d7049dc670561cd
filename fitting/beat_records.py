"""The annotated public records that the beat networks are fitted to, and how found beats are scored against them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb

from fwave_studio import Beats, Lead
from fwave_studio.model import LeadSet, Span
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings
from fwave_studio.model.stretches import is_within

FOLDERS = "mitdb", "svdb", "paced", "hours", "cpsc2021"
# ANSI/AAMI EC57 scores the paced records apart, and matches marks within this many seconds.
PACED_RECORDS, WINDOW = {"102", "104", "107", "217"}, 0.15
BEAT_SYMBOLS = list("NLRejAaJSVEF/fQ")
# The symbols that each label stands for, and those that count neither for nor against it.
SYMBOLS = {"V": list("VE"), "S": list("AaJS"), "P": list("/")}
UNSCORED = {"V": list("FQf"), "S": list("FQfej"), "P": list("Qf")}


@dataclass(frozen=True)
class Record:
    """`samples` are in mV. `in_af` includes atrial flutter; `flutter` is ventricular, and has no beats."""

    folder: str
    name: str
    samples: Floats
    fs: float
    times: Floats
    symbols: Strings
    in_af: Bools
    flutter: list[Span] = field(default_factory=list)
    # What was done to the record, and how much it counts in the fit.
    variant: str = "as recorded"
    weight: float = 1.0

    @property
    def patient(self) -> str:
        return self.name.rpartition("_")[0] or self.name

    @property
    def duration(self) -> float:
        return self.samples.shape[1] / self.fs

    @property
    def leads(self) -> LeadSet:
        return LeadSet.of(*(Lead(lead, self.fs, name=f"ECG{number}") for number, lead in enumerate(self.samples)))


def read_record(stem: Path) -> Record:
    signal, marks = wfdb.rdrecord(str(stem)), wfdb.rdann(str(stem), "atr")
    times, symbols, notes = marks.sample / signal.fs, np.array(marks.symbol), np.array(marks.aux_note)
    flutter = list(zip(times[symbols == "["].tolist(), times[symbols == "]"].tolist(), strict=False))
    rhythms = notes[np.maximum.accumulate(np.arange(len(notes)) * np.char.startswith(notes, "("))]
    beats = np.isin(symbols, BEAT_SYMBOLS)
    samples = np.ascontiguousarray(signal.p_signal.T, np.float32)
    in_af = np.char.startswith(rhythms, "(AF")[beats]
    return Record(stem.parent.name, stem.name, samples, signal.fs, times[beats], symbols[beats], in_af, flutter)


def read_records(folder: Path) -> list[Record]:
    headers = sorted(folder.glob("*.hea"))
    return [read_record(h.with_suffix("")) for h in headers if folder.name != "mitdb" or h.stem not in PACED_RECORDS]


def pair_marks(reference: Floats, found: Floats) -> tuple[Ints, Ints]:
    """Indices of the reference beats and the marks that are each other's nearest, and within the window."""
    if not len(found) or not len(reference):
        return np.zeros(0, int), np.zeros(0, int)
    mark = np.searchsorted((found[1:] + found[:-1]) / 2, reference)
    beat = np.searchsorted((reference[1:] + reference[:-1]) / 2, found)
    paired = (beat[mark] == np.arange(len(reference))) & (np.abs(found[mark] - reference) <= WINDOW)
    return np.flatnonzero(paired), mark[paired]


def count_detections(record: Record, times: Floats) -> Ints:
    """Hits, reference beats and marks."""
    times = times[~is_within(record.flutter, times)]
    return np.array([len(pair_marks(record.times, times)[0]), len(record.times), len(times)])


def count_labels(record: Record, beats: Beats, label: str) -> Ints:
    """Hits, reference beats and marks of one label. A reference beat in AF is never supraventricular."""
    called = (beats.labels == label) & ~is_within(record.flutter, beats.times)
    true = np.isin(record.symbols, SYMBOLS[label]) & ~(record.in_af & (label == "S"))
    either = np.isin(record.symbols, SYMBOLS[label] + UNSCORED[label]) & ~true
    beat, mark = pair_marks(record.times, beats.times)
    beat = beat[called[mark]]
    return np.array([true[beat].sum(), true.sum(), called.sum() - either[beat].sum()])


def format_rates(counts: Ints) -> str:
    """Sensitivity and positive predictivity in per cent, or the number of false marks if there is nothing to find."""
    hits, true, marks = counts
    return f"{100 * hits / true:.2f} / {100 * hits / max(marks, 1):.2f}" if true else f"{marks} false"
