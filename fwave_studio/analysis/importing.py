"""Taking beats or rhythm episodes from a file into a review. Window, commands and batch all import through these."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from fwave_studio.analysis.beat_fit import GOOD_AGREEMENT, BeatFit, measure_fit
from fwave_studio.beats import assign_families
from fwave_studio.formats import import_annotations
from fwave_studio.model import UNWATCHED, LeadSet, RecordingError, Stretch, Task
from fwave_studio.model.recording import Recording
from fwave_studio.model.stretches import ATRIAL_ARRHYTHMIAS
from fwave_studio.model.words import format_count
from fwave_studio.review import Review
from fwave_studio.review.painting import erase, paint
from fwave_studio.review.state import NOT_AF

# Seconds to add to the times in a file, or "auto" for whatever makes them fit.
Offset = float | Literal["auto"]

_CHECKING_SHARE = 0.2
_LEAST_AGREEMENT, _LEAST_BEST_AGREEMENT, _MOST_UNMARKED = 0.3, 0.75, 0.2
# A file's word on the rhythm holds this far beyond its first and last beat, in seconds.
_REACH = 3.0


class MisfitBeats(RecordingError):
    """The beats do not fit the ECG. `finding` says how, and `offset`, if not None, would make them fit."""

    def __init__(self, finding: str, remedy: str = "", offset: float | None = None) -> None:
        super().__init__(f"{finding} {remedy}".strip())
        self.finding, self.offset = finding, offset


def import_beats(
    review: Review,
    recording: Recording,
    leads: LeadSet,
    path: Path,
    task: Task = UNWATCHED,
    offset: Offset | None = None,
) -> None:
    """Beats that do not fit the ECG raise `MisfitBeats`, unless `offset` is a number: then they only get a notice."""
    shift = offset if isinstance(offset, float | int) else 0.0
    beats, _, notices = import_annotations(recording, path, shift)
    if not len(beats):
        raise RecordingError(f"{path.name} holds no beats. Choose another file, or detect the beats.")
    fit = measure_fit(leads, beats.times[beats.usable], task.part(0, _CHECKING_SHARE))
    if fit and fit.offset and offset == "auto":
        return import_beats(review, recording, leads, path, task.part(_CHECKING_SHARE, 1), fit.offset)
    if fit and not isinstance(offset, float | int):
        _refuse_misfit(fit, path)
    # The file's own exclusions go on top of the stretches in which the ECG cannot be read.
    sorted_beats = assign_families(leads, replace(beats, excluded=None), task.part(_CHECKING_SHARE, 1))
    excluded = list(sorted_beats.excluded or ())
    for stretch in beats.excluded or ():
        paint(excluded, stretch)
    moved = [f"The imported beats were moved by {shift:+g} s."] if shift else []
    return review.use_imported(replace(sorted_beats, excluded=tuple(excluded)), [*notices, *moved, *_warn(fit)])


def import_rhythm(review: Review, recording: Recording, path: Path) -> None:
    """The file's AF and flutter are marked, and the rest of what it covers as neither. Possible AF stays unmarked."""
    beats, episodes, _ = import_annotations(recording, path)
    if episodes is None:
        raise RecordingError(
            f"{path.name} says nothing about the rhythm. Choose WFDB or EDF+ annotations that mark AF or flutter."
        )
    start, end = (beats.times[0] - _REACH, beats.times[-1] + _REACH) if len(beats) else (0.0, recording.duration)
    stretches = [Stretch(float(start), float(end), NOT_AF)]
    for episode in episodes:
        if episode.kind in ATRIAL_ARRHYTHMIAS:
            paint(stretches, episode)
        else:
            erase(stretches, episode.start, episode.end)
    count = sum(stretch.kind != NOT_AF for stretch in stretches)
    review.mark_episodes(stretches, f"Import {format_count(count, 'rhythm episode')}")


def _refuse_misfit(fit: BeatFit, path: Path) -> None:
    if fit.offset:
        direction = "late" if fit.offset < 0 else "early"
        raise MisfitBeats(
            f"The beats in {path.name} fit this ECG, but come {abs(fit.offset):g} s {direction}.",
            f"Remove that offset with --beats-offset {fit.offset:g}, or with --beats-offset auto.",
            fit.offset,
        )
    if fit.agreement < _LEAST_AGREEMENT and fit.best_agreement < _LEAST_BEST_AGREEMENT:
        raise MisfitBeats(
            f"The beats in {path.name} do not fall on the QRS complexes of this ECG. They may belong to another "
            "recording, or be in another unit of time.",
            "Choose the right file, or take them as they are with --beats-offset 0.",
        )


def _warn(fit: BeatFit | None) -> list[str]:
    """These are stored and printed, so they name no file."""
    if fit is None:
        return ["There are too few imported beats, or clear QRS complexes, to check one against the other."]
    if fit.agreement < GOOD_AGREEMENT:
        return [
            "Many of the imported beats do not fall on a QRS complex. Look at them before you rely on the f-wave or "
            "on any figure."
        ]
    if fit.unmarked > _MOST_UNMARKED:
        return [f"About {fit.unmarked:.0%} of the QRS complexes have no imported beat. They stay in the f-wave."]
    return []
