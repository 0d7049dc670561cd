"""Compare the beat detector with sleepecg, wfdb's XQRS and NeuroKit2, and score its labels and AF episodes.

    python benchmarks/detectors.py FOLDER

FOLDER holds any of the subfolders mitdb, cpsc2021, nstdb and afdb, with WFDB records and their annotations.
The tables are printed as Markdown. A detector that is not installed is left out.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module, metadata, util
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

import fwave_studio as fw
from fwave_studio.model import Span
from fwave_studio.model.arrays import Bools, Floats, Ints, Strings
from fwave_studio.model.stretches import within

LEADS = {
    "MIT-BIH, first lead": ("mitdb", 0),
    "MIT-BIH, second lead": ("mitdb", 1),
    "CPSC 2021, lead I": ("cpsc2021", 0),
    "CPSC 2021, lead II": ("cpsc2021", 1),
    "Noise stress, first lead": ("nstdb", 0),
}
# ANSI/AAMI EC57 leaves out the paced records, and matches marks within this many seconds.
PACED, WINDOW = {"102", "104", "107", "217"}, 0.15
BEATS, VENTRICULAR, UNSCORED = list("NLRejAaJSVEF/fQ"), list("VE"), list("FfQ")

# Each takes the package, the samples and their rate, and gives sample numbers, with the package's defaults.
OTHERS: dict[str, Callable[..., Ints]] = {
    "sleepecg": lambda package, ecg, fs: package.detect_heartbeats(ecg, fs),
    "wfdb": lambda _, ecg, fs: import_module("wfdb.processing").xqrs_detect(ecg, fs, verbose=False),
    "neurokit2": lambda package, ecg, fs: package.ecg_peaks(package.ecg_clean(ecg, fs), fs)[1]["ECG_R_Peaks"],
}


class Record(NamedTuple):
    """A lead with its reference beats. Ventricular `flutter` has no beats to score."""

    lead: fw.Lead
    times: Floats
    symbols: Strings
    flutter: list[Span]


def read_record(stem: Path, channel: int) -> Record:
    signal, marks = wfdb.rdrecord(str(stem), channels=[channel]), wfdb.rdann(str(stem), "atr")
    times, symbols = marks.sample / signal.fs, np.array(marks.symbol)
    flutter = list(zip(times[symbols == "["], times[symbols == "]"], strict=False))
    beats = np.isin(symbols, BEATS)
    return Record(fw.Lead(signal.p_signal[:, 0], signal.fs), times[beats], symbols[beats], flutter)


def stems(folder: Path) -> list[Path]:
    return [header.with_suffix("") for header in sorted(folder.glob("*.hea")) if header.stem not in PACED]


def pairs(reference: Floats, found: Floats) -> tuple[Ints, Ints]:
    """Indices of the reference beats and the marks that are each other's nearest, and within the window."""
    if not len(found):
        return np.zeros(0, int), np.zeros(0, int)
    mark = np.searchsorted((found[1:] + found[:-1]) / 2, reference)
    beat = np.searchsorted((reference[1:] + reference[:-1]) / 2, found)
    paired = (beat[mark] == np.arange(len(reference))) & (np.abs(found[mark] - reference) <= WINDOW)
    return np.flatnonzero(paired), mark[paired]


def detection_counts(record: Record, times: Floats) -> Ints:
    """Hits, reference beats and marks."""
    times = times[~within(record.flutter, times)]
    return np.array([len(pairs(record.times, times)[0]), len(record.times), len(times)])


def label_counts(record: Record, beats: fw.Beats) -> Ints:
    """Hits, reference beats and marks, of ventricular beats only. Fusion and unclassified beats count neither way."""
    called = (beats.labels == "V") & ~within(record.flutter, beats.times)
    beat, mark = pairs(record.times, beats.times)
    symbols = record.symbols[beat[called[mark]]]
    marks = called.sum() - np.isin(symbols, UNSCORED).sum()
    return np.array([np.isin(symbols, VENTRICULAR).sum(), np.isin(record.symbols, VENTRICULAR).sum(), marks])


def af_verdicts(stem: Path) -> tuple[Bools, Bools]:
    """For each beat outside atrial flutter: whether it is in AF, and whether it is in an episode that was found."""
    fs, rhythms = wfdb.rdheader(str(stem)).fs, wfdb.rdann(str(stem), "atr")
    samples = np.unique(wfdb.rdann(str(stem), "qrs").sample)
    rhythm = np.array(rhythms.aux_note)[np.searchsorted(rhythms.sample[1:], samples, "right")]
    scored = ~np.char.startswith(rhythm, "(AFL")
    found = within(fw.find_af(fw.Beats(samples / fs)), samples / fs)
    return np.char.startswith(rhythm, "(AFIB")[scored], found[scored]


def rates(counts: Ints) -> str:
    return " / ".join(f"{100 * counts[0] / max(total, 1):.2f}" for total in counts[1:])


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    for row in header, ["---"] * len(header), *rows:
        yield f"| {' | '.join(map(str, row))} |"
    yield ""


def other_marks(name: str, lead: fw.Lead) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        samples = OTHERS[name](import_module(name), np.array(lead.samples), round(lead.fs))
    return np.unique(samples) / lead.fs


def report(data: Path) -> Iterator[str]:
    others = [name for name in OTHERS if util.find_spec(name)]
    detection, labels = [], []
    for title, (folder, channel) in LEADS.items():
        records = [read_record(stem, channel) for stem in stems(data / folder)]
        if not records:
            continue
        own = [(record, fw.detect_beats(record.lead)) for record in records]
        counts = [np.sum([detection_counts(record, beats.times) for record, beats in own], axis=0)]
        for name in others:
            counts.append(np.sum([detection_counts(one, other_marks(name, one.lead)) for one in records], axis=0))
        detection.append([title, len(records), f"{counts[0][1]:,}", *map(rates, counts)])
        ventricular = np.sum([label_counts(*pair) for pair in own], axis=0)
        excluded = sum(end - start for _, beats in own for start, end, *_ in beats.excluded or ())
        share = excluded / sum(record.lead.duration for record in records)
        labels.append([title, f"{ventricular[1]:,}", rates(ventricular), f"{100 * share:.1f}"])
    names = [f"{name} {metadata.version(name)}" for name in others]
    yield from table(["Se / +P, %", "Records", "Beats", "F-Wave Studio", *names], detection)
    yield from table(["Lead", "Ventricular beats", "Se / +P, %", "Time excluded, %"], labels)
    if verdicts := [af_verdicts(stem) for stem in stems(data / "afdb")]:
        in_af, found = np.concatenate(verdicts, axis=1)
        scores = (f"{100 * right.mean():.2f}" for right in (found[in_af], ~found[~in_af]))
        header = ["AF episodes", "Records", "Beats", "Sensitivity, %", "Specificity, %"]
        yield from table(header, [["MIT-BIH AF", len(verdicts), f"{len(found):,}", *scores]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    data = parser.parse_args().folder.resolve()
    if not any(stems(data / name) for name in {"afdb", *(folder for folder, _ in LEADS.values())}):
        parser.error(f"{data} has no WFDB records in a subfolder named mitdb, cpsc2021, nstdb or afdb")
    print(*report(data), sep="\n")


if __name__ == "__main__":
    main()
