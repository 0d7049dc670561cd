"""What a reader needs first: whose recording, the main figures, the f-wave measures and the comments."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

import numpy as np

from fwave_studio.formats.core.provenance import NAME_WITHHELD, provenance
from fwave_studio.measures import FWAVE_MEASURES, MEASURES, Summary, median_mvr, percent
from fwave_studio.model.beats import PACED, SUPRAVENTRICULAR, VENTRICULAR
from fwave_studio.model.clock import duration_text
from fwave_studio.model.recording import start_text
from fwave_studio.report.content import ReportContent
from fwave_studio.report.evidence import evidence
from fwave_studio.report.layout import WIDTH, Block, Column, heading, paragraph, row, spaced, table, warning
from fwave_studio.report.sheet import ACCENT, LABEL, MUTED, STRONG, TINT, Sheet, Style

TITLE = "Holter f-wave report"
_TITLE, _FIGURE = Style(19, bold=True), Style(17, ACCENT, bold=True)
_TILE_HEIGHT, _TILE_GAP = 20.0, 3.0
_FACT_COLUMNS = (Column(31, style=LABEL), Column(56), Column(40, style=LABEL), Column(53))
_PATIENT_LABELS = {"id": "Patient ID", "name": "Patient"}
_WIDE_COLUMNS = (_FACT_COLUMNS[0], Column(149))

Facts = Sequence[tuple[str, str]]


def subject(content: ReportContent) -> str:
    """The patient if that is asked for, or else the recording."""
    identity = content.recording.identity if content.identity else {}
    names = [identity[key] for key in _PATIENT_LABELS if identity.get(key)] or [_source(content)]
    # Isolates keep a right-to-left name from reordering its neighbours.
    return " · ".join([TITLE, *(f"\u2068{name}\u2069" for name in names)])


def blocks(content: ReportContent) -> Iterator[Block]:
    summary = content.summary
    yield Block(_TITLE.leading + 1, lambda sheet: sheet.text(0, 0, TITLE, _TITLE))
    if content.identity:
        yield from _patient(content.recording.identity)
    yield Block(_TILE_HEIGHT, lambda sheet: _draw_tiles(sheet, summary), gap=2)
    for text in _notices(content):
        yield from warning(text)
    yield heading("Recording and rhythm")
    yield from _side_by_side(_recording_facts(content), _rhythm_facts(summary))
    yield heading("F-wave")
    yield from paragraph(summary.basis, STRONG)
    if not summary.reason:
        yield from spaced(_measures(summary), 1)
    yield evidence(content)
    if content.study.review.comments:
        yield heading("Comments")
    for comment in content.study.review.comments:
        if comment.time is None:
            yield from paragraph(comment.text)
        else:
            yield from spaced(row(_WIDE_COLUMNS, (content.clock.text(comment.time), comment.text), 0), 1.2)


def _patient(identity: Mapping[str, str]) -> Iterator[Block]:
    facts = {key: (_PATIENT_LABELS.get(key, key.capitalize()), text) for key, text in identity.items()}
    if "name" in facts:
        yield from row((_FACT_COLUMNS[0], Column(149, style=STRONG)), facts.pop("name"), 0.3)
    others = list(facts.values())
    yield from _side_by_side(others[::2], others[1::2])


def _source(content: ReportContent) -> str:
    notes = provenance(content.recording, [content.lead], content.extraction.parameters, identity=content.identity)
    if notes["source"] == NAME_WITHHELD and "source checksum" in notes:
        return f"name withheld, checksum {notes['source checksum']}"
    return notes["source"]


def _notices(content: ReportContent) -> Iterator[str]:
    recording = content.recording
    name_withheld = _source(content) != recording.path.name
    file_name = re.compile(rf"(?<![^\W_]){re.escape(recording.path.stem)}(?![^\W_])", re.IGNORECASE)
    for notice in content.study.notices:
        yield file_name.sub("…", notice) if name_withheld else notice


def _side_by_side(left: Facts, right: Facts) -> Iterator[Block]:
    for first, second in zip_longest(left, right, fillvalue=("", "")):
        yield from row(_FACT_COLUMNS, (*first, *second), 0.3)


def _draw_tiles(sheet: Sheet, summary: Summary) -> None:
    def median(name: str) -> str:
        return MEASURES[name].text(summary.measures[name].median)

    no_af = "no episode" if summary.rhythm_known else "too few beats to tell"
    in_af = f"{duration_text(summary.af_seconds)} in AF or flutter" if summary.af_seconds else no_af
    basis = f"from {percent(summary.measured_share)} of the time"
    tiles = (
        ("AF burden", percent(summary.af_burden), in_af),
        ("Fibrillatory rate", median("rate"), "not given" if summary.reason else f"{median('frequency')}, {basis}"),
        (
            "F-wave amplitude",
            median("rms"),
            "not given" if summary.reason else f"RMS; {median('peak_to_peak')} peak to peak",
        ),
        ("Mean heart rate", MEASURES["heart_rate"].text(summary.heart_rate), f"{summary.beat_count:,} beats"),
    )
    width = (WIDTH + _TILE_GAP) / len(tiles) - _TILE_GAP
    for index, (label, figure, detail) in enumerate(tiles):
        tile = sheet.moved(index * (width + _TILE_GAP), 0)
        tile.box(0, 0, width, _TILE_HEIGHT, TINT)
        tile.text(2, 1.8, label, Style(8.5, MUTED, bold=True))
        tile.text(2, 6, figure, _FIGURE)
        tile.text(2, 14.6, detail, Style(7, MUTED), width=width - 2.5)


def _recording_facts(content: ReportContent) -> Facts:
    recording, summary = content.recording, content.summary
    start = start_text(recording.start) if recording.start else "not stated; times run from 00:00:00"
    analysed_share = summary.analysed_seconds / summary.seconds if summary.seconds else np.nan
    corrections = content.study.review.correction_count
    mvr = median_mvr(content.extraction, content.episodes, summary.span)
    return (
        ("Source", _source(content)),
        ("Start", start),
        ("Lead", f"{content.lead}, recorded at {content.study.lead_set.select(content.lead).fs:.5g} Hz"),
        ("Recording time", duration_text(summary.seconds)),
        ("Analysed time", f"{duration_text(summary.analysed_seconds)} ({percent(analysed_share)})"),
        ("QRST residue", "not scored" if mvr is None else f"median mVR {mvr:.2f} in AF (1 is ideal)"),
        ("Corrections", f"{corrections:,} made by hand" if corrections else "none made by hand"),
    )


def _rhythm_facts(summary: Summary) -> Facts:
    def beats(label: str) -> str:
        count = summary.beat_counts[label]
        return f"{count:,} ({percent(count / summary.beat_count)})" if count else "none labelled"

    rate = MEASURES["heart_rate"]
    return (
        ("Slowest heart rate, 10 s", rate.text(summary.slowest_heart_rate)),
        ("Fastest heart rate, 10 s", rate.text(summary.fastest_heart_rate)),
        ("Ventricular ectopics", beats(VENTRICULAR)),
        ("Supraventricular ectopics", beats(SUPRAVENTRICULAR)),
        ("Paced beats", beats(PACED)),
        ("AF or flutter episodes", f"{summary.episode_count:,}"),
        ("Longest episode", duration_text(summary.arrhythmia.longest) if summary.episode_count else "–"),
    )


def _measures(summary: Summary) -> list[Block]:
    def cells(name: str) -> tuple[str, ...]:
        measure, spread = MEASURES[name], summary.measures[name]
        quartiles = f"{measure.number(spread.low)} to {measure.number(spread.high)}"
        return measure.label, measure.text(spread.median), quartiles, measure.help

    columns = (
        Column(40, "Measure"),
        Column(20, "Median", STRONG),
        Column(24, "Quartiles"),
        Column(96, "Meaning", Style(7, MUTED)),
    )
    return table(columns, map(cells, FWAVE_MEASURES), 0.4)
