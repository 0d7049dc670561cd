"""The part of a review that scripts may rely on."""

import os
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from fwave_studio.formats import read_recording
from fwave_studio.model import Beats, Lead, Parameters, Stretch, Task
from fwave_studio.model.beats import NORMAL
from fwave_studio.model.task import Cancel, Progress
from fwave_studio.review.review import Review, reviewed_lead


class OpenReview:
    """Times are seconds from the start. Each edit is one undo step and is on disk when it returns; one that raises
    `ReviewError` was not made."""

    def __init__(self, review: Review, lead: Lead) -> None:
        self._review, self._lead = review, lead

    @property
    def lead(self) -> Lead:
        return self._lead

    @property
    def beats(self) -> Beats:
        """The corrected beats, with the excluded stretches."""
        return self._review.beats

    @property
    def episodes(self) -> tuple[Stretch, ...]:
        """The corrected episodes, each with a `start`, an `end` and a `kind`: "AF" or "flutter"."""
        return self._review.episodes

    @property
    def parameters(self) -> Parameters:
        return self._review.parameters

    @property
    def path(self) -> Path | None:
        """The review file, or None until the first edit makes it."""
        return self._review.path

    @property
    def notices(self) -> tuple[str, ...]:
        """Review files and stored settings that are not used, and why."""
        return self._review.notices

    def add_beat(self, time: float, label: str = NORMAL) -> None:
        """At exactly that time, which must be 120 ms or more from every other beat."""
        self._review.add_beat(time, label)

    def remove_beat(self, time: ArrayLike) -> None:
        """The beat within 150 ms of a time, or of each of several."""
        self._review.remove_beats(time)

    def move_beat(self, time: float, to: float) -> None:
        self._review.move_beat(time, to)

    def relabel(self, time: ArrayLike, label: str) -> None:
        """The beat within 150 ms of a time, or of each of several, as "N", "V", "S", "P" (paced) or "X" (artefact)."""
        self._review.relabel(time, label)

    def exclude(self, start: float, end: float) -> None:
        """Keep a stretch out of every template and statistic."""
        self._review.exclude(start, end)

    def include(self, start: float, end: float) -> None:
        """Take back what is excluded in a stretch, by hand or automatically. A gap stays excluded."""
        self._review.include(start, end)

    def undo(self) -> bool:
        """False if there is nothing to undo."""
        return self._review.undo()

    def redo(self) -> bool:
        """False if there is nothing to redo."""
        return self._review.redo()

    def close(self) -> None:
        """Ends editing. Nothing is left to save."""
        self._review.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_review(
    path: str | os.PathLike[str],
    lead: str | int | None = None,
    *,
    fs: float | None = None,
    unit: str | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> OpenReview:
    """The stored corrections of the recording at `path`, or its newly detected beats.

    `lead` defaults to the one last edited, and then to the best for f-waves. `fs` and `unit` are as in
    `read_recording`. A damaged or newer review file raises `ReviewError` and is left as it is.
    """
    task = Task(progress, cancel)
    recording = read_recording(path, fs=fs, unit=unit, progress=task.part(0, 0.2).progress, cancel=cancel)
    signal = recording.lead(reviewed_lead(recording) if lead is None else lead)
    return OpenReview(Review(recording, signal, task.part(0.2, 1)), signal)
