"""The commands that change the review. Each is one undo step, and returns whether it was made."""

from collections.abc import Callable, Sequence
from typing import Protocol

from fwave_studio.beats import snap_to_qrs
from fwave_studio.gui.state.focus import Focus
from fwave_studio.model import Beats, Lead, LeadSet, Parameters, Span
from fwave_studio.model.arrays import Ints
from fwave_studio.review import Review
from fwave_studio.review.history import Edit
from fwave_studio.review.marks import SAME_BEAT

Change = Callable[[Review], object]
_UNMOVED_SECONDS = 0.002
_LONGEST_QUICK_SEARCH_SECONDS = 120


class _Owner(Protocol):
    lead: Lead | None
    review: Review | None
    beats: Beats
    focus: Focus


class Edits:
    """An edit that may have to detect many beats goes through `apply_slowly`, and is made in the background."""

    def __init__(
        self,
        owner: _Owner,
        apply: Callable[[Change], bool],
        apply_slowly: Callable[[Change], bool],
        tell: Callable[[str], object],
    ) -> None:
        self._owner, self._apply_slowly, self._tell = owner, apply_slowly, tell
        self.apply = apply

    def add(self, time: float, snap: bool = True) -> bool:
        time = self._placed(time, snap)
        return self._has_room(time) and self.apply(lambda review: review.add_beat(time)) and self._select(time)

    def move(self, time: float, to: float, snap: bool = True) -> bool:
        to = self._placed(to, snap)
        if snap and abs(to - time) < _UNMOVED_SECONDS:
            self._tell("The mark snapped back to its QRS. Hold Ctrl to put it elsewhere.")
            return False
        return self._has_room(to, time) and self.apply(lambda review: review.move_beat(time, to)) and self._select(to)

    def relabel(self, indices: Ints, label: str) -> bool:
        return self.apply(lambda review: review.relabel(review.beats.times[indices], label))

    def remove(self, indices: Ints) -> bool:
        return self.apply(lambda review: review.remove_beats(review.beats.times[indices]))

    def merge_families(self, families: Sequence[int]) -> bool:
        return self.apply(lambda review: review.merge_families(families))

    def exclude(self, span: Span) -> bool:
        return self.apply(lambda review: review.exclude(*span))

    def include(self, span: Span) -> bool:
        apply = self._apply_slowly if span[1] - span[0] > _LONGEST_QUICK_SEARCH_SECONDS else self.apply
        return apply(lambda review: review.include(*span))

    def set_rhythm(self, span: Span, rhythm: str | None) -> bool:
        """None means that the stretch is neither AF nor flutter."""
        return self.apply(lambda review: review.mark_episode(*span, rhythm) if rhythm else review.clear_episode(*span))

    def set_parameters(self, parameters: Parameters) -> bool:
        return self.apply(lambda review: review.set_parameters(parameters))

    def undo(self) -> bool:
        review = self._owner.review
        return review is not None and self._step(Review.undo, review.next_undo)

    def redo(self) -> bool:
        review = self._owner.review
        return review is not None and self._step(Review.redo, review.next_redo)

    def _step(self, change: Change, edit: Edit | None) -> bool:
        # If the beats were replaced on another lead, this lead's own may never have been found.
        replaces_beats = edit is not None and edit.action in ("import", "detect")
        return (self._apply_slowly if replaces_beats else self.apply)(change)

    def _placed(self, time: float, snap: bool) -> float:
        lead = self._owner.lead
        return snap_to_qrs(LeadSet.of(lead), time) if snap and lead is not None and 0 <= time < lead.duration else time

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
