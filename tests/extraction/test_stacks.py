"""Leads that are solved together help each other, and a bad one harms only itself."""

from dataclasses import replace

import numpy as np
import pytest

import fwave_studio as fw
from fwave_studio.extraction import Extractor
from fwave_studio.extraction.prepare.stack import partition_leads
from fwave_studio.model import LeadSet, Stretch


def extract_all(case, samples, faults=None, method="dd-nlem-refined"):
    leads = LeadSet.of(*(fw.Lead(values, case.fs, name=name) for name, values in samples.items()))
    extractor = Extractor(leads, fw.Parameters(method=method))
    extractor.set_input(replace(case.beats, excluded=(), lead_faults=faults), case.episodes)
    extractor.update(leads.names)
    return {name: extractor.result(name).fwave for name in leads.names}


@pytest.fixture(scope="module")
def samples(holter):
    return {lead.name: np.array(lead.samples) for lead in holter.leads}


@pytest.fixture(scope="module")
def alone(holter, samples):
    return extract_all(holter, {"V1": samples["V1"]})["V1"]


def test_limb_leads_go_together_and_the_others_in_threes():
    limbs, chest = ("I", "II", "III", "aVR", "aVL", "aVF"), ("V1", "V2", "V3", "V4", "V5", "V6")
    assert partition_leads(limbs + chest) == [limbs, chest[:3], chest[3:]]
    named = ("ECG I", "ECG II", "Lead -aVR", "ECG aVF", "ECG V1")
    assert partition_leads(named) == [named[:4], named[4:]]
    assert partition_leads(["II", "V1", "V5", "I"]) == [("II", "V1"), ("V5", "I")]


def test_a_second_lead_lowers_the_error_but_leaves_a_published_method_alone(holter, samples, alone, compare):
    assert compare(holter.fwave, extract_all(holter, samples)["V1"])[0] < 0.95 * compare(holter.fwave, alone)[0]
    published = extract_all(holter, samples, method="nlem")["V1"]
    np.testing.assert_array_equal(published, extract_all(holter, {"V1": samples["V1"]}, method="nlem")["V1"])


def test_a_lead_with_an_unrelated_fwave_does_no_harm(holter, samples, alone, compare):
    other = samples["II"] - holter.fwaves[1] + np.roll(holter.fwave, 30_000)
    together = extract_all(holter, {"V1": samples["V1"], "II": other})["V1"]
    assert compare(holter.fwave, together)[0] < 1.15 * compare(holter.fwave, alone)[0]


@pytest.mark.parametrize("seconds", [(200, 320), (30, 600)])
@pytest.mark.parametrize("accident", ["gap", "flat", "motion", "unnoticed motion"])
def test_a_failing_lead_blanks_only_itself(holter, samples, alone, compare, accident, seconds):
    during, bad = slice(seconds[0] * 200, seconds[1] * 200), samples["II"].copy()
    shaking = np.convolve(np.random.default_rng(0).normal(0, 0.4, len(bad)), np.hanning(15), "same")
    bad[during] = {"gap": np.nan, "flat": 0}.get(accident, (bad + shaking)[during])
    faults = None if accident == "unnoticed motion" else {"II": [Stretch(*seconds, "noise")]}
    found = extract_all(holter, {"V1": samples["V1"], "II": bad}, faults)
    assert np.isfinite(found["V1"]).all()
    assert compare(holter.fwave[during], found["V1"][during])[0] < 1.3 * compare(holter.fwave[during], alone[during])[0]
    assert np.isnan(found["II"][during]).all() == bool(faults)


def test_a_derived_limb_lead_gets_the_same_sum_of_fwaves(holter, samples):
    first, second = samples.values()
    found = extract_all(holter, {"I": first, "II": second, "III": np.round(second - first, 3), "aVF": second})
    np.testing.assert_allclose(found["III"], found["II"] - found["I"], atol=1e-4)
    np.testing.assert_allclose(found["aVF"], found["II"], atol=1e-4)


def test_a_derived_lead_is_solved_itself_where_one_of_its_terms_has_failed(holter, samples, compare):
    first, second = samples.values()
    found = extract_all(holter, {"I": first, "II": second, "III": second - first}, {"I": [Stretch(50, 80, "noise")]})
    assert np.isfinite(found["III"]).all()
    assert compare(holter.fwaves[1] - holter.fwave, found["III"])[0] < 0.3


@pytest.mark.parametrize("seed", range(8))
def test_any_faults_marks_and_edits_give_a_bounded_fwave(holter, samples, seed):
    rng = np.random.default_rng(seed)
    seconds = int(rng.choice([4, 7, 12, 40, 200]))

    def draw_stretches(*kinds):
        starts = np.sort(rng.uniform(-1, seconds, rng.integers(0, 4)))
        return [Stretch(start, start + rng.exponential(seconds / 4), str(rng.choice(kinds))) for start in starts]

    def draw_beats():
        times = holter.beats.times[holter.beats.times < seconds]
        times = np.union1d(np.delete(times, len(times) // 2), rng.uniform(0, seconds, rng.integers(1, 3)))
        return fw.Beats(times, labels[: len(times)], excluded=(), lead_faults=faults)

    first, second = (values[: seconds * 200] for values in samples.values())
    third = (second - first, 0 * first, np.nan * first, first[::-1])[rng.integers(4)]
    leads = LeadSet.of(*(fw.Lead(x, 200, name=name) for x, name in ((first, "I"), (second, "II"), (third, "III"))))
    faults = {name: draw_stretches("noise") for name in leads.names}
    labels = rng.choice(list(("N", "V", "NNNNVSP")[rng.integers(3)]), 400)
    extractor, episodes = Extractor(leads), draw_stretches("AF", "flutter", "flutter")
    for update in (extractor.update, extractor.update_quickly, extractor.update_quickly, extractor.update):
        extractor.set_input(draw_beats(), episodes)
        update(leads.names, first=seconds / 2)
        assert not any((np.abs(extractor.result(name).fwave) > 20).any() for name in leads.names)
    assert all(extractor.result(name).complete for name in leads.names)
