from datetime import datetime

import numpy as np
import pytest

from fwave_studio.formats import MissingOption, read_recording
from fwave_studio.model import RecordingError
from tests.formats.makers import MILLIVOLTS, STEPS, assert_reads, ishne


def test_leads_start_and_patient_are_kept(tmp_path):
    recording = read_recording(ishne(tmp_path / "r.ecg", comment=b"odd"))
    assert (recording.ecg_leads, recording.start) == (("II", "V1"), datetime(2024, 3, 2, 10, 20, 30))
    assert recording.identity == {"name": "Ada Müller", "id": "P77", "birth date": "1950-06-05", "sex": "F"}
    assert_reads(tmp_path / "r.ecg", -MILLIVOLTS, lead="II")


@pytest.mark.parametrize(("claimed", "noticed"), [(2000, False), (4000, False), (8000, False), (2**31 - 1, True)])
def test_the_length_comes_from_the_file_size(tmp_path, claimed, noticed):
    assert bool(assert_reads(ishne(tmp_path / "r.ecg", claimed=claimed))) == noticed


def test_an_offset_that_forgets_the_comment_is_put_right(tmp_path):
    assert_reads(ishne(tmp_path / "r.ecg", comment=b"a comment", offset=522))


def test_a_lead_fault_is_a_gap(tmp_path):
    steps = np.where(np.arange(2000) == 9, -32768, STEPS)
    path = ishne(tmp_path / "r.ecg", np.repeat(steps, 2).astype("<i2").tobytes())
    assert_reads(path, np.where(steps == -32768, np.nan, MILLIVOLTS))


def test_an_unknown_rate_and_resolution_are_asked_for(tmp_path):
    path = ishne(tmp_path / "r.ecg", nanovolts=-9, fs=-9)
    with pytest.raises(MissingOption) as refusal:
        read_recording(path)
    assert refusal.value.options == ("fs", "unit")
    np.testing.assert_allclose(read_recording(path, fs=200, unit="2.5uV").lead().samples, 2.5 * MILLIVOLTS, rtol=1e-6)


def test_annotations_are_no_recording(tmp_path):
    with pytest.raises(RecordingError, match="ISHNE annotations"):
        read_recording(ishne(tmp_path / "r.ann", magic=b"ANN  1.0"))
