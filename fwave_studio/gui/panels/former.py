"""After a change of settings: what changed, how well each cancels, and the way back."""

from dataclasses import replace

from PySide6.QtWidgets import QFrame, QHBoxLayout

from fwave_studio.gui.actions.binding import Actions
from fwave_studio.gui.kit.widgets import ElidedLabel, button
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.companions import Companions
from fwave_studio.measures import median_mvr
from fwave_studio.model import Extraction, Parameters
from fwave_studio.model.parameters import EXTRACTION_GROUPS, METHODS, SPECS

_JOB = "former mVR"


class FormerBar(QFrame):
    def __init__(self, session: Session, companions: Companions, actions: Actions) -> None:
        super().__init__()
        self._session, self._companions, self._actions = session, companions, actions
        self._dismissed: object = None
        self._scored: tuple[Extraction, Extraction | None] | None = None
        self.setProperty("role", "bar")
        self.setAccessibleName("Former settings")
        self.message = ElidedLabel()
        self.overlay_button = button("", actions["former"].trigger, "link")
        self.restore_button = button("Restore", actions["restore"].trigger, "link")
        self.dismiss_button = button("Keep the new", self._dismiss, "link")
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 1, 4, 1)
        for widget in (self.message, self.overlay_button, self.restore_button, self.dismiss_button):
            row.addWidget(widget, int(widget is self.message))
        actions.bind_switch("former", companions.show_former, lambda: companions.shows_former, self._has_former)
        actions.bind("restore", self._restore, self._has_former)
        for signal in (session.review_changed, session.trends_changed, companions.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _has_former(self) -> bool:
        return self._session.lead in self._session.former

    def _restore(self) -> None:
        former = self._session.former[self._session.lead or ""].parameters.of_groups(*EXTRACTION_GROUPS)
        if self._session.edit.set_parameters(replace(self._session.parameters, **former)):  # type: ignore[arg-type]
            self._dismiss()

    def _dismiss(self) -> None:
        self._dismissed = self._session.former
        self._companions.show_former(False)
        self._actions.refresh()

    def _refresh(self) -> None:
        session, overlaid = self._session, self._companions.shows_former
        former, new = session.former.get(session.lead or ""), session.extraction
        self.setVisible(former is not None and (overlaid or session.former is not self._dismissed))
        self.overlay_button.setText("Hide former" if overlaid else "Overlay former")
        if former is None or self.isHidden():
            self._scored = None
            return
        if self._scored == (former, new):
            return
        self._scored, text = (former, new), f"Former: {_name_differences(former.parameters, session.parameters)}."
        self.message.setText(text)
        session.worker.cancel(_JOB)
        if new is not None and new.complete and not session.outdated:
            episodes, span = session.episodes, (0.0, session.focus.duration)

            def show(scores: list[float | None]) -> None:
                before, after = scores
                if before is not None and after is not None:
                    self.message.setText(f"{text} Median mVR in AF: former {before:.2f}, new {after:.2f} (1 is ideal).")

            session.run(_JOB, lambda _: [median_mvr(each, episodes, span) for each in (former, new)], show)


def _name_differences(former: Parameters, new: Parameters) -> str:
    changed = {
        name: value for name, value in former.of_groups(*EXTRACTION_GROUPS).items() if value != getattr(new, name)
    }
    return ", ".join(
        METHODS[former.method] if name == "method" else f"{SPECS[name].label} {value} {SPECS[name].unit}".strip()
        for name, value in changed.items()
    )
