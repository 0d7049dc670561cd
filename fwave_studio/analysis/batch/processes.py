"""Jobs on local processes. Each has a pipe of its own, so one that dies costs its current recording and no other."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from fwave_studio.analysis.batch.work import BatchJob, Outcome, run_job
from fwave_studio.dsp.parallel import THREADS_VARIABLE, count_threads
from fwave_studio.model import Task

_POLL_SECONDS = 0.1
_DIED = "Its process was ended twice, most likely for want of memory. Try `fwave extract` on this file alone."


class _JobProcess:
    def __init__(self, threads: int) -> None:
        # Forking would copy the state of BLAS and Qt, and Windows cannot fork at all.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.position = -1
        self.fraction = 0.0
        self._process = context.Process(target=_serve, args=(far_end, threads), daemon=True)
        # A new process inherits this, and so prints no traceback if Ctrl-C comes while it starts.
        is_main = threading.current_thread() is threading.main_thread()
        former = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
        try:
            self._process.start()
        finally:
            if former is not None:
                signal.signal(signal.SIGINT, former)
            far_end.close()

    def begin(self, position: int, job: BatchJob) -> None:
        self.position, self.fraction = position, 0.0
        with suppress(OSError):  # its death is noticed at the next read
            self.pipe.send(job)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._process.close()
        self.pipe.close()


def run_on_processes(
    jobs: Sequence[BatchJob], task: Task, count: int | None = None
) -> Generator[tuple[int, Outcome], None, None]:
    """`count` processes share the cores. A job whose process dies is tried once more at the end, alone."""
    lost: list[int] = []
    ended = 0

    def report(fraction: float) -> None:
        task.report((ended + fraction) / len(jobs))

    # The lost jobs are known by the time that the second round begins.
    for is_last, positions, processes in ((False, range(len(jobs)), count or count_threads()), (True, lost, 1)):
        for position, outcome in _run_round(jobs, deque(positions), processes, Task(report, task.cancel)):
            if outcome is None and not is_last:
                lost.append(position)
            else:
                ended += 1
                yield position, outcome or Outcome(problem=_DIED)


def _run_round(
    jobs: Sequence[BatchJob], waiting: deque[int], count: int, task: Task
) -> Generator[tuple[int, Outcome | None], None, None]:
    """None stands for a process that died. The task hears the sum of the running jobs' fractions."""
    threads = max(count_threads() // max(min(count, len(waiting)), 1), 1)
    workers: list[_JobProcess] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_JobProcess(threads))
                workers[-1].begin(waiting[0], jobs[waiting.popleft()])
            ready = wait([worker.pipe for worker in workers], _POLL_SECONDS)
            task.report(sum(worker.fraction for worker in workers))
            for worker in [worker for worker in workers if worker.pipe in ready]:
                try:
                    message = worker.pipe.recv()
                except (EOFError, OSError):
                    message = None
                if isinstance(message, float):
                    worker.fraction = message
                    continue
                yield worker.position, message
                if message is not None and waiting:
                    worker.begin(waiting[0], jobs[waiting.popleft()])
                else:
                    workers.remove(worker)
                    worker.end()
    finally:
        for worker in workers:
            worker.end()


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ[THREADS_VARIABLE] = str(threads)
    parent, lock = multiprocessing.parent_process(), threading.Lock()

    def send(message: float | Outcome) -> None:
        with lock:
            pipe.send(message)

    task = Task(lambda fraction: send(float(fraction)), lambda: parent is not None and not parent.is_alive())
    with suppress(EOFError, OSError):  # the batch has ended
        while True:
            send(run_job(pipe.recv(), task))
