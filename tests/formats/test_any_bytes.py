"""Any bytes give a recording, or beats, or a RecordingError."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fwave_studio.formats import beat_sources, preview, read_beats, read_recording, write_signals
from fwave_studio.model import Beats, Lead, RecordingError
from tests.formats.makers import MILLIVOLTS, STEPS, edf, ishne, stamps, text, wfdb_pair

TOKENS = [b"0", b"-1", b"9" * 9, b"1e99", b"nan", b",", b";", b"\n", b" ", b'"', b"\0", b"\xff", b":", b"~", b"/", b"."]
PATCH = st.one_of(st.binary(max_size=8), st.sampled_from(TOKENS))
EDITS = st.lists(st.tuples(st.floats(0, 1), PATCH, st.booleans()), min_size=1, max_size=4)
SEEDS = ["a.edf", "own.edf", "b.ecg", "b.ann", "rec.hea", "all.hea", "own.atr", "c.csv", "d.csv", "e.csv", "beats.csv"]


def make_seeds(folder):
    edf(folder / "a.edf", lists=stamps([0, 1, *range(5, 13)], b"+1.5\x14N\x14\0"), variant="EDF+D")
    ishne(folder / "b.ecg")
    ishne(folder / "b.ann", bytes(4) + b"N#\x90\0" * 9, magic=b"ANN  1.0")
    wfdb_pair(folder, "rec 1 200 2000 10:20:30 02/03/2024", "rec.dat 212x2:1+4 1000(3)/mV 16 0 0 0 0 V1")
    text(folder / "all.hea", "all/3 1 200 1100", "rec 500", "~ 100", "rec 500")
    for ending in (".edf", ".hea"):
        write_signals(folder / f"own{ending}", [Lead(MILLIVOLTS[:300], 200)], Beats([0.2, 0.9]))
    numbered = list(enumerate(STEPS[:30]))
    text(folder / "c.csv", "Rate: 200 Hz", "t (s);II;V1", "s;mV;uV", [f"0,{5 * n:03};0,{n};{v}" for n, v in numbered])
    text(folder / "d.csv", "time,ECG (uV)", [f"2024-03-25 10:00:00.{5 * n:03},{v}" for n, v in numbered])
    text(folder / "e.csv", 'Device,"Watch6,7"', "Rate,512,5 Hz", "Unit,µV", [f"{v},5" for _, v in numbered])
    text(folder / "beats.csv", "time,label", [f"{n * 0.75},N" for n in range(9)])
    return {name: (folder / name).read_bytes() for name in SEEDS}


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    return folder, make_seeds(folder)


def damaged(data, edits):
    for place, patch, inserts in edits:
        at = int(place * min(len(data), 900))
        data = data[:at] + patch + data[at + (0 if inserts else len(patch)) :]
    return data


def read_all_ways(folder, name, data):
    path = folder / f"damaged-{name}"
    path.write_bytes(data)
    with suppress(RecordingError):
        preview(path)
    with suppress(RecordingError):
        recording = read_recording(path, fs=200, unit="uV")
        beat_sources(recording)
        assert recording.duration > 0
        for which in (0, None):
            assert len(recording.lead(which).samples)
    with suppress(RecordingError):
        read_beats(read_recording(folder / "b.ecg"), path)


@pytest.mark.parametrize("name", SEEDS)
@given(edits=EDITS, kept=st.one_of(st.none(), st.integers(0, 900)))
def test_a_damaged_file_is_read_or_refused(seeds, name, edits, kept):
    folder, originals = seeds
    read_all_ways(folder, name, damaged(originals[name], edits)[:kept])


@given(st.one_of(st.binary(), st.text().map(str.encode), st.lists(st.sampled_from(TOKENS)).map(b"".join)))
def test_arbitrary_bytes_are_read_or_refused(seeds, data):
    read_all_ways(seeds[0], "file", data)
