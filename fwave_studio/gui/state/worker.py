"""Runs jobs one at a time off the window's thread, and delivers only the results that are still wanted."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, QThread, Signal

from fwave_studio.model import Cancelled, FWaveError, Task

_Result = TypeVar("_Result")
# What the status bar calls a job, or a function that says what it is doing now.
Label = str | Callable[[], str]
_NICENESS = 5


@dataclass(eq=False)
class Job:
    key: str
    label: Label
    work: Callable[[Task], Any]
    done: Callable[[Any], object]
    failed: Callable[[FWaveError], object]
    fraction: float = 0.0
    cancelled: bool = False

    @property
    def activity(self) -> str:
        return self.label if isinstance(self.label, str) else self.label()


class _Thread(QThread):
    ended = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.queue: SimpleQueue[Job | None] = SimpleQueue()

    def run(self) -> None:
        # With every core busy, the window's thread would queue for one each time it regains the interpreter. Only on
        # Linux is niceness a thread's own, and handed down to those that it starts.
        if sys.platform == "linux":
            with suppress(OSError):
                os.nice(_NICENESS)
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        job = self.queue.get()
        if job is None:
            return False
        task = Task(lambda fraction: setattr(job, "fraction", fraction), lambda: job.cancelled)
        try:
            task.check()
            self.ended.emit(job, job.work(task), None)
        except Exception as error:
            self.ended.emit(job, None, error)
        return True


class Worker(QObject):
    """A job's `work` runs in the thread and must touch only the snapshot it was given. Its callbacks run in the
    window's thread, and never after the job was cancelled or replaced by a later one with the same key."""

    changed = Signal()
    failed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs: list[Job] = []
        self._closed = False
        self._thread = _Thread(self)
        self._thread.ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def current(self) -> Job | None:
        """The first wanted job that has a label to show."""
        return next((job for job in self._jobs if job.label and not job.cancelled), None)

    @property
    def keys(self) -> set[str]:
        """Those of the wanted jobs."""
        return {job.key for job in self._jobs if not job.cancelled}

    def has(self, key: str) -> bool:
        return key in self.keys

    def submit(
        self,
        key: str,
        work: Callable[[Task], _Result],
        done: Callable[[_Result], object],
        *,
        label: Label = "",
        failed: Callable[[FWaveError], object] | None = None,
    ) -> None:
        """A job with a `label` is shown in the status bar."""
        if self._closed:
            return
        self.cancel(key)
        job = Job(key, label, work, done, failed or self.failed.emit)
        self._jobs.append(job)
        self._thread.queue.put(job)
        self._thread.start()
        self.changed.emit()

    def cancel(self, key: str | None = None) -> None:
        for job in self._jobs:
            job.cancelled |= key in (None, job.key)
        self.changed.emit()

    def close(self) -> None:
        """Cancels everything and waits for the thread to end."""
        self._closed = True
        self.cancel()
        if self._thread.isRunning():
            self._thread.queue.put(None)
            self._thread.wait()

    def _deliver(self, job: Job, result: object, error: Exception | None) -> None:
        self._jobs.remove(job)
        try:
            if error is not None and not isinstance(error, Cancelled | FWaveError):
                raise error
            if error is None and not job.cancelled:
                job.done(result)
            elif isinstance(error, FWaveError) and not job.cancelled:
                job.failed(error)
        finally:
            self.changed.emit()
