"""These patients were in the fit, so the tests guard against regressions and say nothing of accuracy."""

import numpy as np
import pytest
import wfdb

from fwave_studio.beats import find_beats
from fwave_studio.model import Lead
from fwave_studio.model.lead_set import LeadSet
from fwave_studio.simulation.randomness import draw_band_noise
from tests.rhythm.ecgs import alter, find, share


def read(path, seconds=None):
    header = wfdb.rdheader(str(path))
    record = wfdb.rdrecord(str(path), sampto=seconds and seconds * header.fs)
    return LeadSet.of(*(Lead(x, record.fs, name) for x, name in zip(record.p_signal.T, record.sig_name, strict=True)))


@pytest.mark.parametrize(("name", "burden"), [("data_8_2", 1), ("data_35_4", 0), ("data_35_6", 0), ("data_35_10", 0)])
def test_af_is_told_from_an_irregular_sinus_rhythm_with_tiny_p_waves(public_data, name, burden):
    leads = read(public_data / "cpsc2021" / name)
    assert share(leads, find_beats(leads), "AF", "flutter") == pytest.approx(burden, abs=0.02)


def test_tremor_on_a_real_sinus_rhythm_is_not_af(public_data):
    leads = read(public_data / "mitdb" / "101", 300)
    tremor = 0.05 * draw_band_noise(np.random.default_rng(0), leads.length, leads.fs, 5.8, 6.8)
    shaking = alter(leads, lambda samples: samples + tremor)
    assert share(shaking, find_beats(shaking), "AF", "flutter") == 0


def test_p_waves_outweigh_the_intervals_of_a_dragging_tape(public_data):
    """The published labels also call the first ten minutes AF, but a P wave precedes each beat there."""
    leads = read(public_data / "hours" / "104", 2100)
    (episode,) = (episode for episode in find(leads, find_beats(leads)) if episode.kind != "possible AF")
    assert episode[:3] == pytest.approx((1467, 1968, "AF"), abs=5)
