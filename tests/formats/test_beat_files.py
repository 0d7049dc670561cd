import struct

import numpy as np
import pytest
import wfdb

from fwave_studio.formats import import_annotations, list_beat_files, read_beats, read_recording
from fwave_studio.model import Origin, RecordingError
from tests.formats.makers import edf, ishne, stamps, text, wfdb_pair

TIMES, LABELS = [0.5, 1.25, 2.0, 2.75, 9.5], list("NVSNP")


@pytest.fixture
def recording(tmp_path):
    return read_recording(wfdb_pair(tmp_path, "rec 1 200 2000 23:59:58 25/03/2024"))


def assert_beats(recording, path, times=TIMES, labels=LABELS):
    beats = read_beats(recording, path)
    np.testing.assert_allclose(beats.times, times, atol=1e-6)
    assert beats.labels.tolist() == list(labels)
    assert (beats.origins == Origin.IMPORTED).all()


@pytest.mark.parametrize("own_rate", [None, 1000])
def test_wfdb_annotations_are_scaled_by_their_own_rate_and_hold_only_beats(tmp_path, recording, own_rate):
    samples = (np.array([0.1, *TIMES[:2], 1.5, *TIMES[2:]]) * (own_rate or 200)).astype(int)
    notes = ["(AFIB", "", "", "a remark", "", "", ""]
    numbers = {"chan": np.arange(7), "num": np.arange(7), "subtype": np.arange(7)}
    wfdb.wrann("rec", "atr", samples, list("+LV~AN/"), aux_note=notes, fs=own_rate, write_dir=str(tmp_path), **numbers)
    assert_beats(recording, tmp_path / "rec.atr")


def test_annotations_of_a_multi_rate_record_count_frames(tmp_path):
    recording = read_recording(wfdb_pair(tmp_path, "rec 1 50", "rec.dat 16x4 1000 16 0 0 0 0 V1"))
    wfdb.wrann("rec", "qrs", np.array([25, 100]), ["N", "N"], write_dir=str(tmp_path))
    assert_beats(recording, tmp_path / "rec.qrs", [0.5, 2], "NN")


def test_public_annotations_agree_with_wfdb(public_data):
    for stem, ending in [
        ("mitdb/203", "atr"),
        ("cpsc2021/data_8_3", "atr"),
        ("formats/wfdb/multifreq/03700181", "gqrsh"),
    ]:
        marks, recording = wfdb.rdann(str(public_data / stem), ending), read_recording(public_data / stem)
        expected = marks.sample[np.isin(marks.symbol, list("NLRejAaJSVEF/fQ|"))] / marks.fs
        assert public_data / f"{stem}.{ending}" in list_beat_files(recording)
        np.testing.assert_allclose(read_beats(recording, public_data / f"{stem}.{ending}").times, expected)


def test_ishne_annotations_are_known_by_their_magic_bytes(tmp_path):
    marks = [(b"N", 50), (b"V", 150), (b"!", 100), (b"S", 50), (b"B", 150), (b"C", 350), (b"P", 1000)]
    data = struct.pack("<I", 50) + b"".join(struct.pack("<ccH", label, b"#", step) for label, step in marks)
    recording = read_recording(ishne(tmp_path / "r.ecg"))
    path = ishne(tmp_path / "r.ann", data, magic=b"ANN  1.0")
    assert list_beat_files(recording) == [path]
    assert_beats(recording, path)


def test_edf_annotations_that_name_beats_are_beats(tmp_path):
    lists = stamps(np.arange(10) + 0.25)
    words = [b"QRS", b"PVC\x14R\xfcckenlage", b"Atrial premature beat", b"R-peak", b"paced beat"]
    for index, (time, word) in enumerate(zip(TIMES, words, strict=True)):
        lists[index] += b"+%g\x14%s\x14\0" % (time + 0.25, word)
    lists[8] += b"+8\x1530\x14R\x14\0+8.5\x14Lights off\x14\0"
    recording = read_recording(edf(tmp_path / "r.edf", lists=lists))
    assert list_beat_files(recording) == [recording.path]
    assert_beats(recording, recording.path)


def lines(pattern):
    return [
        pattern.format(row=row, t=t, ms=round(t * 1000), n=round(t * 200), label=label, low=label.lower())
        for row, (t, label) in enumerate(zip(TIMES, LABELS, strict=True))
    ]


@pytest.mark.parametrize(
    "parts",
    [
        ("time (s),label", lines("{t},{label}")),
        ("Zeit [s];Typ", [line.replace(".", ",") for line in lines("{t};{low}")]),
        ("beat,RR (ms),time_ms,class", lines("{row},750,{ms},{label}")),
        (",sample,symbol", lines("{row},{n},{label}")),
        (lines("{t}\t{label}"),),
        (lines("{ms},{label}"),),
        ("time,type", lines("{t},{label}"), "Total,5"),
        (
            "      Time   Sample #  Type  Sub Chan  Num\tAux",
            "0:00.050  10  +  0  0  0\t(N",
            lines("0:{t:06.3f} {n} {label} 0 0 0"),
        ),
        ("time,label", ["23:59:58.5,N", "23:59:59.25,V", "00:00:00,S", "00:00:00.75,N", "00:00:07.5,P"]),
    ],
)
def test_a_table_of_beats_may_give_times_in_any_usual_way(tmp_path, recording, parts):
    assert_beats(recording, text(tmp_path / "beats.csv", *parts))


@pytest.mark.parametrize("pattern", ["{t}", "{n}"])
def test_a_bare_list_is_read_in_the_one_unit_that_fits(tmp_path, recording, pattern):
    assert_beats(recording, text(tmp_path / "beats.txt", lines(pattern)), labels="NNNNN")


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (["time (s),label", "0.5,N", "1.2,N", "2.0,zebra"], "Line 4 .* 'zebra'"),
        (["time (s),label", "0.5,N", "?,N", "2.0,N"], "Line 3"),
        (["time (s),label", "NaN,N", "1.2,N", "2.0,N"], "Line 2"),
        (["RR (ms)", "800", "750"], "RR intervals"),
        (["0.81", "0.75", "1.2", "0.6", "0.9"], "unclear"),
        (["300", "600", "900"], "unclear"),
        (["time (s)", lines("{ms}")], "belong to it"),
        (["time (s),ECG (mV)", [f"{n / 200},{n % 7}" for n in range(50)]], "a signal, not beats"),
        (["time (s),label", "0.5,+"], "no beats"),
    ],
)
def test_a_doubtful_table_of_beats_is_refused(tmp_path, recording, parts, cause):
    with pytest.raises(RecordingError, match=cause):
        read_beats(recording, text(tmp_path / "beats.csv", *parts))


def test_only_files_that_hold_beats_are_offered_and_reference_beats_come_first(tmp_path, recording):
    text(tmp_path / "rec-beats.csv", "time (s),label", lines("{t},{label}"))
    text(tmp_path / "rec.txt", "A note about the patient")
    (tmp_path / "rec.xyz").write_bytes((tmp_path / "rec.dat").read_bytes())
    for name, ending, symbol in [("rec", "atr", "N"), ("rec", "st", "+"), ("other", "atr", "N")]:
        wfdb.wrann(name, ending, np.array([100, 300]), [symbol] * 2, write_dir=str(tmp_path))
    assert [path.name for path in list_beat_files(recording)] == ["rec.atr", "rec-beats.csv"]
    with pytest.raises(RecordingError, match="not a whole file of beats"):
        read_beats(recording, tmp_path / "rec.dat")


def test_a_bare_column_of_samples_is_not_its_own_file_of_beats(tmp_path):
    (tmp_path / "bare.txt").write_text("12\n340\n-75\n" * 200)
    assert list_beat_files(read_recording(tmp_path / "bare.txt", fs=200, unit="uV")) == []


def annotate(folder, samples, symbols, **more):
    wfdb.wrann("rec", "atr", np.array(samples), list(symbols), write_dir=str(folder), **more)
    return folder / "rec.atr"


def test_a_beat_that_is_marked_in_several_channels_is_one_beat(tmp_path, recording):
    samples, channels = [98, 100, 103, 250, 252, 400, 555], np.array([1, 0, 2, 0, 1, 0, 2])
    assert_beats(recording, annotate(tmp_path, samples, "NNNVVNN", chan=channels), [0.5, 1.25, 2, 2.775], "NVNN")


def test_a_file_s_own_codes_are_honoured(tmp_path, recording):
    own = [(1, "v", "pvc"), (42, "z", "normal"), (43, "y", "button pressed")]
    path = annotate(tmp_path, [100, 250, 300, 400], "zvyz", custom_labels=own, fs=200)
    assert_beats(recording, path, [0.5, 1.25, 2], "NVN")
    assert "1 mark of its own" in import_annotations(recording, path).notices[0]


def test_an_unknown_remark_at_the_start_is_passed_over(tmp_path, recording):
    assert_beats(recording, annotate(tmp_path, [0, 0, 100], '"NN', aux_note=["## by hand", "", ""]), [0, 0.5], "NN")


@pytest.mark.parametrize(("symbols", "spans"), [("N[!]N", [(2, 4)]), ("NNN[!", [(4, 10)]), ("!]NNN", [(0, 2)])])
def test_ventricular_flutter_is_excluded(tmp_path, recording, symbols, spans):
    beats = read_beats(recording, annotate(tmp_path, [200, 400, 600, 800, 1000], symbols))
    assert [stretch[:2] for stretch in beats.excluded] == spans
    assert len(beats) == symbols.count("N")


def test_rhythm_is_imported_from_wfdb_even_without_beats(tmp_path, recording):
    path = annotate(tmp_path, [0, 200, 400, 800, 1200], "+++++", aux_note=["(N", "(AFIB", "(AFIB\0", "(B", "(AFL"])
    assert [episode[:3] for episode in import_annotations(recording, path).episodes] == [
        (1, 4, "AF"),
        (6, 10, "flutter"),
    ]
    assert import_annotations(recording, annotate(tmp_path, [100], "N")).episodes is None


def test_rhythm_is_imported_from_edf(tmp_path):
    notes = b"+1\x152\x14Atrial fibrillation\x14\0+5\x14(AFL\x14\0+7\x14(N\x14\0"
    recording = read_recording(edf(tmp_path / "r.edf", lists=stamps(extra=notes)))
    episodes = import_annotations(recording, recording.path).episodes
    assert [episode[:3] for episode in episodes] == [(1, 3, "AF"), (5, 7, "flutter")]


def test_an_impossible_density_is_refused(tmp_path, recording):
    doubled = np.sort([*range(100, 1900, 160), *range(103, 1900, 160)])
    (tmp_path / "flood.atr").write_bytes(struct.pack("<H", 1 << 10 | 1) * 2_000_000 + bytes(2))
    for path in (annotate(tmp_path, doubled, "N" * len(doubled)), tmp_path / "flood.atr"):
        with pytest.raises(RecordingError, match=r"than (a heart can beat|this recording can have)"):
            read_beats(recording, path)
