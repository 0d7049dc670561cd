"""The line above the strips that names the chosen event, says why it was called, and takes the reader's verdict."""

from PySide6.QtWidgets import QFrame, QHBoxLayout, QMenu

from fwave_studio.gui.actions.binding import Actions
from fwave_studio.gui.commands.episodes import EPISODE_ACTIONS
from fwave_studio.gui.kit.widgets import button, label
from fwave_studio.gui.state.session import Session
from fwave_studio.measures import WINDOW_SECONDS
from fwave_studio.measures.events import (
    AUTOMATIC,
    CONFIRMED,
    DENIAL,
    EPISODE_KINDS,
    EXCLUDED,
    FASTEST,
    LONGEST_INTERVAL,
    SLOWEST,
)
from fwave_studio.model.stretches import POSSIBLE_AF

_EXTREMES = (SLOWEST, FASTEST, LONGEST_INTERVAL)
_WAY_ON = " To exclude a false stretch: Edit (E), Shift+drag over it, then T."


class EventBar(QFrame):
    def __init__(self, session: Session, actions: Actions) -> None:
        super().__init__()
        self._session, events = session, session.events
        self.setProperty("role", "bar")
        self.setAccessibleName("Chosen event")
        self.message = label(wrap=True)
        self.message.setMinimumWidth(1)
        self.start_button = button("Onset", lambda: events.choose(events.chosen), "link")
        self.end_button = button("End", events.show_end, "link")
        self.start_button.setToolTip("Go to its onset")
        self.end_button.setToolTip("Go to its end")
        self.edit_button = button("Join or move ▾", self._open_menu, "link")
        self.edit_button.setToolTip("Move the onset or the end to the cursor, join two episodes, or change the rhythm")
        self.menu = QMenu(self)
        for group in EPISODE_ACTIONS:
            self.menu.addSeparator()
            self.menu.addActions([actions[name] for name in group])
        self.confirm_button = button("", actions["confirm"].trigger, "link")
        self.reject_button = button("", actions["reject"].trigger, "link")
        # It has no key, so that a run of Space and Y cannot reverse a verdict.
        self.af_button = button("Mark as AF", events.mark_as_af, "link")
        self.next_button = button("Next (Space)", actions["next_event"].trigger, "link")
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 1, 4, 1)
        row.setSpacing(0)
        row.addWidget(self.message, 1)
        verdicts = (self.confirm_button, self.reject_button, self.af_button)
        for widget in (self.start_button, self.end_button, self.edit_button, *verdicts, self.next_button):
            row.addWidget(widget)
        actions.bind("next_event", lambda: events.step(1))
        actions.bind("previous_event", lambda: events.step(-1))
        actions.bind("confirm", lambda: events.judge(True), lambda: events.can_judge(True))
        actions.bind("reject", lambda: events.judge(False), lambda: events.can_judge(False))
        actions.bind("deselect", lambda: events.choose(None))
        for slot in (self._refresh, actions.refresh):
            events.chosen_changed.connect(slot)
        self._refresh()

    def _open_menu(self) -> None:
        self.menu.popup(self.edit_button.mapToGlobal(self.edit_button.rect().bottomLeft()))

    def _refresh(self) -> None:
        session, events = self._session, self._session.events
        self.setVisible(events.chosen is not None)
        if (event := events.chosen) is None:
            return
        status = "" if event.status == AUTOMATIC or event.kind == DENIAL else f" ({event.status})"
        why = f" Why: {events.explanation.rstrip('.')}." if events.explanation and not status else ""
        name = event.kind[0].upper() + event.kind[1:] + f" over {WINDOW_SECONDS} s" * (event.kind in (SLOWEST, FASTEST))
        is_episode, (start, end) = event.kind in EPISODE_KINDS, map(session.clock.text, event[:2])
        when = f"from {start} to {end}" if is_episode else f"at {start}"
        way_on = _WAY_ON if event.kind in _EXTREMES and event.status != CONFIRMED else ""
        self.message.setText(f"{name} {when}: {event.detail}{status}.{why}{way_on}")
        for widget in (self.start_button, self.end_button):
            widget.setVisible(is_episode or event.end - event.start > session.focus.view_seconds)
        self.edit_button.setVisible(is_episode)
        self.confirm_button.setText("Confirm as AF (Y)" if event.kind == POSSIBLE_AF else "Confirm (Y)")
        self.confirm_button.setVisible(event.kind not in (EXCLUDED, DENIAL, LONGEST_INTERVAL))
        self.reject_button.setVisible(event.kind != DENIAL)
        self.af_button.setVisible(event.kind == DENIAL)
        self.confirm_button.setEnabled(events.can_judge(True))
        self.reject_button.setText(f"{'Take back' if event.kind == EXCLUDED else 'Reject'} (Shift+Y)")
        self.reject_button.setEnabled(events.can_judge(False))
