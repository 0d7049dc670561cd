import numpy as np
import pytest


@pytest.fixture
def view(bring):
    return bring("Beat")


def test_it_shows_the_cleaned_beat_as_its_template_plus_the_f_wave(user, view):
    user.focus.go_to_beat(20)
    user.settle()
    result, time = user.session.extraction, user.focus.cursor
    milliseconds, beat = view.beat_curve.getData()
    samples = (time + milliseconds / 1000) * result.fs
    for curve, signal in ((view.fwave_curve, result.fwave), (view.beat_curve, result.cleaned)):
        assert curve.getData()[1] == pytest.approx(np.interp(samples, np.arange(len(signal)), signal), abs=0.08)
    assert beat - view.template_curve.getData()[1] == pytest.approx(view.fwave_curve.getData()[1], abs=1e-6)
    assert view.heading.text().startswith(user.session.clock.text(time, 3))
    assert f"mVR {user.session.mvr[20]:.2f}" in view.heading.text()


def test_a_click_on_a_neighbour_goes_to_it(user, view, pointer):
    user.focus.go_to_beat(20)
    user.settle()
    milliseconds, template = view.template_curve.getData()
    pointer.click(view.chart, (milliseconds[20], template[20]))
    assert user.focus.current in set(user.session.extraction.neighbours[20]) - {20}


def test_an_artefact_is_shown_as_recorded_without_a_template(user, view):
    user.focus.go_to_beat(20)
    user.press("E", "X")
    assert np.isfinite(view.beat_curve.getData()[1]).all()
    assert np.isnan(view.template_curve.getData()[1]).all()
    assert "not analysed" in view.legend.accessibleDescription()
