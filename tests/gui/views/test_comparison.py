from datetime import datetime

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from fwave_studio.gui.views.comparison import list_presets
from fwave_studio.measures import MEASURES, Verdict
from fwave_studio.model.clock import Clock
from tests.gui.user import LEFT, SHIFT

HOUR = 3600


@pytest.fixture
def view(bring):
    return bring("Compare stretches")


def choose(user, side, text):
    side.menu.popup(side.pos())
    action = next(action for action in side.menu.actions() if action.text() == text)
    QTest.mouseClick(side.menu, LEFT, pos=side.menu.actionGeometry(action).center())
    user.settle()


def test_two_selections_are_set_side_by_side_with_their_difference(user, view):
    a, b = view.sides
    assert not a.take.isEnabled()
    for side, (start, end) in ((a, (2, 58)), (b, (62, 118))):
        user.drag(user.on_overview(start), user.on_overview(end), SHIFT, user.studio.overview)
        user.push(side.take)
    session, rate = user.session, view.table.topLevelItem(0)
    summaries = [session.study.summarise(session.lead, side.span) for side in view.sides]
    first, second = (summary.measures["rate"].median for summary in summaries)
    assert [rate.text(column).split()[0] for column in (1, 2)] == [f"{first:.0f}", f"{second:.0f}"]
    assert float(rate.text(3).replace("−", "-")) == pytest.approx(second - first, abs=1)
    assert MEASURES["rate"].help.split(":")[0] in rate.toolTip(0)
    assert summaries[1].basis in b.basis.text()
    user.push(view.copy)
    assert "\t".join(map(rate.text, range(4))) in QApplication.clipboard().text()


def test_a_withheld_number_has_its_reason_and_no_difference(user, view):
    choose(user, view.sides[0], "First half")
    choose(user, view.sides[1], "Second half")
    user.session.edit.apply(lambda review: review.clear_episode(55, 120))
    user.settle()
    rate = view.table.topLevelItem(0)
    assert (rate.text(2), rate.text(3)) == ("withheld", "–")
    assert Verdict.NOT_AF.reason in rate.toolTip(2)
    assert Verdict.NOT_AF.reason in view.sides[1].basis.text()
    choose(user, view.sides[1], "Go to B")
    assert user.focus.span == (60, 120)


def test_the_stretches_survive_a_change_of_lead_but_not_closing(user, view):
    choose(user, view.sides[0], "First half")
    user.session.look_at_lead("II")
    user.settle()
    assert view.sides[0].span == (0, 60)
    user.press("Ctrl+W")
    assert view.sides[0].span is None


def test_days_and_nights_are_offered_only_by_a_known_clock():
    assert list(list_presets(Clock(datetime(2024, 3, 1, 14, 30)), 24 * HOUR))[3:] == [
        ("Day, 14:30 to 20:00", (0, 5.5 * HOUR)),
        ("Night, day 2 00:00 to 06:00", (9.5 * HOUR, 15.5 * HOUR)),
        ("Day, day 2 08:00 to 14:30", (17.5 * HOUR, 24 * HOUR)),
    ]
    assert len(list(list_presets(Clock(), 24 * HOUR))) == 3
