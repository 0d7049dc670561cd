from datetime import datetime

import numpy as np
import pytest
import wfdb

from fwave_studio.formats import read_recording
from fwave_studio.model import RecordingError
from tests.formats.makers import MILLIVOLTS, STEPS, assert_reads, text, wfdb_pair


def assert_agrees_with_wfdb(header):
    record = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    recording = read_recording(header)
    for index, (expected, unit) in enumerate(zip(record.e_p_signal, record.units, strict=True)):
        if unit == "mV" and recording.channels[index].fs >= 100:
            lead = recording.lead(index)
            assert lead.fs == pytest.approx(record.fs * record.samps_per_frame[index])
            np.testing.assert_allclose(lead.samples, expected, rtol=1e-6)


@pytest.mark.parametrize("storage", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize(("layout", "frames"), [(["", "", ""], 1001), (["x3+8", "+8"], 502), ([""], 3001)])
def test_any_bytes_in_any_storage_format_decode_as_in_wfdb(tmp_path, storage, layout, frames):
    words = np.random.default_rng(storage).integers(0, 2**30 if storage == 311 else 2**32, 3300)  # 311 has spare bits
    (tmp_path / "r.dat").write_bytes(words.astype("<u4").tobytes())
    lines = [f"r.dat {storage}{more} 200(3)/mV 0 0 7 0 0 ECG{i}" for i, more in enumerate(layout)]
    assert_agrees_with_wfdb(text(tmp_path / "r.hea", f"r {len(lines)} 250 {frames}", lines))


@pytest.mark.parametrize("storage", ["508", "516", "524"])
def test_compressed_formats_decode_as_in_wfdb(tmp_path, storage):
    signals = np.column_stack([MILLIVOLTS, -MILLIVOLTS])
    signals[50:60, 0] = np.nan
    wfdb.wrsamp("r", 200, ["mV"] * 2, ["I", "II"], signals, fmt=[storage] * 2, write_dir=str(tmp_path))
    assert_agrees_with_wfdb(tmp_path / "r.hea")
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:300])
    with pytest.raises(RecordingError, match="damaged or incomplete"):
        read_recording(tmp_path / "r.hea")


def test_differences_add_up_over_a_long_record(tmp_path):
    steps = np.random.default_rng(0).integers(-9, 10, 600_000).astype(np.int8)
    header = wfdb_pair(tmp_path, "rec 1 200", "rec.dat 8 1000/mV 8 0 40 0 0 V1")
    (tmp_path / "rec.dat").write_bytes(steps.tobytes())
    assert_reads(header, (40 + np.cumsum(steps)) / 1000)


def test_public_records_agree_with_wfdb(public_data):
    folders = ("fmt16", "fmt80", "fmt212", "fmt310", "flac", "mat", "multifreq", "multiseg_041s")
    for header in (path for folder in folders for path in (public_data / "formats/wfdb" / folder).glob("*.hea")):
        assert_agrees_with_wfdb(header)


def test_several_samples_per_frame_keep_their_rate(tmp_path):
    assert_reads(wfdb_pair(tmp_path, "rec 1 125 500", "rec.dat 16x4 1000/mV 16 0 0 0 0 II"), fs=500)


def test_a_skewed_signal_is_moved_forward(tmp_path):
    header = wfdb_pair(tmp_path, signal="rec.dat 16:3 1000/mV 16 0 0 0 0 II")
    assert_reads(header, np.append(MILLIVOLTS[3:], [np.nan] * 3))


@pytest.mark.parametrize(
    ("scale", "steps_per_mv", "notice"),
    [
        ("1/µV", 1000, ""),
        ("1e6/V", 1000, ""),
        ("1000", 1000, ""),
        ("0", 200, "not calibrated"),
        ("199,5", 199.5, "comma"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_gain_and_unit_are_read_as_written(tmp_path, scale, steps_per_mv, notice, encoding):
    header = wfdb_pair(tmp_path)
    text(header, "rec 1 200 2000", f"rec.dat 16 {scale} 16 0 0 0 0 V1", encoding=encoding, ending="\r\n")
    notices = assert_reads(header, STEPS / steps_per_mv)
    assert notice in notices if notice else not notices


@pytest.mark.parametrize(
    "start", ["10:20:30 02/03/2024", "2024-03-02 10:20:30", "10:20:30.000 02.03.2024", "02-Mar-2024 10:20:30"]
)
def test_the_start_may_be_spelled_in_any_usual_way(tmp_path, start):
    assert read_recording(wfdb_pair(tmp_path, f"rec 1 200 2000 {start}")).start == datetime(2024, 3, 2, 10, 20, 30)


@pytest.mark.parametrize("opened", ["rec.hea", "rec.dat", "rec"])
def test_either_file_opens_the_record(tmp_path, opened):
    header = wfdb_pair(tmp_path)
    recording = read_recording(tmp_path / opened)
    assert (recording.path, recording.files) == (header, (header, tmp_path / "rec.dat"))


def test_a_signal_file_finds_a_header_of_another_name(tmp_path):
    wfdb_pair(tmp_path).rename(tmp_path / "study.hea")
    assert_reads(tmp_path / "rec.dat")


def test_endings_may_be_in_capitals(tmp_path):
    wfdb_pair(tmp_path).rename(tmp_path / "REC.HEA")
    (tmp_path / "rec.dat").rename(tmp_path / "REC.DAT")
    assert assert_reads(tmp_path / "REC.HEA") == assert_reads(tmp_path / "REC.DAT") == ""


def test_a_renamed_pair_is_not_mixed_with_the_record_that_has_its_old_name(tmp_path):
    wfdb_pair(tmp_path, steps=-STEPS)
    assert "renamed" in assert_reads(wfdb_pair(tmp_path, name="Müller (2)"))


def test_a_header_cannot_lead_out_of_its_folder(tmp_path):
    wfdb_pair(tmp_path)
    (tmp_path / "inner").mkdir()
    with pytest.raises(RecordingError, match="missing"):
        read_recording(text(tmp_path / "inner/rec.hea", "rec 1 200", "../rec.dat 16 1000 16 0 0 0 0 V1"))


def test_a_short_signal_file_gives_what_it_holds(tmp_path):
    assert "incomplete" in assert_reads(wfdb_pair(tmp_path, "rec 1 200 99999999999999"))


def test_a_rate_that_is_left_out_is_noticed_or_given(tmp_path):
    header = wfdb_pair(tmp_path, "rec 1")
    assert "default of 250 Hz" in assert_reads(header, fs=250)
    assert read_recording(header, fs=200).lead().fs == 200


@pytest.mark.parametrize(
    ("record", "signal", "cause"),
    [
        ("rec 1 200", "gone.dat 16 200 16 0 0 0 0 V1\n# text", None),
        ("rec 2 200", "rec.dat 16 200 16 0 0 0 0 V1", "declares 2 signals"),
        ("rec 1 200", "rec.dat 16\nrec.dat 16", "describes 2"),
        ("rec 1 200", "rec.dat 17 200 16 0 0 0 0 V1", "storage format"),
        ("rec 1 200", "rec.dat 16 2OO 16 0 0 0 0 V1", "a gain"),
        ("rec 0 200 0", "", "no signal"),
        ("rec 5000 200", "", "limit"),
    ],
)
def test_a_faulty_header_is_refused_with_its_cause(tmp_path, record, signal, cause):
    header = wfdb_pair(tmp_path, record, signal)
    if cause is None:
        (tmp_path / "rec.dat").unlink()
    with pytest.raises(RecordingError, match=cause or r"gone\.dat is missing"):
        read_recording(header)


def segments(folder, *lines):
    text(folder / "layout.hea", "layout 2 200 0", "~ 0 1/mV 16 0 0 0 0 II", "~ 0 1/mV 16 0 0 0 0 V1")
    wfdb_pair(folder, "a 1 200 2000", "a.dat 16 1000/mV 16 0 0 0 0 V1", "a")
    both = "b.dat 16 2/uV 16 0 0 0 0 V1\nb.dat 16 1000/mV 16 0 0 0 0 II"
    wfdb_pair(folder, "b 2 200 2000", both, "b", np.column_stack([2 * STEPS, -STEPS]))
    return text(folder / "all.hea", f"all/{len(lines) + 1} 2 200", "layout 0", lines)


def test_segments_are_joined_by_name_each_with_its_own_gain(tmp_path):
    header = segments(tmp_path, "a 2000", "~ 100", "b 2000")
    assert "1 gap" in assert_reads(header, np.concatenate([MILLIVOLTS, np.full(100, np.nan), MILLIVOLTS]))
    assert_reads(header, np.concatenate([np.full(2100, np.nan), -MILLIVOLTS]), lead="II")


def test_a_missing_segment_is_a_gap_with_a_notice(tmp_path):
    header = segments(tmp_path, "lost 50", "a 2000")
    assert "lost.hea is missing" in assert_reads(header, np.append(np.full(50, np.nan), MILLIVOLTS))


@pytest.mark.parametrize(("gap", "cause"), [(500_000_000, "gaps"), (10**12, "limit is 45 days")])
def test_a_claimed_gap_allocates_nothing(tmp_path, gap, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(segments(tmp_path, "a 2000", f"~ {gap}"))


@pytest.mark.parametrize("storage", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("signals", [1, 2])
def test_any_span_is_that_part_of_the_whole(tmp_path, storage, signals):
    """Spans begin and end inside a group of packed samples, and at the end of the file."""
    (tmp_path / "rec [1].dat").write_bytes(np.random.default_rng(storage).bytes(602))
    lines = [f"rec.dat {storage} 200 12 0 0 0 0 V{number + 1}" for number in range(signals)]
    path = text(tmp_path / "rec [1].hea", f"rec {signals} 200", lines)
    leads = read_recording(path).lead_set()
    whole = leads.read(0, leads.length)
    for start in (*range(7), *range(leads.length - 7, leads.length)):
        for stop in range(start + 1, start + 5):
            np.testing.assert_array_equal(leads.read(start, stop), whole[:, start:stop])
