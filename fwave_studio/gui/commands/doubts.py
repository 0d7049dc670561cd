"""The reviewer's queue of doubtful places."""

import numpy as np
from PySide6.QtCore import QObject

from fwave_studio.gui.actions.binding import Actions
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.marks import shows_letters
from fwave_studio.gui.strips.view import Strips
from fwave_studio.model.arrays import match_times
from fwave_studio.review import Doubt, find_doubts

# A place this close to one already seen is the same place, even if an edit has shifted it.
_SAME_PLACE_SECONDS = 1.0
_RANKED = 1000


class DoubtQueue(QObject):
    """The queue is ranked again after every change, and places already seen are passed over."""

    def __init__(self, session: Session, strips: Strips, actions: Actions) -> None:
        super().__init__(session)
        self._session, self._strips = session, strips
        self._forget()
        actions.bind("next_doubt", self._next)
        actions.bind("previous_doubt", self._previous)
        session.opened.connect(self._forget)
        for signal in (session.review_changed, session.extraction_changed):
            signal.connect(self._outdate)

    def _forget(self) -> None:
        self._seen: list[Doubt] = []
        self._place = -1
        self._outdate()

    def _outdate(self) -> None:
        self._ranked: list[Doubt] | None = None

    def _next(self) -> None:
        session = self._session
        if self._place + 1 < len(self._seen):
            self._visit(self._place + 1)
        elif self._ranked is not None:
            self._take(self._ranked)
        else:
            beats, mvr = session.beats, session.mvr
            scores = session.mvr_in_af if session.episodes else mvr

            def done(ranked: list[Doubt]) -> None:
                self._ranked = ranked if beats is session.beats and mvr is session.mvr else None
                self._take(ranked)

            session.run("doubts", lambda _: find_doubts(beats, scores, len(self._seen) + _RANKED), done)

    def _previous(self) -> None:
        if self._seen:
            self._visit(max(self._place - 1, 0))

    def _take(self, ranked: list[Doubt]) -> None:
        seen, times = np.sort([each.time for each in self._seen]), np.array([each.time for each in ranked])
        near = np.searchsorted(seen, times + _SAME_PLACE_SECONDS) > np.searchsorted(seen, times - _SAME_PLACE_SECONDS)
        fresh = np.flatnonzero(~near)
        if len(fresh):
            self._seen.append(ranked[fresh[0]])
            left = len(fresh) - 1
            self._visit(len(self._seen) - 1, f" ({left:,}{' or more' if len(ranked) >= _RANKED else ''} to go)")
        elif self._seen:
            self._session.status_message.emit("You have seen every doubtful place. The next press starts again.")
            self._seen, self._place = [], -1
        else:
            self._session.status_message.emit("No place looks doubtful.")

    def _visit(self, place: int, remark: str = "") -> None:
        self._place, doubt, focus = place, self._seen[place], self._session.focus
        if not shows_letters(self._strips.sheet):
            self._strips.set_speed(25.0)
        focus.select_span(None)
        focus.set_view(doubt.time - focus.view_seconds / 2)
        focus.set_cursor(doubt.time)
        # Where a beat seems to be missing nothing is selected, so that no key can relabel its neighbour.
        index = match_times(np.array([doubt.time]), self._session.beats.times)
        focus.select(index[index >= 0])
        self._session.status_message.emit(doubt.reason + remark)
