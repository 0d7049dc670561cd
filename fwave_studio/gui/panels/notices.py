"""One line above the strips that says what the user should know, and offers the remedy."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QHBoxLayout, QMessageBox

from fwave_studio.gui.kit.widgets import ElidedLabel, button, show_message
from fwave_studio.gui.state.session import Session
from fwave_studio.review import describe_place

_SINGLE_LEAD_BEATS = (
    "This review's beats were found in fewer leads than the recording has. Detecting from all of them keeps your "
    "corrections, and can be undone."
)


class NoticeBar(QFrame):
    """The state of the analysis comes first and cannot be dismissed; notices can, until the file is opened again."""

    def __init__(self, session: Session, extract: Callable[[], object]) -> None:
        super().__init__()
        self._session = session
        self._dismissed: set[str] = set()
        self.setProperty("role", "notice")
        self.setAccessibleName("Notices")
        self.message = ElidedLabel()
        self.extract_button = button("", extract, "link")
        self.detect_button = button("Detect from all leads", session.edit.detect_again, "link")
        self.read_button = button("", self.show_all, "link")
        self.dismiss_button = button("Dismiss", self._dismiss, "link")
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 1, 4, 1)
        row.addWidget(self.message, 1)
        for widget in (self.extract_button, self.detect_button, self.read_button, self.dismiss_button):
            row.addWidget(widget)
        session.opened.connect(self._dismissed.clear)
        for signal in (
            session.review_changed,
            session.extraction_changed,
            session.trends_changed,
            session.state_changed,
        ):
            signal.connect(self._refresh)
        self._refresh()

    @property
    def notices(self) -> list[str]:
        study = self._session.study
        return (
            []
            if study is None
            else [
                *[_SINGLE_LEAD_BEATS] * self._has_single_lead_beats,
                *describe_place(study.recording, study.review.path),
                *study.notices,
            ]
        )

    @property
    def _has_single_lead_beats(self) -> bool:
        study = self._session.study
        source = study.review.beat_source if study else None
        return bool(study and source and source.leads and len(source.leads) < len(study.leads))

    def show_all(self) -> None:
        text = "\n\n".join(self.notices) or "There are no notices about this recording."
        show_message(self.window(), "Notices", text, QMessageBox.Icon.Information)

    def _describe_state(self) -> tuple[str, str]:
        """What is amiss, and the words of the button that mends it."""
        session = self._session
        if session.problem is not None:
            return session.problem, "Try again"
        if session.stopped:
            missing = (
                "the beats have not been found" if session.review is None else "the results are incomplete or outdated"
            )
            return f"The analysis was stopped: {missing}.", "Carry on"
        if session.study is not None and session.study.detection_outdated:
            return "Outdated: the detection parameters have changed since these beats were found.", "Detect again"
        return "", ""

    def _dismiss(self) -> None:
        self._dismissed.update(self.notices)
        self._refresh()

    def _refresh(self) -> None:
        state, remedy = self._describe_state()
        fresh = [notice for notice in self.notices if notice not in self._dismissed]
        self.message.setText(state or next(iter(fresh), ""))
        self.read_button.setText("Read" if len(fresh) == 1 else f"Read all {len(fresh)}")
        self.detect_button.setVisible(not state and _SINGLE_LEAD_BEATS in fresh)
        self.extract_button.setText(remedy)
        self.extract_button.setVisible(bool(state))
        self.read_button.setVisible(not state)
        self.dismiss_button.setVisible(not state)
        self.setVisible(bool(state or fresh))
