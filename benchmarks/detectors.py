"""Compare the beat detector with sleepecg, wfdb's XQRS and NeuroKit2, and score its labels and AF episodes.

    python -m benchmarks.detectors FOLDER

FOLDER holds any of the subfolders mitdb, svdb, paced, cpsc2021, nstdb and afdb, with WFDB records and their
annotations. The tables are printed as Markdown. A detector that is not installed is left out. The shipped weights were
fitted to most of these records: `fitting/fit_beats.py` gives the figures for unseen patients.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module, metadata, util
from pathlib import Path

import numpy as np
import wfdb

import fwave_studio as fw
from fitting.beat_records import Record, count_detections, count_labels, format_rates, read_records
from fwave_studio.beats import find_beats
from fwave_studio.model.arrays import Bools, Floats, Ints
from fwave_studio.model.stretches import is_within, measure_covered

FOLDERS = "mitdb", "svdb", "paced", "cpsc2021", "nstdb"
LEADS = {"both": [0, 1], "first": [0], "second": [1]}

# Each takes the package, the samples and their rate, and gives sample numbers, with the package's defaults.
OTHERS: dict[str, Callable[..., Ints]] = {
    "sleepecg": lambda package, ecg, fs: package.detect_heartbeats(ecg, fs),
    "wfdb": lambda _, ecg, fs: import_module("wfdb.processing").xqrs_detect(ecg, fs, verbose=False),
    "neurokit2": lambda package, ecg, fs: package.ecg_peaks(package.ecg_clean(ecg, fs), fs)[1]["ECG_R_Peaks"],
}


def judge_af(stem: Path) -> tuple[Bools, Bools]:
    """For each beat outside atrial flutter: whether it is in AF, and whether it is in an episode that was found."""
    fs, rhythms = wfdb.rdheader(str(stem)).fs, wfdb.rdann(str(stem), "atr")
    samples = np.unique(wfdb.rdann(str(stem), "qrs").sample)
    rhythm = np.array(rhythms.aux_note)[np.searchsorted(rhythms.sample[1:], samples, "right")]
    scored = ~np.char.startswith(rhythm, "(AFL")
    found = is_within(fw.find_af(fw.Beats(samples / fs)), samples / fs)
    return np.char.startswith(rhythm, "(AFIB")[scored], found[scored]


def format_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    for row in header, ["---"] * len(header), *rows:
        yield f"| {' | '.join(map(str, row))} |"
    yield ""


def run_other_detector(name: str, record: Record) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        samples = OTHERS[name](import_module(name), record.samples[0].astype(float), round(record.fs))
    return np.unique(samples) / record.fs


def score(records: Sequence[Record], others: Sequence[str]) -> list[str]:
    """The cells of one row. The other detectors take one lead."""
    counts, excluded = np.zeros((4, 3), int), 0.0
    for record in records:
        beats = find_beats(record.leads)
        counts += [count_detections(record, beats.times), *(count_labels(record, beats, label) for label in "VSP")]
        excluded += measure_covered(beats.excluded or (), (0, record.duration))
    cells = [*map(format_rates, counts), f"{100 * excluded / sum(record.duration for record in records):.1f}"]
    if len(records[0].samples) > 1:
        return cells + [""] * len(others)
    theirs = (sum(count_detections(record, run_other_detector(name, record)) for record in records) for name in others)
    return [*cells, *map(format_rates, theirs)]


def report(data: Path) -> Iterator[str]:
    others = [name for name in OTHERS if util.find_spec(name)]
    rows = []
    for folder in FOLDERS:
        records = read_records(data / folder)
        for title, leads in LEADS.items() if records else ():
            rows.append([folder, title, *score([replace(r, samples=r.samples[leads]) for r in records], others)])
    names = [f"Beats by {name} {metadata.version(name)}" for name in others]
    yield from format_table(["Se / +P, %", "Leads", "Beats", "V", "S", "P", "Time excluded, %", *names], rows)
    if verdicts := [judge_af(header.with_suffix("")) for header in sorted((data / "afdb").glob("*.hea"))]:
        in_af, found = np.concatenate(verdicts, axis=1)
        scores = (f"{100 * right.mean():.2f}" for right in (found[in_af], ~found[~in_af]))
        header = ["AF episodes", "Records", "Beats", "Sensitivity, %", "Specificity, %"]
        yield from format_table(header, [["MIT-BIH AF", len(verdicts), f"{len(found):,}", *scores]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    data = parser.parse_args().folder.resolve()
    if not any(any((data / name).glob("*.hea")) for name in (*FOLDERS, "afdb")):
        parser.error(f"{data} has no WFDB records in a subfolder named {', '.join(FOLDERS)} or afdb")
    print(*report(data), sep="\n")


if __name__ == "__main__":
    main()
