"""The figures of a whole recording, or of any span of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from fwave_studio.measures.catalogue import MEASURES
from fwave_studio.measures.trends import WINDOW_SECONDS, Trends
from fwave_studio.measures.trust import REGULAR_WARNING, Verdict
from fwave_studio.model import Beats, Extraction, Span, Stretch
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import ARTEFACT, LABEL_NAMES
from fwave_studio.model.stretches import ATRIAL_ARRHYTHMIAS, covered, merge_spans, within

# One measured window, or fewer than this share of those in AF, could be luck.
_LEAST_MEASURED = 0.2
_REGULAR_ENOUGH_TO_WARN = 0.2
# With fewer beats `find_af` finds no episode whatever the rhythm, so that none says nothing.
_FEWEST_BEATS_FOR_RHYTHM = 17
_RHYTHM_UNKNOWN = "There are too few beats to tell the rhythm. Mark the episode if it is AF or flutter."
_OUTSIDE_AF = (Verdict.EXCLUDED, Verdict.NOT_ANALYSED, Verdict.NOT_AF)


class Spread(NamedTuple):
    """The median and quartiles over windows; NaN if withheld."""

    median: float = nan
    low: float = nan
    high: float = nan


@dataclass(frozen=True)
class Summary:
    """Times are in seconds and rates per minute; what is unknown or withheld is NaN.

    `analysed_seconds` leaves out the excluded stretches, and `af_seconds` is the part of it in AF or flutter. The
    slowest and fastest heart rates are those of windows. `measures` has a `Spread` for each of `MEASURES`; if those of
    the f-wave are withheld, `reason` says why. `clarity`, from 0 to 1, ranks leads by how clear their f-wave is.
    """

    span: Span
    analysed_seconds: float
    af_seconds: float
    rhythm_known: bool
    episode_count: int
    longest_episode: float
    beat_counts: Mapping[str, int]
    heart_rate: float
    slowest_heart_rate: float
    fastest_heart_rate: float
    measures: Mapping[str, Spread]
    verdict_seconds: Mapping[Verdict, float]
    regular_seconds: float
    reason: str | None
    clarity: float

    @property
    def seconds(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def beat_count(self) -> int:
        return sum(self.beat_counts.values())

    @property
    def af_burden(self) -> float:
        """The share of the analysed time that is AF or flutter."""
        return self.af_seconds / self.analysed_seconds if self.analysed_seconds and self.rhythm_known else nan

    @property
    def measured_seconds(self) -> float:
        """The time that the f-wave measures rest on."""
        return 0.0 if self.reason else self.verdict_seconds[Verdict.MEASURED]

    @property
    def measured_share(self) -> float:
        return self.measured_seconds / self.seconds if self.seconds else 0.0

    @property
    def basis(self) -> str:
        """One line to show beside the f-wave measures: the share of time that they rest on, or why there are none."""
        if self.reason:
            return f"No fibrillatory rate. {self.reason}"
        return f"The f-wave measures rest on {percent(self.measured_share)} of the time."

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.regular_seconds <= _REGULAR_ENOUGH_TO_WARN * self.analysed_seconds or not self.analysed_seconds:
            return ()
        return (f"{REGULAR_WARNING} This holds for {percent(self.regular_seconds / self.seconds)} of the time.",)


def percent(share: float) -> str:
    """A share as a whole percentage that never rounds to none or to all."""
    if np.isnan(share):
        return "–"
    if 1e-9 < share < 0.01:
        return "<1 %"
    return ">99 %" if 0.99 < share < 1 - 1e-9 else f"{100 * share:.0f} %"


def summarise(trends: Trends, beats: Beats, episodes: Iterable[Stretch], span: Span | None = None) -> Summary:
    """Over `span`, or over all of `trends`. The f-wave measures come from every window that overlaps the span."""
    whole = (trends.starts[0], trends.ends[-1]) if len(trends) else (0, 0)
    start, end = (float(edge) for edge in np.clip(whole if span is None else sorted(span), *whole))
    windows = trends.during((start, end))
    overlap = np.minimum(windows.ends, end) - np.maximum(windows.starts, start)
    verdict_seconds = {verdict: float(overlap[windows.verdicts == verdict].sum()) for verdict in Verdict}
    episodes = [episode for episode in episodes if episode.kind in ATRIAL_ARRHYTHMIAS]
    rhythm_known = bool(episodes) or int(np.count_nonzero(beats.usable)) >= _FEWEST_BEATS_FOR_RHYTHM
    reason = _why_withheld(verdict_seconds)
    if reason == Verdict.NOT_AF.reason and not rhythm_known:
        reason = _RHYTHM_UNKNOWN

    excluded = _clipped(beats.excluded or (), start, end)
    in_af = _clipped(episodes, start, end)
    lost = covered(excluded, (start, end))
    inside = slice(*np.searchsorted(beats.times, (start, end)))
    labels, rr = beats.labels[inside][beats.usable[inside]], _known(beats.rr[inside])
    heart_rates = _known(windows.heart_rate)
    return Summary(
        span=(start, end),
        analysed_seconds=max(end - start - lost, 0.0),
        af_seconds=max(covered(in_af + excluded, (start, end)) - lost, 0.0),
        rhythm_known=rhythm_known,
        episode_count=len(in_af),
        longest_episode=max((last - first for first, last in in_af), default=0.0),
        beat_counts={label: int(np.count_nonzero(labels == label)) for label in LABEL_NAMES if label != ARTEFACT},
        heart_rate=60 / float(rr.mean()) if len(rr) else nan,
        slowest_heart_rate=float(heart_rates.min()) if len(heart_rates) else nan,
        fastest_heart_rate=float(heart_rates.max()) if len(heart_rates) else nan,
        measures={
            name: Spread() if reason and name != "heart_rate" else _spread(windows.values(name)) for name in MEASURES
        },
        verdict_seconds=verdict_seconds,
        regular_seconds=float(overlap[windows.regular].sum()),
        reason=reason,
        clarity=0.0 if reason else float(np.sum(1 - 1 / windows.prominence[windows.measured])) / len(windows),
    )


def median_mvr(extraction: Extraction, episodes: Iterable[Stretch], span: Span) -> float | None:
    """Of the beats in AF or flutter, since P waves make mVR meaningless. None if none of them is scored."""
    certain = (episode for episode in episodes if episode.kind in ATRIAL_ARRHYTHMIAS)
    scores = _known(extraction.mvr[within(_clipped(certain, *span), extraction.beats.times)])
    return float(np.median(scores)) if len(scores) else None


def _why_withheld(seconds: Mapping[Verdict, float]) -> str | None:
    measured = seconds[Verdict.MEASURED]
    in_af = [verdict for verdict in Verdict if verdict not in _OUTSIDE_AF and seconds[verdict]]
    af_seconds = sum(seconds[verdict] for verdict in in_af)
    if not in_af:
        return max((Verdict.NOT_ANALYSED, *_OUTSIDE_AF), key=lambda verdict: seconds[verdict]).reason
    if measured >= _LEAST_MEASURED * af_seconds and (measured > 1.5 * WINDOW_SECONDS or measured >= af_seconds / 2):
        return None
    commonest = max((verdict for verdict in in_af if verdict != Verdict.MEASURED), key=lambda verdict: seconds[verdict])
    few = f"Only {percent(measured / af_seconds)} of the time in AF could be measured. " if measured else ""
    return few + commonest.reason


def _clipped(stretches: Iterable[Stretch], start: float, end: float) -> list[Span]:
    return merge_spans(
        (max(item.start, start), min(item.end, end)) for item in stretches if item.start < end and item.end > start
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _spread(values: Floats) -> Spread:
    known = _known(values)
    return Spread(*np.quantile(known, (0.5, 0.25, 0.75)).tolist()) if len(known) else Spread()
