"""One recording's beats, their corrections, undo, and the file that keeps them."""

from fwave_studio.review.beat_sets import BeatSource
from fwave_studio.review.doubts import Doubt, find_doubts
from fwave_studio.review.history import Entry
from fwave_studio.review.location import Locator, describe_place, list_own_reviews
from fwave_studio.review.painting import drop_ectopics_in_af, overlay_rhythm
from fwave_studio.review.review import Review, find_reviewed_lead
from fwave_studio.review.state import EventVerdict, Note

__all__ = [
    "BeatSource",
    "Doubt",
    "Entry",
    "EventVerdict",
    "Locator",
    "Note",
    "Review",
    "describe_place",
    "drop_ectopics_in_af",
    "find_doubts",
    "find_reviewed_lead",
    "list_own_reviews",
    "overlay_rhythm",
]
