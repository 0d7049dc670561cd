"""What goes into a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from fwave_studio.analysis import Study
from fwave_studio.measures import Summary, Trends
from fwave_studio.model import Extraction, Span, Stretch
from fwave_studio.model.clock import Clock
from fwave_studio.model.recording import Recording

PAPERS = ("A4", "Letter")
PATIENT, INDICATION, READER, CONCLUSION = "patient", "indication", "reader", "conclusion"
# What the reader types, with its title. A review stores the texts under these names.
REPORT_FIELDS = {PATIENT: "Patient", INDICATION: "Indication", READER: "Reader", CONCLUSION: "Conclusion"}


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
    """The figures are those of `lead`, and the strips show `leads`. `full_disclosure` adds all of `lead`'s ECG.

    `fields` outrank those of the review. The file's and the review's name for the patient need `identity`.
    """

    study: Study
    lead: str
    leads: Sequence[str] = ()
    identity: bool = False
    paper: str = "A4"
    fields: Mapping[str, str] = field(default_factory=dict)
    full_disclosure: bool = False

    def __post_init__(self) -> None:
        if self.paper not in PAPERS:
            raise ValueError(f"The paper must be {' or '.join(PAPERS)}, not {self.paper!r}.")

    def read_field(self, name: str) -> str:
        stored = self.study.review.report_fields.get(name, "") if self.identity or name != PATIENT else ""
        return self.fields.get(name, stored).strip()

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
