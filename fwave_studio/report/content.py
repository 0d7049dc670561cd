"""What goes into a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, Self

from fwave_studio.measures import Summary, Trends, summarise
from fwave_studio.model import Extraction, Lead, Span, Stretch
from fwave_studio.model.clock import Clock
from fwave_studio.model.recording import Recording
from fwave_studio.review import Review

PAPERS = ("A4", "Letter")


class Remark(Protocol):
    @property
    def time(self) -> float | None: ...

    @property
    def text(self) -> str: ...


class Caption(NamedTuple):
    """A bookmark or a comment. `time` is None for a comment on the whole recording."""

    time: float | None
    text: str


@dataclass(frozen=True, eq=False)
class ReportContent:
    """Each of `bookmarks` is printed as a strip. The patient is named only with `identity`."""

    recording: Recording
    lead: Lead
    extraction: Extraction
    trends: Trends
    episodes: Sequence[Stretch]
    bookmarks: Sequence[Remark] = ()
    comments: Sequence[Remark] = ()
    corrections: int = 0
    identity: bool = False
    paper: str = "A4"

    def __post_init__(self) -> None:
        if self.paper not in PAPERS:
            raise ValueError(f"The paper must be {' or '.join(PAPERS)}, not {self.paper!r}.")

    @classmethod
    def of_review(
        cls,
        review: Review,
        recording: Recording,
        lead: Lead,
        extraction: Extraction,
        trends: Trends,
        *,
        identity: bool,
        paper: str,
    ) -> Self:
        """Takes the episodes, notes and corrections as they are now; later edits do not reach it."""
        return cls(
            recording=recording,
            lead=lead,
            extraction=extraction,
            trends=trends,
            episodes=review.episodes,
            bookmarks=review.bookmarks,
            comments=review.comments,
            corrections=review.correction_count,
            identity=identity,
            paper=paper,
        )

    @property
    def clock(self) -> Clock:
        return Clock(self.recording.start)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.trends, self.extraction.beats, self.episodes)

    def summary_of(self, span: Span) -> Summary:
        return summarise(self.trends, self.extraction.beats, self.episodes, span)
