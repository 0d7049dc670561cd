"""Fit the rhythm model, and score it by patient-wise cross-validation. See docs/rhythm.md.

python -m fitting.fit_rhythm DATA CACHE [--write]

A model is fitted without each fold of the patients, and scored on that fold. The program's is fitted in the same way on
them all. CONTRIBUTING.md names the subfolders of DATA.

CACHE keeps the beats, the hybrids' parts and the evidence between runs. Delete it after a change to the detector, and
its file `cells.pickle` after a change to the evidence.
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from fitting.rhythm_hybrids import HybridParts, collect_parts, compose_hybrid
from fitting.rhythm_recordings import FOLDS, RhythmCase, read_cases, remember, withdraw_disputed
from fitting.rhythm_scores import print_scores
from fitting.rhythm_training import CellTable, LabelledCells, label_cells
from fitting.rhythm_variants import Disturbances, vary_case
from fwave_studio.dsp.parallel import single_blas_thread
from fwave_studio.rhythm import RhythmFinder, network
from fwave_studio.rhythm.network import RhythmModel

_VARIED_COPIES = {
    "cinc2017": 2500, "chapman": 2000, "svdb": 1200, "mitdb": 900, "aftdb": 400, "cpsc2021": 300, "hours": 400,
    "mimic_perform_af": 200, "mimic_perform_non_af": 100, "paced": 40, "iafdb": 15,
}  # fmt: skip
_HYBRIDS, _SCORED_HYBRIDS = 7000, 1500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of the public databases")
    parser.add_argument("cache", type=Path)
    parser.add_argument("--write", action="store_true", help="store the weights in the package")
    options = parser.parse_args()
    cases = read_cases(options.data, options.cache / "recordings")
    parts = remember(options.cache / "parts.pickle", lambda: collect_parts(options.data, cases))
    disturbances = Disturbances(options.data)
    table = CellTable(remember(options.cache / "cells.pickle", lambda: label_all(cases, parts, disturbances)))
    if options.write:
        write_model(table.fit_model(), Path(network.__file__).with_name(network.WEIGHTS_FILE))
    models = [table.fit_model(without_fold=fold) for fold in range(FOLDS)]
    rng = np.random.default_rng(1)
    cases += [compose_hybrid(rng, parts[i % FOLDS], i % FOLDS, disturbances) for i in range(_SCORED_HYBRIDS)]
    print_scores([(case, RhythmFinder(case.leads, models[case.fold]).find_episodes(case.beats)) for case in cases])


def label_all(cases: list[RhythmCase], parts: list[HybridParts], disturbances: Disturbances) -> list[LabelledCells]:
    rng, cases = np.random.default_rng(0), [withdraw_disputed(case) for case in cases]
    labelled = [label_cells(case) for case in cases]
    by_source = defaultdict(list)
    for case in cases:
        by_source[case.source].append(case)
    for source, copies in _VARIED_COPIES.items():
        chosen = (by_source[source][i % len(by_source[source])] for i in range(copies))
        labelled += [label_cells(vary_case(rng, case, disturbances), varied=True) for case in chosen]
    labelled += [label_cells(compose_hybrid(rng, parts[i % FOLDS], i % FOLDS, disturbances)) for i in range(_HYBRIDS)]
    return [cells for cells in labelled if cells is not None]


def write_model(model: RhythmModel, path: Path) -> None:
    networks = [
        {name: np.round(values.astype(float), 4).tolist() for name, values in net.items()} for net in model.networks
    ]
    stored = {"intervals": model.intervals._asdict(), "waves": model.waves._asdict(), "networks": networks}
    path.write_text(json.dumps(stored, separators=(",", ":")).replace('],"', '],\n"') + "\n")


if __name__ == "__main__":
    with single_blas_thread():
        main()
