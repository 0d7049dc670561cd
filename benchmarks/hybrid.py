"""Add a known f-wave to real ECGs, and score the published and the default method against it.

    python -m benchmarks.hybrid FOLDER [--seed N]

FOLDER holds WFDB records with `.atr` annotations, such as MIT-BIH Arrhythmia. The table is printed as Markdown.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal, stats

import fwave_studio as fw
from fitting.beat_records import SYMBOLS, Record, read_records
from fwave_studio import measures
from fwave_studio.model.arrays import Floats
from fwave_studio.simulation.fwaves import sawtooth

BAND_HZ = (1.5, 25)


def nmse_in_band(true: Floats, estimate: Floats, fs: float) -> float:
    """Leaves out the baseline, which a real recording has and no true f-wave accounts for."""
    band, count = signal.butter(3, BAND_HZ, "band", fs=fs, output="sos"), min(len(true), len(estimate))
    true, estimate = true[:count], estimate[:count]
    filtered = signal.sosfiltfilt(band, np.nan_to_num([true, estimate]))
    return measures.nmse(filtered[0], np.where(np.isnan(estimate), np.nan, filtered[1]))


def errors(record: Record, rng: np.random.Generator) -> list[float]:
    fwave = sawtooth(rng, record.samples.shape[1], record.fs)
    lead = fw.Lead(record.samples[0] + fwave, record.fs)
    reference = fw.Beats(record.times, np.where(np.isin(record.symbols, SYMBOLS["V"]), "V", "N"))
    results = (
        fw.extract(lead, reference, method="dd-nlem"),
        fw.extract(lead, reference),
        fw.extract(lead, fw.detect_beats(lead)),
    )
    rate = round(results[0].fs)
    true = signal.resample_poly(fwave, rate, round(lead.fs))
    return [nmse_in_band(true, result.fwave, rate) for result in results]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, records = np.random.default_rng(options.seed), read_records(options.folder)
    if not records:
        parser.error(f"{options.folder} holds no WFDB records")
    table = np.array([errors(record, rng) for record in records])
    print(f"| {len(records)} records | Median NMSE | Largest NMSE | Ratio to DD-NLEM | Largest ratio |")
    print("|---|---|---|---|---|")
    for name, column in zip(("DD-NLEM", "Refined", "Refined, on detected beats"), table.T, strict=True):
        ratios = column / table[:, 0]
        figures = np.median(column), column.max(), stats.gmean(ratios), ratios.max()
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
