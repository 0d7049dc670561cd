import numpy as np
import pytest


@pytest.fixture
def view(bring):
    return bring("Beat")


def test_it_shows_the_cleaned_beat_of_every_lead_as_its_template_plus_the_f_wave(user, view):
    user.focus.go_to_beat(20)
    user.settle()
    time = user.focus.cursor
    milliseconds, beats = (np.reshape(values, (2, -1))[:, :-1] for values in view.beat_curve.getData())
    templates, fwaves = (curve.getData()[1].reshape(2, -1)[:, :-1] for curve in (view.template_curve, view.fwave_curve))
    for row, lead in enumerate(("V1", "II")):
        result, baseline = user.session.study.extraction(lead), fwaves[row] + templates[row] - beats[row]
        assert np.ptp(baseline) < 1e-5
        samples = (time + milliseconds[row] / 1000) * result.fs
        for drawn, signal in ((fwaves[row], result.fwave), (beats[row], result.cleaned)):
            assert drawn - baseline == pytest.approx(np.interp(samples, np.arange(len(signal)), signal), abs=0.08)
    assert beats[0].min() > beats[1].max()
    assert view.heading.text().startswith(user.session.clock.text(time, 3))
    assert f"mVR {user.session.mvr[20]:.2f}" in view.heading.text()


def test_a_click_on_a_neighbour_goes_to_it(user, view, pointer):
    user.focus.go_to_beat(20)
    user.settle()
    milliseconds, template = view.template_curve.getData()
    pointer.click(view.chart, (milliseconds[20], template[20]))
    assert user.focus.current in set(user.session.extraction.find_pool(20)) - {20}


def test_an_artefact_is_shown_as_recorded_without_a_template(user, view):
    user.focus.go_to_beat(20)
    user.press("E", "X")
    assert np.isnan(view.beat_curve.getData()[1]).sum() == 2  # a break after each lead
    assert np.isnan(view.template_curve.getData()[1]).all()
    assert "not analysed" in view.legend.accessibleDescription()
