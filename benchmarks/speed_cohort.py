"""CPU time per recording of `fwave batch`, on local processes and on Dask, beside that of the analysis alone.

Run: python benchmarks/speed_cohort.py FOLDER [PATTERN], on a folder of resting ECGs. The cluster is a local one.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from fwave_studio.analysis import Request, run_request
from fwave_studio.analysis.batch import find_recordings
from fwave_studio.cli import main as run_command
from fwave_studio.model import FWaveError


def measure_cpu(work: Callable[[], object]) -> float:
    """With that of the processes that it starts and ends."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def main(folder: str, pattern: str = "*") -> None:
    from distributed import LocalCluster

    os.environ["FWAVE_THREADS"] = "1"
    recordings = find_recordings(Path(folder), [pattern])

    def analyse() -> None:
        for path in recordings:
            try:
                run_request(Request().read(path), Request())
            except FWaveError as error:
                print(error)

    def run_batch(*options: str) -> None:
        with tempfile.TemporaryDirectory() as output:
            run_command(["batch", folder, "--pattern", pattern, "--quiet", "-o", output, *options])

    def run_on_dask() -> None:
        loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(
            host="127.0.0.1", n_workers=1, threads_per_worker=1, dashboard_address=None, scheduler_kwargs=loopback
        ) as cluster:
            run_batch("--scheduler", cluster.scheduler_address)

    for name, work in (("analysis", analyse), ("batch", lambda: run_batch("--jobs", "1")), ("Dask", run_on_dask)):
        print(f"{name}: {measure_cpu(work) / len(recordings):.3f} s for each of {len(recordings)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
