from datetime import datetime

import numpy as np
import pytest

from fwave_studio.formats import MissingOption, read_recording
from fwave_studio.model import RecordingError
from tests.formats.device_makers import acqknowledge, labchart_block, openbci, opensignals
from tests.formats.makers import MILLIVOLTS, STEPS, assert_reads, text

ROWS = np.arange(2000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export.txt"


@pytest.mark.parametrize("times", [True, False])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_states_names_units_rate_and_start(path, times, mark):
    assert assert_reads(text(path, [line.replace(".", mark) for line in labchart_block(times=times)])) == ""
    recording = read_recording(path)
    assert ([channel.name for channel in recording.channels], recording.ecg_leads) == (["Pulse", "ECG"], ("ECG",))
    assert recording.start == datetime(2024, 3, 2, 12)


def test_a_converted_labchart_unit_outranks_the_range(path):
    lines = labchart_block(STEPS * 1000, ranges="10 V\t10 V")
    assert_reads(text(path, lines[:5], "UnitName=\t*\tµV", lines[5:], encoding="cp1252"))


def test_labchart_blocks_keep_their_pause_and_must_agree(path):
    text(path, labchart_block(STEPS[:600]), labchart_block(STEPS[1000:], 45353.5 + 5 / 86400))
    assert "1 gap, 2 s" in assert_reads(path, np.where((ROWS >= 600) & (ROWS < 1000), np.nan, MILLIVOLTS))
    with pytest.raises(RecordingError, match="Block 2"):
        read_recording(text(path, labchart_block(), labchart_block(ranges="10 V\t2 V")))


@pytest.mark.parametrize("times", [True, False])
@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("separator", "\t,")
def test_acqknowledge_s_row_of_counts_is_no_sample(path, times, counted, separator):
    assert assert_reads(text(path, acqknowledge(times, counted, separator))) == ""
    assert read_recording(path).channels[1] == ("RSP100C", 50 if counted else 200, False)


def test_an_acqknowledge_file_that_is_cut_short_says_so(path):
    assert "declares 2,000" in assert_reads(text(path, acqknowledge()[:-500]), MILLIVOLTS[:1500])


def test_opensignals_steps_get_the_sensor_s_size_unless_one_is_given(path):
    assert "2.9296875 uV" in assert_reads(text(path, opensignals()), STEPS * 3 / 1024)
    assert assert_reads(path, unit="uV") == ""
    assert read_recording(path).start == datetime(2024, 3, 2, 10, 20, 30)
    assert "implausible" in assert_reads(text(path, opensignals(convertedValues=1)), STEPS)


def test_a_packet_number_shows_lost_rows(path):
    lost = (ROWS >= 510) & (ROWS < 517)
    assert_reads(text(path, opensignals(ROWS[~lost])), np.where(lost, np.nan, MILLIVOLTS), unit="uV")


@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("size", [0, 3, 300])
def test_openbci_s_bursts_make_no_gap_and_its_losses_do(path, headed, size):
    lost = (ROWS >= 700) & (700 + size > ROWS)
    assert_reads(text(path, openbci(ROWS[~lost], headed)), np.where(lost, np.nan, MILLIVOLTS), lead=0)
    assert len(read_recording(path).channels) == 4
    with pytest.raises(MissingOption, match="EXG Channel 0"):
        read_recording(path).lead()


def test_a_header_that_does_not_match_its_columns_is_refused(path):
    for lines in (opensignals(column=["nSeq", "A1", "A2"]), [line.replace("2 ch", "5 ch") for line in acqknowledge()]):
        with pytest.raises(RecordingError, match="does not match the columns"):
            read_recording(text(path, lines))
