"""The commands that change the review. Each is one undo step, and returns whether it was made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from fwave_studio.gui.focus import Focus
from fwave_studio.model import Span
from fwave_studio.model.arrays import Ints

if TYPE_CHECKING:
    from fwave_studio.review import Review


class Edits:
    def __init__(self, focus: Focus, apply: Callable[[Callable[[Review], object]], bool]) -> None:
        self._focus = focus
        self.apply = apply

    def relabel(self, indices: Ints, label: str) -> bool:
        return self.apply(lambda review: review.relabel(review.beats.times[indices], label))

    def remove(self, indices: Ints) -> bool:
        return self.apply(lambda review: review.remove_beats(review.beats.times[indices]))

    def merge_families(self, families: Sequence[int]) -> bool:
        return self.apply(lambda review: review.merge_families(families))

    def exclude(self, span: Span) -> bool:
        return self.apply(lambda review: review.exclude(*span))

    def undo(self) -> bool:
        return self.apply(lambda review: review.undo())

    def redo(self) -> bool:
        return self.apply(lambda review: review.redo())
