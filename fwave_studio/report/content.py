"""What goes into a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from fwave_studio.analysis import Study
from fwave_studio.measures import Summary, Trends
from fwave_studio.model import Extraction, Span, Stretch
from fwave_studio.model.clock import Clock
from fwave_studio.model.recording import Recording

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
    """The figures are those of `lead`, and the strips show `leads`. The patient is named only with `identity`."""

    study: Study
    lead: str
    leads: Sequence[str] = ()
    identity: bool = False
    paper: str = "A4"

    def __post_init__(self) -> None:
        if self.paper not in PAPERS:
            raise ValueError(f"The paper must be {' or '.join(PAPERS)}, not {self.paper!r}.")

    @property
    def recording(self) -> Recording:
        return self.study.recording

    @property
    def extraction(self) -> Extraction:
        return self.study.extractions[self.lead]

    @property
    def trends(self) -> Trends:
        return self.study.trends[self.lead]

    @property
    def episodes(self) -> Sequence[Stretch]:
        return self.study.episodes

    @property
    def clock(self) -> Clock:
        return Clock(self.recording.start)

    @property
    def summary(self) -> Summary:
        return self.study.summarise(self.lead)

    def summary_of(self, span: Span) -> Summary:
        return self.study.summarise(self.lead, span)
