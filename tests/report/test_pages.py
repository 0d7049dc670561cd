"""The report as an independent PDF reader sees it."""

import re
from dataclasses import replace
from datetime import datetime
from unicodedata import normalize

import numpy as np
import pytest
from PySide6.QtGui import QFont, QFontMetrics, QImage

import fwave_studio as fw
from fwave_studio.analysis import Study
from fwave_studio.measures import measure_windows
from fwave_studio.model import Beats, Lead, LeadSet, Stretch
from fwave_studio.model.recording import UNKNOWN_DATE
from fwave_studio.report import Caption, ReportContent
from fwave_studio.simulation import Scenario, simulate
from fwave_studio.version import RESEARCH_NOTICE
from tests.measures.extractions import extraction_of, tone
from tests.recordings import recording_of


def content_of(fwave, beats=None, episodes=(), cleaned=None, **more):
    extraction, lead = extraction_of(fwave, beats, cleaned=cleaned), Lead(fwave, 200)
    study = Study(
        recording=recording_of([lead]),
        lead_set=LeadSet.of(lead),
        leads=("ECG",),
        beats=extraction.beats,
        episodes=tuple(episodes),
        rhythm_found=True,
        extractions={"ECG": extraction},
        trends={"ECG": measure_windows(extraction, episodes)},
    )
    return ReportContent(study, "ECG", **more)


def with_study(content, **changes):
    return replace(content, study=replace(content.study, **changes))


def with_review(content, **changes):
    return with_study(content, review=replace(content.study.review, **changes))


def of_patient(content, name, file="holter.edf", **more):
    identity = {"name": name, "id": "H-4711"}
    return with_study(content, recording=replace(recording_of([Lead([0], 200)], file), identity=identity, **more))


def test_it_gives_the_figures_the_method_and_the_notices(content, printed):
    extraction = replace(content.extraction, parameters=fw.Parameters(neighbours=21))
    changed = with_study(content, extractions={"V1": extraction}, parameters=extraction.parameters)
    text = printed(with_review(changed, correction_count=7))
    beats = content.extraction.beats
    for expected in (
        f"Fibrillatory rate {60 * np.nanmedian(content.trends.frequency):.0f} /min",
        f"{len(beats)} beats",
        f"Ventricular ectopics {np.sum(beats.labels == 'V')} ",
        "Start 2024-03-01 23:59:00",
        "Recording time 2 min",
        "rest on 100 % of the time",
        "7 made by hand",
        "DD-NLEM, refined",
        "Beats averaged 21*",
        "day 1 23:59 1.0",
        "day 2 00:00 1.0",
    ):
        assert expected in text
    assert text.count(RESEARCH_NOTICE) == text.count("SIMULATED RECORDING") == len(re.findall(r"Page \d of", text)) > 1


def test_sinus_rhythm_has_no_rate_but_the_reason_and_one_warning(content, printed):
    made = simulate("holter", 60, scenario=Scenario(sinus=((0, 60),), ectopic_share=0))
    text = printed(replace(content, study=fw.analyse(made.leads)))
    assert "No fibrillatory rate. The rhythm is not marked as AF or flutter." in text
    assert "Dominant frequency" not in text
    assert text.count("fixed conduction") == 1


def test_the_patient_is_named_only_on_request_even_by_the_files_name(content, printed):
    named = of_patient(content, "Jane Roe", "roe_jane.edf", notices=("roe_jane.edf is cut short.",))
    assert not re.search("roe|jane|4711", printed(named), re.IGNORECASE)
    assert "Patient Jane Roe Patient ID H-4711" in printed(replace(named, identity=True))


def test_a_date_that_the_file_does_not_give_is_not_printed(content, printed):
    start = datetime.combine(UNKNOWN_DATE, content.recording.start.time())
    assert "Start 23:59:00" in printed(of_patient(content, "", start=start))


@pytest.mark.parametrize("typed", ["<b>O'Neil</b> &amp; %1 {0} \\n", "Müller Ωμέγα Жуков", "山田太郎", "שלום"])
def test_names_comments_and_bookmarks_print_as_typed(content, printed, qapp, typed):
    if not all(QFontMetrics(QFont()).inFontUcs4(ord(letter)) for letter in typed):
        pytest.skip("no installed font has this script")
    notes = [Caption(30, typed)]
    text = printed(replace(with_review(of_patient(content, typed), comments=notes, bookmarks=notes), identity=True))
    # A glyph that is also a radical is read back as the radical.
    assert normalize("NFKC", text).count(typed) >= 3


def test_words_can_be_searched_for_in_a_font_with_ligatures(content, printed, monkeypatch):
    monkeypatch.setattr("fwave_studio.report.sheet._FAMILIES", ("DejaVu Sans",))
    typed = "Griffith: fibrillation, flutter, effluent"
    assert typed in printed(with_review(content, comments=[Caption(None, typed)]))


def test_a_wide_font_breaks_no_label_or_heading(content, printed, monkeypatch):
    monkeypatch.setattr("fwave_studio.report.sheet._FAMILIES", ("DejaVu Sans",))
    text = printed(content)
    assert "Slowest heart rate, 10 s" in text and "Amplitude, peak to peak" in text
    assert not re.search(r"\bmeasure?\b", text)


def test_a_comment_longer_than_a_page_loses_no_word(content, printed):
    words = [f"w{number}w" for number in range(2000)]
    text = printed(with_review(content, comments=[Caption(None, " ".join(words) + "\x00\ud800\n\nend")]))
    assert re.findall(r"w\d+w", text) == words


def test_every_hour_has_a_row_and_only_the_longest_episodes_do(printed):
    episodes = [Stretch(500 * number, 500 * number + 20 + number, "AF") for number in range(20)]
    text = printed(content_of(tone(3.5 * 3600), episodes=episodes))
    assert re.findall(r" (0\d):00 (\d\d) [\d,]{5} ", text) == [("00", "60"), ("01", "60"), ("02", "60"), ("03", "30")]
    assert "The 12 longest of 20 episodes" in text
    assert "39.0 s" in text and "27.0 s" not in text


@pytest.mark.parametrize(("paper", "size"), [("A4", "595 x 842"), ("Letter", "612 x 792")])
def test_the_page_has_the_size_asked_for(content, poppler, paper, size):
    assert size in poppler(replace(content, paper=paper), "pdfinfo").decode()


def test_all_drawings_are_vectors(content, poppler):
    assert len(poppler(content, "pdfimages", "-list").splitlines()) == 2


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_a_strip_measures_25_mm_a_second_and_10_mm_a_millivolt_on_the_page(poppler, paper):
    pulses = np.where(np.arange(20 * 200) % 200 < 40, 1.0, 0.0)
    content = content_of(np.zeros(len(pulses)), cleaned=pulses, paper=paper)
    image = QImage.fromData(poppler(content, "pdftoppm", "-r", "254", "-l", "1", "-gray"))
    image = image.convertToFormat(QImage.Format.Format_Grayscale8)
    ink = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1)[:, : image.width()] < 110

    # At 10 pixels a millimetre. Only the pulses' tops and the floor between them are long dark runs that repeat.
    edges = [np.flatnonzero(np.diff(line, prepend=False, append=False)).reshape(-1, 2) for line in ink]
    starts = [
        {y: runs[near, 0] for y, runs in enumerate(edges) if (near := abs(np.diff(runs)[:, 0] - length) < 4).sum() >= 5}
        for length in (51, 201)
    ]
    top, floor = (np.mean(list(rows)) for rows in starts)
    assert np.diff(next(iter(starts[1].values()))) == pytest.approx(250, abs=1)
    assert floor - top == pytest.approx(100, abs=1)


@pytest.mark.parametrize(
    "odd",
    [
        with_review(content_of(tone(3), Beats([1.0])), bookmarks=[Caption(-5, ""), Caption(99, "")]),
        content_of(np.full(6000, np.nan), Beats([], excluded=[Stretch(0, 30, "gap")]), [Stretch(0, 30, "AF")]),
        content_of(tone(30, 6, 500), episodes=[Stretch(0, 60, "flutter", manual=True)]),
    ],
    ids=["three seconds", "all excluded", "huge"],
)
def test_an_odd_recording_prints_no_nonsense(printed, odd):
    assert not re.search(r"\b(nan|inf|None)\b", printed(odd))
