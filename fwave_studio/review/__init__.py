"""One recording's beats, their corrections, undo, and the file that keeps them."""

from fwave_studio.review.doubts import Doubt, find_doubts
from fwave_studio.review.history import Entry
from fwave_studio.review.location import Locator, own_reviews
from fwave_studio.review.public import open_review
from fwave_studio.review.review import Review, reviewed_lead
from fwave_studio.review.state import Note

__all__ = [
    "Doubt",
    "Entry",
    "Locator",
    "Note",
    "Review",
    "find_doubts",
    "open_review",
    "own_reviews",
    "reviewed_lead",
]
