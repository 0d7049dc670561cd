"""Which leads are drawn and which is in view; and coming back to them, the gain and the place on reopening."""

import hashlib
import json
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QMenu

from fwave_studio.gui.actions.binding import Actions, add_item
from fwave_studio.gui.app.preferences import VIEWS
from fwave_studio.gui.shell.window import MainWindow
from fwave_studio.gui.state.opener import Opener, choose_shown_leads
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.paper import AUTOMATIC, GAINS, Paper


class LeadChoice(QObject):
    def __init__(self, window: MainWindow, session: Session, opener: Opener, paper: Paper, actions: Actions) -> None:
        super().__init__(window)
        self._preferences, self._session, self._paper = window.preferences, session, paper
        self._before_all: tuple[str, ...] = ()
        actions.bind_menu("leads", self._list_leads)
        actions.bind_switch("all_leads", self._show_all, self._shows_all)
        actions.bind("previous_lead", partial(self._step, -1))
        actions.bind("next_lead", partial(self._step, 1))
        session.leads_changed.connect(actions.refresh)
        session.opened.connect(self._restore)
        opener.leaving.connect(self._remember)
        window.closing.connect(self._remember)

    def _shows_all(self) -> bool:
        study = self._session.study
        return study is not None and self._session.shown_leads == study.leads

    def _show_all(self, every: bool) -> None:
        session = self._session
        if session.study is None or session.lead is None:
            return
        if every:
            self._before_all = session.shown_leads
            session.show_leads(session.study.leads)
            return
        usual = choose_shown_leads(session.study.leads, session.lead)
        fewer = self._before_all or (usual if usual != session.study.leads else (session.lead,))
        session.show_leads(fewer, session.lead)

    def _step(self, direction: int) -> None:
        session = self._session
        if session.study is not None and session.lead is not None:
            names = session.shown_leads if len(session.shown_leads) > 1 else session.study.leads
            session.look_at_lead(names[(names.index(session.lead) + direction) % len(names)])

    def _list_leads(self, menu: QMenu) -> None:
        session = self._session
        for name in session.study.leads if session.study else ():
            toggled = list(set(session.shown_leads) ^ {name})
            add_item(menu, name, partial(session.show_leads, sorted(toggled)), name in session.shown_leads)

    def _remember(self) -> None:
        session, focus = self._session, self._session.focus
        if session.recording is not None:
            view = {"lead": session.lead, "shown": session.shown_leads, "gain": self._paper.settings.gain}
            view |= {"start": focus.view[0], "cursor": focus.cursor}
            self._preferences.set(_make_key(session.recording.path), json.dumps(view))

    def _restore(self) -> None:
        session, self._before_all = self._session, ()
        if session.study is None:
            return
        self._paper.change(gain=AUTOMATIC)
        # There may be nothing stored, or something else, or the file may have been replaced by another.
        with suppress(ValueError, LookupError, TypeError, OverflowError):
            view = json.loads(self._preferences.get(_make_key(session.study.recording.path), ""), parse_constant=int)
            if {view["lead"], *view["shown"]} <= set(session.study.leads):
                session.show_leads(view["shown"], view["lead"])
            self._paper.change(gain=float(view["gain"]) if view["gain"] in GAINS else AUTOMATIC)
            # Once more when the strips have their width, which sets how late the view may start.
            session.focus.set_view(view["start"])
            QTimer.singleShot(0, self, partial(session.focus.set_view, view["start"]))
            session.focus.set_cursor(view["cursor"])


def _make_key(path: Path) -> str:
    """A digest, since a file's name may be a patient's."""
    return f"{VIEWS}/{hashlib.sha256(os.fsencode(path.absolute())).hexdigest()[:24]}"
