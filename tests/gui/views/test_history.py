import getpass

import pytest
from PySide6.QtCore import Qt

from tests.gui.views.pointer import column


@pytest.fixture
def view(bring):
    return bring("Notes and history")


def test_edits_are_listed_newest_first_with_their_account_and_lead_to_their_place(user, view, pointer):
    time = user.session.beats.times[100]
    user.focus.go_to_beat(100)
    user.press("E", "Delete", "Ctrl+Z", "Home")
    undone, deleted = column(view.edits.rows, 1)
    assert undone == f"Undo: {deleted}"
    assert column(view.edits.rows, 3) == [getpass.getuser()] * 2
    pointer.click_row(view.edits, 1)
    assert user.focus.cursor == time


def test_typing_a_note_fires_no_shortcut_and_markup_stays_text(user, view):
    user.press("E", "Right")
    view.text.setFocus()
    user.type(view.text, "<b>V</b> & x")
    user.press("Return")
    assert [note.text for note in user.session.review.comments] == column(view.notes.rows, 1) == ["<b>V</b> & x"]
    assert "&lt;b&gt;" in view.notes.rows.index(0, 1).data(Qt.ToolTipRole)
    assert (user.session.review.correction_count, view.text.text()) == (0, "")
    assert not view.add_comment.isEnabled()


def test_a_bookmark_is_added_at_the_cursor_visited_changed_and_deleted(user, view, pointer):
    user.focus.go_to(75)
    user.type(view.text, "Dizzy")
    user.push(view.add_bookmark)
    assert column(view.notes.rows, 0) == ["14:31:15"]
    user.focus.go_to_beat(0)
    pointer.click_row(view.notes, 0)
    assert user.focus.cursor == 75
    user.press("F2")
    user.answer("Faint")
    assert column(view.notes.rows, 1) == ["Faint"]
    count = len(user.session.beats)
    pointer.click_row(view.notes, 0)
    user.press("E", "Delete")
    assert (user.session.review.bookmarks, len(user.session.beats)) == ((), count)
