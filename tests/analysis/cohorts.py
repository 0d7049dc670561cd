"""Short simulated recordings, and batches of them that run in the test's own process."""

import csv
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fwave_studio.analysis import Request
from fwave_studio.analysis.batch import SUMMARY_NAME, Products, find_recordings, run_batch
from fwave_studio.analysis.batch.work import run_job
from fwave_studio.formats import write_signals
from fwave_studio.simulation import simulate

QUICK = Request(settings={"method": "abs"})


@cache
def holter(seed=0):
    return simulate(seconds=60, seed=seed)


def write_holter(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_signals(path, holter(seed).leads, holter(seed).beats)[0]


def here(jobs, task):
    for position, job in enumerate(jobs):
        task.check()
        yield position, run_job(job)


def batch(folder, output, request=QUICK, products=None, runner=here, **more):
    return run_batch(folder, find_recordings(folder), output, request, products or Products(), runner, **more)


def summary(output):
    with (output / SUMMARY_NAME).open(encoding="utf-8", newline="") as file:
        return {row["recording"]: row for row in csv.DictReader(file)}


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@dataclass(frozen=True)
class FatalReport:
    """Ends its process amid a job's writing: once for "once", and every time for "always"."""

    witness: Path

    def __call__(self, path, analysis, task):
        name = analysis.study.recording.path.stem
        if name == "always" or (name == "once" and not self.witness.exists()):
            self.witness.touch()
            os._exit(1)
        path.write_text(os.environ["FWAVE_THREADS"])
