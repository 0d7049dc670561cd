"""Jobs on a Dask cluster whose workers see the recordings and the output folder under the same paths."""

import ctypes
import logging
import os
import platform
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from functools import cache
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from fwave_studio.analysis.batch.work import BatchJob, Outcome, run_job
from fwave_studio.dsp.parallel import THREADS_VARIABLE
from fwave_studio.model import FWaveError, Task

_CONNECT_SECONDS, _START_SECONDS = 10, 60
_POLL_SECONDS = 0.1
# glibc's M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, with the bytes to which it would raise them if left alone.
_ALLOCATOR_SETTINGS = {-3: 32 << 20, -1: 64 << 20}


def run_on_cluster(
    jobs: Sequence[BatchJob], task: Task, address: str, tell: Callable[[str], object] = lambda _: None
) -> Generator[tuple[int, Outcome], None, None]:
    """The scheduler gives the job of a lost worker to another."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise FWaveError("--scheduler needs Dask. Install it beside F-Wave Studio: pip install distributed") from None
    # It logs a traceback for a lost scheduler, which is reported in plain words below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FWaveError(
            f"No Dask scheduler answers at {address} ({error}). Check the address given to --scheduler."
        ) from None
    lost = FWaveError(f"The scheduler at {address} was lost. Run the batch again: it resumes where it stopped.")
    with client:
        if not client.nthreads():
            tell("The cluster has no workers yet. Waiting for one.")
        ended: SimpleQueue[Any] = SimpleQueue()
        positions = {future: index for index, future in enumerate(client.map(_run_on_worker, jobs, pure=False))}
        for future in positions:
            future.add_done_callback(ended.put)
        while positions:
            task.report(1 - len(positions) / len(jobs))
            if client.status != "running":
                raise lost
            try:
                future = ended.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            try:
                outcome = future.result(_POLL_SECONDS * 10)
            except TimeoutError:  # the worker was lost with the result, which is being made again
                ended.put(future)
                continue
            except (CancelledError, OSError):
                raise lost from None
            except distributed.KilledWorker:
                outcome = Outcome(problem="Every worker that took it was lost, most likely for want of memory.")
            except Exception as error:
                outcome = Outcome(problem=f"A worker could not run it ({error!r}). Is F-Wave Studio installed there?")
            yield positions.pop(future), outcome


def _run_on_worker(job: BatchJob) -> Outcome:
    # Dask already runs a job on each of the worker's threads.
    os.environ.setdefault(THREADS_VARIABLE, "1")
    _reuse_freed_memory()
    if job.products.start_reports is not None:
        _call_in_main_thread(job.products.start_reports)
    return run_job(job)


@cache
def _reuse_freed_memory() -> None:
    """Dask starts a worker with MALLOC_TRIM_THRESHOLD_ set, so that glibc hands every freed array back to the system.
    Faulting the next one in again would add a quarter to the cost of an analysis."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for setting, size in _ALLOCATOR_SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, size)


def _call_in_main_thread(start: Callable[[], None]) -> None:
    """A worker's main thread runs its event loop, unless the worker lives inside another program."""
    done = threading.Event()

    def call() -> None:
        try:
            if threading.current_thread() is threading.main_thread():
                start()
        finally:
            done.set()

    import_module("distributed").get_worker().loop.add_callback(call)
    done.wait(_START_SECONDS)
