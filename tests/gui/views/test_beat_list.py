import numpy as np
import pytest
from PySide6.QtCore import QPoint

from fwave_studio.gui.views import base
from tests.gui.user import CTRL, SHIFT
from tests.gui.views.pointer import column

RR = 2


@pytest.fixture
def view(bring):
    return bring("Beat list")


def click_header(user, view, section):
    header = view.rows.horizontalHeader()
    user.click(QPoint(header.sectionViewportPosition(section) + 20, 5), widget=header.viewport())


@pytest.mark.parametrize("few_beats", [200_000, 0], ids=["at once", "in the worker"])
def test_a_header_sorts_both_ways_with_unknown_values_last(user, view, pointer, monkeypatch, few_beats):
    monkeypatch.setattr(base, "_FEW_BEATS", few_beats)
    rr = user.session.beats.rr
    known = [f"{1000 * value:.0f}" for value in sorted(rr[np.isfinite(rr)])]
    unknown = ["–"] * np.isnan(rr).sum()
    click_header(user, view, RR)
    assert column(view.table, RR) == known + unknown
    click_header(user, view, RR)
    assert column(view.table, RR) == known[::-1] + unknown
    pointer.click_row(view.rows, 0)
    assert user.focus.current == np.nanargmax(rr)


def test_mouse_and_keys_select_as_in_any_list(user, view, pointer):
    pointer.click_row(view.rows, 2)
    pointer.click_row(view.rows, 4, SHIFT)
    pointer.click_row(view.rows, 3, CTRL)
    assert list(user.focus.selected) == [2, 4]
    user.press("Down", "Down", "Shift+Down")
    assert list(user.focus.selected) == [5, 6]
    assert user.focus.cursor == user.session.beats.times[6]
    user.press("End")
    assert user.focus.current == len(user.session.beats) - 1
    user.press("Ctrl+A")
    assert len(user.focus.selected) == len(user.session.beats)


def test_it_scrolls_to_a_beat_selected_elsewhere(user, view):
    user.focus.go_to_beat(90)
    user.settle()
    assert view.rows.viewport().rect().contains(view.rows.visualRect(view.table.index(90, 0)).center())
    assert [view.table.is_selected(row) for row in (89, 90, 91)] == [False, True, False]


def test_a_reviewer_can_work_down_the_ventricular_beats_without_skipping_one(user, view, pointer):
    ventricular = np.flatnonzero(user.session.beats.labels == "V")
    user.pick(view.filter, "Ventricular")
    assert view.count.text() == f"{len(ventricular)} beats"
    pointer.click_row(view.rows, 0)
    user.press("E", "N", "Down")
    assert user.focus.current == ventricular[1]
    user.press("Down", "S", "Down")
    assert user.focus.current == ventricular[3]
    user.pick(view.filter, "Edited by hand")
    user.push(view.select_all)
    assert list(user.focus.selected) == list(ventricular[[0, 2]])


def test_a_selection_can_be_listed_and_stays_listed_while_it_is_read(user, view, pointer):
    user.pick(view.filter, "Selected")
    assert view.count.text() == "There are no such beats."
    user.focus.select([7, 40, 41])
    user.settle()
    pointer.click_row(view.rows, 1)
    assert (user.focus.current, view.table.rowCount()) == (40, 3)
    user.press("E", "V", "Down")
    assert (user.focus.current, view.table.rowCount()) == (41, 3)
