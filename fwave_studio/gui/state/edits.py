"""The commands that change the review. Each is one undo step, and returns whether it was made."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from fwave_studio.analysis.study import ReviewSnapshot
from fwave_studio.beats import snap_to_qrs
from fwave_studio.gui.state.focus import Focus
from fwave_studio.measures import Event
from fwave_studio.model import Beats, LeadSet, Parameters, Span, Stretch, Task
from fwave_studio.model.arrays import Ints
from fwave_studio.model.clock import format_duration
from fwave_studio.model.stretches import AF, POSSIBLE_AF
from fwave_studio.review import Review
from fwave_studio.review.history import Edit
from fwave_studio.review.marks import SAME_BEAT
from fwave_studio.review.state import NOT_AF

Command = Callable[[Review], object]
_UNMOVED_SECONDS = 0.002
_LONGEST_QUICK_SEARCH_SECONDS = 120


def confirm_rhythm(episode: Stretch | Event) -> str:
    """The rhythm that the episode has once it is confirmed."""
    return AF if episode.kind == POSSIBLE_AF else episode.kind


class _Owner(Protocol):
    focus: Focus

    @property
    def leads(self) -> LeadSet | None: ...

    @property
    def review(self) -> ReviewSnapshot | None: ...

    @property
    def beats(self) -> Beats: ...


class Edits:
    """An edit that may have to detect many beats goes through `apply_slowly`, with a label for the status bar. It is
    made in the background, and can be cancelled."""

    def __init__(
        self,
        owner: _Owner,
        apply: Callable[[Command], bool],
        apply_slowly: Callable[[Callable[[Review, Task], object], str], bool],
        tell: Callable[[str], object],
    ) -> None:
        self._owner, self._tell = owner, tell
        self.apply, self.apply_slowly = apply, apply_slowly

    def add(self, time: float, snap: bool = True) -> bool:
        asked, time = time, self._placed(time, snap)
        if (
            snap
            and time == asked
            and not np.isin(time, self._owner.beats.times)
            and 0 <= time < self._owner.focus.duration
        ):
            self._tell("There is no QRS there. Shift+A adds a beat at the cursor all the same.")
            return False
        return self._has_room(time) and self.apply(lambda review: review.add_beat(time)) and self._select(time)

    def move(self, time: float, to: float, snap: bool = True) -> bool:
        to = self._placed(to, snap)
        if snap and abs(to - time) < _UNMOVED_SECONDS:
            self._tell("The mark snapped back to its QRS. Hold Ctrl to put it elsewhere.")
            return False
        return self._has_room(to, time) and self.apply(lambda review: review.move_beat(time, to)) and self._select(to)

    def relabel(self, indices: Ints, label: str) -> bool:
        return self.apply(lambda review: review.relabel(self._owner.beats.times[indices], label))

    def remove(self, indices: Ints) -> bool:
        return self.apply(lambda review: review.remove_beats(self._owner.beats.times[indices]))

    def merge_families(self, families: Sequence[int]) -> bool:
        return self.apply(lambda review: review.merge_families(families))

    def exclude(self, span: Span) -> bool:
        return self.apply(lambda review: review.exclude(*span))

    def include(self, span: Span) -> bool:
        if span[1] - span[0] <= _LONGEST_QUICK_SEARCH_SECONDS:
            return self.apply(lambda review: review.include(*span))
        return self.apply_slowly(lambda review, task: review.include(*span, task), "Finding the beats of the stretch")

    def detect_again(self) -> bool:
        return self.apply_slowly(Review.detect_again, "Detecting the beats")

    def set_rhythm(self, span: Span, rhythm: str | None) -> bool:
        """None means that the stretch is neither AF nor flutter."""
        return self.apply(lambda review: review.mark_episode(*span, rhythm) if rhythm else review.clear_episode(*span))

    def resize_episode(self, episode: Stretch, span: Span) -> bool:
        """This confirms the episode, except that possible AF stays in doubt if it is only shortened."""
        cut = [(episode.start, min(span[0], episode.end)), (max(span[1], episode.start), episode.end)]
        marks = [Stretch(start, end, NOT_AF) for start, end in cut if end > start]
        if episode.kind != POSSIBLE_AF or span[0] < episode.start or span[1] > episode.end:
            marks.append(Stretch(*span, confirm_rhythm(episode)))
        edge = "onset" if span[0] != episode.start else "end"
        shift = span[0] - episode.start or span[1] - episode.end
        text = f"Move the {edge} of {episode.kind} {format_duration(abs(shift))} {'later' if shift > 0 else 'earlier'}"
        return self.apply(lambda review: review.mark_episodes(marks, text))

    def join_episodes(self, episode: Stretch, other: Stretch) -> bool:
        """Both, and the time between them, become one confirmed episode."""
        rhythm = confirm_rhythm(other if episode.kind == POSSIBLE_AF else episode)
        whole = Stretch(min(episode.start, other.start), max(episode.end, other.end), rhythm)
        text = f"Join two episodes into {format_duration(whole.end - whole.start)} of {rhythm}"
        return self.apply(lambda review: review.mark_episodes([whole], text))

    def set_parameters(self, parameters: Parameters) -> bool:
        return self.apply(lambda review: review.set_parameters(parameters))

    def undo(self) -> bool:
        review = self._owner.review
        return review is not None and self._step(Review.undo, review.next_undo)

    def redo(self) -> bool:
        review = self._owner.review
        return review is not None and self._step(Review.redo, review.next_redo)

    def _step(self, change: Command, edit: Edit | None) -> bool:
        # The beats that come back into force may have to be read, or sorted into families, first.
        if edit is not None and edit.action in ("import", "detect"):
            return self.apply_slowly(lambda review, _: change(review), "Changing the beats")
        return self.apply(change)

    def _placed(self, time: float, snap: bool) -> float:
        leads = self._owner.leads
        return snap_to_qrs(leads, time) if snap and leads is not None and 0 <= time < leads.duration else time

    def _has_room(self, time: float, leaving: float | None = None) -> bool:
        """A slip of the hand gets a hint in the status bar, where the review's own refusal would open a dialog."""
        if not 0 <= time < self._owner.focus.duration:
            self._tell("That is outside the recording.")
            return False
        times, index = self._owner.beats.times, self._owner.beats.nearest(time)
        if index is None or times[index] == leaving or abs(times[index] - time) >= SAME_BEAT:
            return True
        self._select(times[index])
        self._tell("That beat already has a mark. Hold Ctrl to place one without snapping.")
        return False

    def _select(self, time: float) -> bool:
        if (index := self._owner.beats.nearest(time)) is not None:
            self._owner.focus.set_cursor(self._owner.beats.times[index])
            self._owner.focus.select([index])
        return True
