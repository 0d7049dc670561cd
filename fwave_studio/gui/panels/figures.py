"""The figures of Summary in words, each with the place on the strips that shows it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fwave_studio.analysis import Study
from fwave_studio.measures import FWAVE_MEASURES, MEASURES, Event, Summary, Trends, percent
from fwave_studio.measures.events import EXCLUDED, FASTEST, PAUSE, SLOWEST
from fwave_studio.measures.summary import format_time_share
from fwave_studio.model import Span
from fwave_studio.model.arrays import Floats
from fwave_studio.model.beats import LABEL_NAMES
from fwave_studio.model.clock import format_duration
from fwave_studio.model.stretches import ATRIAL_ARRHYTHMIAS, FLUTTER, POSSIBLE_AF
from fwave_studio.review.state import CORRECTIONS

RATE, _HEART_RATE = MEASURES["rate"], MEASURES["heart_rate"]
_ECTOPICS = {name.capitalize(): letter for letter, name in LABEL_NAMES.items() if letter in "VSP"}
# Each figure's title with its help. Those of `OCCASIONAL` are shown only if there are such episodes.
OCCASIONAL = {
    "Possible AF": "The evidence is thin or conflicting. It is not in the burden until you confirm it.",
    "Flutter": "The part of the burden that is flutter.",
    "Flutter rate": "The atrial rate in flutter, and how it is conducted.",
}
SECTIONS = {
    "Rhythm": {
        "Episodes": "Episodes of AF or flutter.",
        **OCCASIONAL,
        _HEART_RATE.label: _HEART_RATE.help,
        "Slowest": "The lowest heart rate of any 10-second window.",
        "Fastest": "The highest heart rate of any 10-second window.",
        "Longest pause": "Parameters sets how long a pause is. Without one, this is the longest RR interval.",
        "Beats": "Beats outside excluded stretches, without artefacts.",
        **{title: f"Beats labelled {letter}." for title, letter in _ECTOPICS.items()},
    },
    "f-wave": {MEASURES[name].label: MEASURES[name].help for name in FWAVE_MEASURES if name != "rate"},
    "Recording": {
        "Analysed": "The time outside excluded stretches.",
        "Excluded": "Gaps, lead off, noise, and stretches excluded by hand.",
        "Corrections": "Manual corrections in the whole review.",
    },
}
BURDEN = "AF burden"


class LinkedFigure(NamedTuple):
    """Clicks lead to its `events` in turn; or else to the rising `times`, which are those of beats if `of_beats`."""

    text: str
    events: Sequence[Event] = ()
    times: Floats = np.empty(0)
    of_beats: bool = False


def link_figures(study: Study, lead: str, span: Span | None) -> tuple[Summary, dict[str, LinkedFigure]]:
    summary, findings, beats = study.summarise(lead, span), study.findings, study.beats
    start, end = summary.span
    events = [event for event in study.events if event.end > start and event.start < end]
    rows = slice(*np.searchsorted(beats.times, summary.span))
    times, labels = beats.times[rows][beats.usable[rows]], beats.labels[rows][beats.usable[rows]]

    def select(*kinds: str) -> list[Event]:
        return [event for event in events if event.kind in kinds]

    def link_heart_rate(rate: float, *kinds: str) -> LinkedFigure:
        middles = (findings.window_starts + findings.window_ends) / 2
        typical = _find_nearest(middles, findings.window_rates, rate, summary.span)
        return LinkedFigure(_HEART_RATE.text(rate), select(*kinds), typical)

    pauses = sorted(select(PAUSE), key=lambda event: -event.size)
    lost, tally = summary.seconds - summary.analysed_seconds, summary.arrhythmia
    corrected = np.unique(
        [entry.time for entry in study.review.history if entry.edit.action in CORRECTIONS and entry.time is not None]
    )
    figures = {
        BURDEN: LinkedFigure(percent(summary.af_burden), select(*ATRIAL_ARRHYTHMIAS)),
        "Episodes": LinkedFigure(tally.text if summary.rhythm_known else "–", select(*ATRIAL_ARRHYTHMIAS)),
        _HEART_RATE.label: link_heart_rate(summary.heart_rate),
        "Slowest": link_heart_rate(summary.slowest_heart_rate, SLOWEST),
        "Fastest": link_heart_rate(summary.fastest_heart_rate, FASTEST),
        "Longest pause": _link_pauses(pauses, findings.find_longest_interval(summary.span)),
        "Beats": LinkedFigure(f"{summary.beat_count:,}", times=times, of_beats=True),
        "Analysed": LinkedFigure(format_duration(summary.analysed_seconds), times=times[:1]),
        "Excluded": LinkedFigure(format_duration(lost) if lost >= 0.05 else "none", select(EXCLUDED)),
        "Corrections": LinkedFigure(f"{study.review.correction_count:,}", times=corrected),
    }
    for title, letter in _ECTOPICS.items():
        figures[title] = LinkedFigure(summary.describe_count(letter), times=times[labels == letter], of_beats=True)
    for name in FWAVE_MEASURES:
        figures[MEASURES[name].label] = _link_measure(study.trends.get(lead), summary, name)
    for title, kind in (("Possible AF", POSSIBLE_AF), ("Flutter", FLUTTER)):
        if seconds := summary.episodes[kind].seconds:
            figures[title] = LinkedFigure(format_time_share(seconds, summary.measure_burden(kind)), select(kind))
    if flutter := sorted(select(FLUTTER), key=lambda event: -event.size):
        own = study.summarise(lead, span, FLUTTER)
        text = ", ".join(filter(None, (RATE.text(own.measures["rate"].median), own.conduction)))
        figures["Flutter rate"] = LinkedFigure(text, flutter)
    return summary, figures


def _link_pauses(pauses: Sequence[Event], longest_interval: Event | None) -> LinkedFigure:
    if pauses:
        return LinkedFigure(f"{pauses[0].size:.1f} s", pauses)
    if longest_interval is None:
        return LinkedFigure("–")
    return LinkedFigure(f"none; RR up to {longest_interval.detail}", [longest_interval])


def _link_measure(trends: Trends | None, summary: Summary, name: str) -> LinkedFigure:
    median = summary.measures[name].median
    if trends is None:
        return LinkedFigure("–")
    values = np.where(trends.measured, trends.values(name), np.nan)
    return LinkedFigure(MEASURES[name].text(median), times=_find_nearest(trends.times, values, median, summary.span))


def _find_nearest(times: Floats, values: Floats, wanted: float, span: Span) -> Floats:
    """The one time within `span` whose value is nearest to `wanted`, or none."""
    distances = np.where((times >= span[0]) & (times <= span[1]), np.abs(values - wanted), np.nan)
    return times[[np.nanargmin(distances)]] if np.isfinite(distances).any() else np.empty(0)
