"""The line above the strips that names the chosen event, says why it was called, and takes the reader's verdict."""

from PySide6.QtWidgets import QFrame, QHBoxLayout

from fwave_studio.gui.actions.binding import Actions
from fwave_studio.gui.kit.widgets import button, label
from fwave_studio.gui.state.session import Session
from fwave_studio.measures.events import AUTOMATIC, DENIAL, EXCLUDED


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
        self.confirm_button = button("Confirm (Y)", actions["confirm"].trigger, "link")
        self.reject_button = button("", actions["reject"].trigger, "link")
        # It has no key, so that a run of Space and Y cannot reverse a verdict.
        self.af_button = button("Mark as AF", events.mark_as_af, "link")
        self.next_button = button("Next (Space)", actions["next_event"].trigger, "link")
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 1, 4, 1)
        row.setSpacing(0)
        row.addWidget(self.message, 1)
        verdicts = (self.confirm_button, self.reject_button, self.af_button)
        for widget in (self.start_button, self.end_button, *verdicts, self.next_button):
            row.addWidget(widget)
        actions.bind("next_event", lambda: events.step(1))
        actions.bind("previous_event", lambda: events.step(-1))
        actions.bind("confirm", lambda: events.judge(True), lambda: events.can_judge(True))
        actions.bind("reject", lambda: events.judge(False), lambda: events.can_judge(False))
        actions.bind("deselect", lambda: events.choose(None))
        for slot in (self._refresh, actions.refresh):
            events.chosen_changed.connect(slot)
        self._refresh()

    def _refresh(self) -> None:
        session, events = self._session, self._session.events
        self.setVisible(events.chosen is not None)
        if (event := events.chosen) is None:
            return
        status = "" if event.status == AUTOMATIC or event.kind == DENIAL else f" ({event.status})"
        why = events.explanation and f" Why: {events.explanation.rstrip('.')}."
        name = event.kind[0].upper() + event.kind[1:]
        self.message.setText(f"{name} at {session.clock.text(event.start)}: {event.detail}{status}.{why}")
        for widget in (self.start_button, self.end_button):
            widget.setVisible(event.end - event.start > session.focus.view_seconds)
        self.confirm_button.setVisible(event.kind not in (EXCLUDED, DENIAL))
        self.reject_button.setVisible(event.kind != DENIAL)
        self.af_button.setVisible(event.kind == DENIAL)
        self.confirm_button.setEnabled(events.can_judge(True))
        self.reject_button.setText(f"{'Take back' if event.kind == EXCLUDED else 'Reject'} (Shift+Y)")
        self.reject_button.setEnabled(events.can_judge(False))
