"""One line above the strips that says what the user should know, and offers the remedy."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QHBoxLayout, QMessageBox

from fwave_studio.gui.kit.widgets import ElidedLabel, button, show_message
from fwave_studio.gui.state.analyser import Analyser
from fwave_studio.gui.state.opener import Opener
from fwave_studio.gui.state.session import Session


class NoticeBar(QFrame):
    """The state of the analysis comes first and cannot be dismissed; notices can, until the lead is opened again."""

    def __init__(self, session: Session, opener: Opener, analyser: Analyser, extract: Callable[[], object]) -> None:
        super().__init__()
        self._session, self._opener, self._analyser = session, opener, analyser
        self._dismissed: set[str] = set()
        self.setProperty("role", "notice")
        self.setAccessibleName("Notices")
        self.message = ElidedLabel()
        self.extract_button = button("Extract", extract, "link")
        self.read_button = button("", self.show_all, "link")
        self.dismiss_button = button("Dismiss", self._dismiss, "link")
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 1, 4, 1)
        row.addWidget(self.message, 1)
        for widget in (self.extract_button, self.read_button, self.dismiss_button):
            row.addWidget(widget)
        session.opened.connect(self._dismissed.clear)
        for signal in (session.extraction_changed, session.trends_changed, analyser.changed, opener.worker.changed):
            signal.connect(self._refresh)
        self._refresh()

    @property
    def notices(self) -> list[str]:
        session = self._session
        sources = (session.recording, session.lead, session.review, session.extraction)
        return list(dict.fromkeys(notice for source in sources if source is not None for notice in source.notices))

    def show_all(self) -> None:
        text = "\n\n".join(self.notices) or "There are no notices about this recording."
        show_message(self.window(), "Notices", text, QMessageBox.Icon.Information)

    def _state(self) -> str:
        session = self._session
        if session.lead is not None and session.review is None and self._opener.worker.current is None:
            return self._opener.problem or "The beats have not been detected."
        if self._analyser.problem is not None:
            return self._analyser.problem
        if self._analyser.stopped:
            return "The analysis was stopped: the f-wave and its measures are incomplete or outdated."
        if self._analyser.awaits_parameters:
            return "Outdated: the parameters have changed since this f-wave was extracted."
        return ""

    def _dismiss(self) -> None:
        self._dismissed.update(self.notices)
        self._refresh()

    def _refresh(self) -> None:
        state, fresh = self._state(), [notice for notice in self.notices if notice not in self._dismissed]
        self.message.setText(state or next(iter(fresh), ""))
        self.read_button.setText("Read" if len(fresh) == 1 else f"Read all {len(fresh)}")
        self.extract_button.setVisible(bool(state))
        self.read_button.setVisible(not state)
        self.dismiss_button.setVisible(not state)
        self.setVisible(bool(state or fresh))
