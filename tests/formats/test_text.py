from datetime import datetime, timedelta

import numpy as np
import pytest

from fwave_studio.formats import MissingOption, preview, read_recording
from fwave_studio.formats.text import columns as text_columns
from fwave_studio.formats.text import reader as text_reader
from fwave_studio.model import Cancelled, RecordingError
from fwave_studio.model.recording import UNKNOWN_DATE
from tests.formats import makers
from tests.formats.makers import text

STEPS = makers.STEPS[:600]
MILLIVOLTS = STEPS / 1000
START = datetime(2024, 3, 25, 23, 59, 59)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ecg.csv"


def assert_reads(path, expected=MILLIVOLTS, *more, **options):
    return makers.assert_reads(path, expected, *more, **options)


def rows(pattern, change=None):
    """Each sample as `pattern`, which may use its number n, its time t or clock, and its value in mv or uv."""
    lines = [
        pattern.format(n=n, m=n + 1, t=n / 200, ms=5 * n, clock=START + timedelta(seconds=n / 200), mv=uv / 1000, uv=uv)
        for n, uv in enumerate(STEPS.tolist())
    ]
    return [line.translate(str.maketrans(*change)) for line in lines] if change else lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(path, encoding, ending):
    assert assert_reads(text(path, "time (s),ECG (µV)", rows("{t},{uv}"), encoding=encoding, ending=ending)) == ""


@pytest.mark.parametrize(
    "parts",
    [
        ("Zeit [s];EKG [mV]", rows("{t};{mv}", (".", ","))),
        ("Zeit [s];EKG [mV];", rows("{t};{mv};", (".-", ",−")), ";;", ";;"),
        ('"t (s)","V1 (mV)"', rows('"{t}","{mv}"'.replace(",", "|"), (".|", ",,"))),
        ("time_s\tecg_mV", rows("{t:.6e}\t{mv:.6e}")),
        ("Phone timestamp sensor timestamp [ns] ecg [uV]", rows("{clock:%Y-%m-%dT%H:%M:%S.%f} {ms}000000 {uv}")),
        ("time,ECG [mV]", rows("0 days 00:00:{t:09.6f},{mv}")),
        ("timestamp [ms] ecg [uV]", rows("{ms} {uv}")),
        ("   Elapsed time (s)    Lead II (mV)", rows("{t:12.3f} {mv:12.3f}")),
        ("t[s] ECG[mV]", rows("{t} {mv}", (".", ","))),
        ("# time (s), ECG (mV)", rows("{t}, {mv}")),
        ("ECG in Millivolts|Time in seconds", rows("{mv}|{t}")),
        ("TimeMs,ecgMicrovolts", rows("{ms},{uv}")),
        ("seconds,mV", rows("{t},{mv}")),
        ("Holter 2024, ward 3", "", "Exported,12", "time,ECG", "s,mV", rows("{t},{mv}")),
        ('time (s),"ECG', '(mV)"', rows("{t},{mv}")),
        ("sep=;", "time (s);ECG (uV)", rows("{t};{uv:,}", (",", "."))),
        ("time (s),ECG (uV)", rows('{t},"{uv:,.1f}"')),
        ("time,ECG", rows("{t} s,{mv} mV")),
        (",time (s),ECG (mV),HR (bpm),note", rows("{n},{t},{mv},70,ok")),
        ('"time (s)","ECG (mV)"', rows('"{m}",{t},{mv}')),
        ("time (s),ECG (mV)", rows("{t},{mv}")[:99], "", ",", "time (s),ECG (mV)", rows("{t},{mv}")[99:], "Total,3"),
        ("'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'", rows("'0:{t:06.3f}',{mv}")),
        ("   Elapsed time\t   MLII", "      (seconds)\t   (mV)", rows("{t:15.3f}\t{mv:7.3f}")),
        ("'sample interval','ECG'", "'0.005 sec','mV'", rows("{n},{mv}")),
        ("Sampling rate: 200 Hz", "Unit: mV", "Notch: 50 Hz", "ECG", rows("{mv}")),
        ("# fs=200, unit=uV", rows("{uv}")),
        ("Abtastrate;200", "Einheit;mV", rows("{mv}", (".", ","))),
        ("Low pass 150 Hz", "Recorded at 0.2 kHz", "ECG (mV)", rows("{mv:.3f}", (".", ","))),
        ("Sample rate,200", "sample,V1 (uV),II (uV)", rows("{n},{uv},0")),
        ("Sample rate,200", "ECG (uV),", rows("{uv},")),
    ],
    ids=lambda parts: parts[0],
)
def test_text_as_people_save_it_gives_the_same_samples(path, parts):
    assert_reads(text(path, *parts))


@pytest.mark.parametrize(
    "stamp",
    [
        "{clock:%Y-%m-%dT%H:%M:%S.%f}",
        "{clock:%Y-%m-%d %H:%M:%S.%f}+01:00",
        "{clock:%Y-%m-%dT%H:%M:%S.%f}Z",
        "{clock:%d.%m.%Y %H:%M:%S,%f}",
        "{clock:%m/%d/%Y %I:%M:%S.%f} PM",
        "'[{clock:%H:%M:%S.%f %d/%m/%Y}]'",
        "{clock:%d %b %Y %H:%M:%S.%f}",
    ],
)
def test_clock_stamps_give_rate_and_start_across_midnight(path, stamp):
    lines = [line.replace(" PM", " AM") if "/26/" in line else line for line in rows(stamp + ";{uv}")]
    assert assert_reads(text(path, "Timestamp;ECG [uV]", lines)) == ""
    assert read_recording(path).start == START


def test_date_and_time_may_be_two_columns(path):
    assert_reads(text(path, "Date,Time,ECG (uV)", rows("{clock:%Y-%m-%d,%H:%M:%S.%f},{uv}")))
    assert read_recording(path).start == START


def test_a_date_that_reads_both_ways_is_left_out(path):
    assert "day and the month" in assert_reads(text(path, "t,ECG (uV)", rows("01/02/2024 10:00:{t:06.3f},{uv}")))
    assert read_recording(path).start.date() == UNKNOWN_DATE


@pytest.mark.parametrize(("per_second", "unit"), [(1, "seconds"), (10**3, "milliseconds"), (10**9, "nanoseconds")])
def test_unix_stamps_without_a_unit_are_read_with_a_notice(path, per_second, unit):
    stamps = [(1_711_411_199 * 200 + n) * per_second for n in range(len(STEPS))]
    lines = [f"{t // 200 if per_second > 1 else t / 200},{uv}" for t, uv in zip(stamps, STEPS, strict=True)]
    assert f"read as {unit}" in assert_reads(text(path, "time,ECG (uV)", lines))
    assert read_recording(path).start == START


@pytest.mark.parametrize(
    ("lines", "rate"),
    [
        (["Name,Ada", 'Date of Birth,"Jun 5, 1950"', "Recorded Date"], "Sample Rate,512.508 hertz"),
        (["Name,Ada", 'Geburtstag,"05.06.1950"', "Aufzeichnungsdatum"], "Messrate,512,508\xa0Hertz"),
        (["Nom,Ada", "Date de naissance,5 juin 1950", "Date"], 'Fréquence d’échantillonnage,"512,508 hertz"'),
        (["Имя,Ada", "Дата рождения,5 июня 1950 г.", "Дата записи"], "Частота,512,508 герца"),
        (["名前,Ada", "生年月日,1950/06/05", "記録日"], "サンプルレート,512.508ヘルツ"),
        (["الاسم,Ada", "الميلاد,٥‏/٦‏/١٩٥٠", "التاريخ"], "المعدل,٥١٢٫٥٠٨ هرتز"),
    ],
)
@pytest.mark.parametrize("sample", ["{:.3f}", "{:.3f}!", '"{:.3f}"!', "{:.3f};!"])
def test_apple_watch_is_read_in_any_locale(path, lines, rate, sample):
    values = [sample.format(uv + 0.125) for uv in STEPS]
    values = [v.translate(str.maketrans(".-", ",−", "!")) if "!" in v else v for v in values]
    header = [*lines[:2], f"{lines[2]},2024-03-25 23:59:59 +0100", "K,?", "S,", "V,1.90", 'G,"Watch6,7"', rate]
    text(path, header, "", "", "L,Lead I", "U,µV", "", values)
    assert assert_reads(path, (STEPS + 0.125) / 1000, 512.508, "I") == ""
    recording = read_recording(path)
    assert (recording.format, recording.start, recording.identity["name"]) == ("Apple Watch", START, "Ada")


def test_apple_watch_is_known_without_its_model_number(path):
    header = ["姓名,张三", "记录日期,2024-03-25 23:59:59 +0800", "分类,心率高于120", "设备,", "采样速率,512赫兹", ""]
    assert_reads(text(path, header, "导联,导联I", "单位,µV", "", rows("{uv},0")), MILLIVOLTS, 512)


def test_a_lead_that_starts_with_a_long_gap_is_found(path):
    lines = [f"'0:{n / 200:06.3f}',{'-' if n < 4000 else MILLIVOLTS[n - 4000]}" for n in range(4600)]
    text(path, "'Elapsed time','II'", "'hh:mm:ss.mmm','mV'", lines)
    assert_reads(path, np.append(np.full(4000, np.nan), MILLIVOLTS))


def test_polar_takes_its_rate_from_the_sensor_and_its_start_from_the_phone(path):
    phone = [START + timedelta(seconds=n // 73 * 0.57) for n in range(len(STEPS))]
    lines = [
        f"{phone[n].isoformat(timespec='milliseconds')};{599616000000000000 + round(n * 1e9 / 130)};{uv}"
        for n, uv in enumerate(STEPS)
    ]
    assert assert_reads(text(path, "Phone timestamp;sensor timestamp [ns];ecg [uV]", lines), MILLIVOLTS, 130) == ""
    assert read_recording(path).start == START


@pytest.mark.parametrize(
    ("parts", "missing"),
    [
        ([rows("{uv}")], ("fs", "unit")),
        ([rows("{uv:.2f}", (".", ","))], ("fs", "unit")),
        ([",".join(rows("{uv}") * 2)], ("fs", "unit")),
        (["sample,ECG (uV)", rows("{n},{uv}")], ("fs",)),
        (["time,ECG (uV)", rows("{n},{uv}")], ("fs",)),
        (["time,ECG (uV)", rows("{clock:%Y-%m-%d %H:%M},{uv}")], ("fs",)),
        ([rows("{t},{uv}")], ("unit",)),
        ([",0", rows("{n},{uv}")], ("fs", "unit")),
    ],
)
def test_what_is_not_stated_is_asked_for(path, parts, missing):
    with pytest.raises(MissingOption) as refusal:
        read_recording(text(path, *parts))
    assert refusal.value.options == preview(path).missing == missing
    lead = read_recording(path, fs=200, unit="uV").lead()
    np.testing.assert_allclose(lead.samples[:600], MILLIVOLTS, rtol=1e-6)


def test_among_unnamed_columns_the_lead_is_asked_for(path):
    text(path, "t (s),a (mV),b (mV)", rows("{t},1,{mv}"))
    with pytest.raises(MissingOption, match="a, b") as refusal:
        read_recording(path).lead()
    assert refusal.value.options == preview(path).missing == ("lead",)
    assert_reads(path, lead="b")


def test_a_preview_has_the_first_lines_and_stored_values(path):
    shown = preview(text(path, "ECG", rows("{uv}")))
    assert shown.lines[:2] == ("ECG", str(STEPS[0]))
    np.testing.assert_array_equal(shown.channels[0].values, STEPS)


def test_what_the_file_states_outranks_an_option_and_says_so(path):
    text(path, "t (s),ECG (mV)", rows("{t},{mv}"))
    lead = read_recording(path, fs=500, unit="uV").lead()
    assert (lead.fs, lead.samples[1], len(lead.notices)) == (200, np.float32(MILLIVOLTS[1]), 2)


@pytest.mark.parametrize("cell", ["", "NaN", "-", "n/a", "#DIV/0!", "inf", "about 3"])
@pytest.mark.parametrize("row", [0, 300])
def test_a_cell_without_a_number_is_a_gap(path, cell, row):
    lines = rows("{t},{mv}")
    lines[row] = f"{row / 200},{cell}"
    notices = assert_reads(text(path, "t (s),ECG (mV)", lines), np.where(np.arange(600) == row, np.nan, MILLIVOLTS))
    assert (f"Line {row + 2} has 'about 3'" in notices) == (cell == "about 3")


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (["time (s),ECG (mV)"], "no table of numbers"),
        (["time (s),ECG (mV)", rows("{t:.3f},{mv:.3f}", (".", ","))], "both separators and decimal marks"),
        (["time (s),ECG (mV)", rows("{t},{mv}"), rows("{t},{uv}")], "runs backwards at row 601"),
        (["time (s),ECG (mV)", rows("{n},{mv}")], "1 Hz, outside the limits"),
        (["time (s),ECG (mV)", rows("{t},{mv}")[:500], rows("{t},x{mv}")[500:550], rows("{t},{mv}")[550:]], "Line 502"),
        (["time (s)", rows("{t}")], "no ECG signal"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(path, parts, cause):
    with pytest.raises(RecordingError, match=cause):
        read_recording(text(path, *parts)).lead()


def test_a_large_file_is_read_in_chunks_and_one_lead_at_a_time(path, monkeypatch):
    monkeypatch.setattr(text_reader, "LARGEST_READ_WHOLE", 0)
    monkeypatch.setattr(text_columns, "_CHARACTERS_AT_ONCE", 500)
    lines = rows("{t},{uv},{mv}")
    text(path, "t (s),II (uV),V1 (mV)", lines[:100], "", "# paused", lines[200:300], lines[100:200], lines[300:])
    for lead in ("II", "V1"):
        assert_reads(path, lead=lead)
    with pytest.raises(Cancelled):
        read_recording(path, cancel=lambda: True)


@pytest.mark.parametrize(
    "above",
    [
        "Rate: 120 bpm\nSampling rate: 200\nUnit: uV",
        "Rate: 120 /min\nRate: 200\nUnit: uV",
        "Frequency response: 0.05-150 Hz\nData rate: 200 Hz\nUnit: uV",
        "Accelerometer sampling rate: 100 Hz\nECG sampling rate: 200 Hz\nECG unit: uV\nRespiration unit: V",
        "PPG sampling rate: 125, ECG sampling rate: 200\nPPG unit: V, ECG unit: uV",
        "Respiration: 125 Hz\nECG: 200 Hz\nUnit: uV\nRespiration: mV",
    ],
)
def test_the_rate_and_unit_of_something_else_are_not_taken_for_the_ecgs(path, above):
    assert_reads(text(path, f"{above}\nECG", rows("{uv}")))


@pytest.mark.parametrize(
    ("above", "start"),
    [
        ("Start: 25.03.2024 10:15", datetime(2024, 3, 25, 10, 15)),
        ("Start date: 2024-03-25\nStart time: 10:15 PM", datetime(2024, 3, 25, 22, 15)),
        ("Birth date: 1950-01-20\nStart time: 10:15:30", datetime(1985, 1, 1, 10, 15, 30)),
        ("Recording duration: 00:10:00", None),
        ("Recording end: 2024-03-26 09:00:00\nRecorded: 2024-03-25 10:15:00 +01:00", datetime(2024, 3, 25, 10, 15)),
        ("Recording time: 23:10:00\nStart: 2024-03-25 10:15:00", datetime(2024, 3, 25, 10, 15)),
    ],
)
def test_the_start_above_a_table_is_neither_its_length_nor_its_end_and_may_lack_seconds(path, above, start):
    assert read_recording(text(path, f"{above}\ntime (s),ECG (uV)", rows("{t},{uv}"))).start == start


def test_repeated_names_are_numbered_past_those_that_the_file_uses(path):
    recording = read_recording(text(path, "Unit: uV\ntime (s),ECG,ECG,ECG (2)", rows("{t},{uv},{uv},{uv}")))
    assert recording.lead_set().names == ("ECG", "ECG (3)", "ECG (2)")
