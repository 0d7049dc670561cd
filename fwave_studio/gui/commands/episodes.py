"""Moving an episode's onset or end to the cursor, joining it to its neighbour, and changing its rhythm."""

from functools import partial

from PySide6.QtCore import QObject

from fwave_studio.gui.actions.binding import Actions
from fwave_studio.gui.state.events import EDGE_SEARCH_SECONDS
from fwave_studio.gui.state.session import Session
from fwave_studio.measures.events import EPISODE_KINDS
from fwave_studio.model import Stretch
from fwave_studio.model.clock import format_duration
from fwave_studio.model.stretches import AF, FLUTTER

EPISODE_ACTIONS = (("move_onset", "move_end"), ("join_previous", "join_next"), ("call_af", "call_flutter"))
_JOINS = {"join_previous": (-1, "previous"), "join_next": (1, "next")}


class EpisodeEditing(QObject):
    """The commands act on the chosen episode, or without one on an episode at or near the cursor."""

    def __init__(self, session: Session, actions: Actions) -> None:
        super().__init__(session)
        self._session, self._actions = session, actions
        for name, is_onset in (("move_onset", True), ("move_end", False)):
            actions.bind(name, partial(self._move_edge, is_onset), lambda: self._find_episode() is not None)
        for name, (step, _) in _JOINS.items():
            actions.bind(name, partial(self._join, step), partial(self._has_neighbour, step))
        for name, rhythm in (("call_af", AF), ("call_flutter", FLUTTER)):
            actions.bind(name, partial(self._call, rhythm), partial(self._can_call, rhythm))
        self._known: Stretch | None = None
        session.events.chosen_changed.connect(self._name_joins)
        session.focus.cursor_changed.connect(self._follow_cursor)

    def _find_episode(self, step: int = 0) -> Stretch | None:
        """Or, with a `step` of 1 or -1, its neighbour."""
        events = self._session.events
        chosen, time = events.chosen, self._session.focus.cursor
        if chosen is not None and chosen.kind in EPISODE_KINDS:
            time = (chosen.start + chosen.end) / 2
        if not events.episodes:
            return None
        row = events.locate_episode(time)
        is_near = (
            events.episodes[row].start - EDGE_SEARCH_SECONDS <= time <= events.episodes[row].end + EDGE_SEARCH_SECONDS
        )
        return events.episodes[row + step] if is_near and 0 <= row + step < len(events.episodes) else None

    def _has_neighbour(self, step: int) -> bool:
        return self._find_episode(step) is not None

    def _can_call(self, rhythm: str) -> bool:
        episode = self._find_episode()
        return episode is not None and episode.kind != rhythm

    def _follow_cursor(self) -> None:
        if self._find_episode() != self._known:
            self._name_joins()

    def _name_joins(self) -> None:
        self._known = episode = self._find_episode()
        for name, (step, word) in _JOINS.items():
            text = f"Join the {word} episode"
            if episode is not None and (other := self._find_episode(step)) is not None:
                gap = max(other.start - episode.end, episode.start - other.end)
                text += f" ({other.kind}{f', {format_duration(gap)} away' * (gap > 0)})"
            self._actions[name].setText(text)
        self._actions.refresh()

    def _move_edge(self, is_onset: bool) -> None:
        session, focus, episode = self._session, self._session.focus, self._find_episode()
        if episode is None:
            return
        start, end = (focus.cursor, episode.end) if is_onset else (episode.start, focus.cursor)
        if (start, end) == episode[:2] or not focus.view[0] <= focus.cursor <= focus.view[1]:
            session.status_message.emit(
                f"First click on the strip where the episode {'begins' if is_onset else 'ends'}."
            )
        elif end <= start:
            session.status_message.emit("An episode cannot end before its onset. Choose the one that you mean.")
        else:
            session.edit.resize_episode(episode, (start, end))

    def _join(self, step: int) -> None:
        if (episode := self._find_episode()) is not None and (other := self._find_episode(step)) is not None:
            self._session.edit.join_episodes(episode, other)

    def _call(self, rhythm: str) -> None:
        if (episode := self._find_episode()) is not None:
            self._session.edit.set_rhythm(episode[:2], rhythm)
