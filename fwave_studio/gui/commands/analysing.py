"""The Analysis menu."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMenu, QWidget

from fwave_studio.analysis import rank_leads
from fwave_studio.beats import detect_beats, with_families
from fwave_studio.formats import beat_sources, read_beats
from fwave_studio.gui.actions.binding import Actions, add_item
from fwave_studio.gui.dialogs.files import ask_source
from fwave_studio.gui.dialogs.leads import LeadDialog
from fwave_studio.gui.state.analyser import Analyser
from fwave_studio.gui.state.opener import Opener
from fwave_studio.gui.state.session import Session
from fwave_studio.model import Beats, LeadSet, Origin, Task
from fwave_studio.model.parameters import DETECTION, SPECS
from fwave_studio.review import Review

_NEW_BEATS = "new beats"
_BEAT_FILES = "Beats (*.atr *.qrs *.ann *.edf *.csv *.txt)"


class Analysing(QObject):
    def __init__(self, window: QWidget, session: Session, opener: Opener, analyser: Analyser, actions: Actions) -> None:
        super().__init__(window)
        self._window, self._session, self._opener, self._analyser = window, session, opener, analyser
        self._sources: list[Path] = []
        actions.bind("extract", self.extract)
        actions.bind("cancel", self.cancel, lambda: session.working)
        actions.bind("detect", self._detect)
        actions.bind("suggest_lead", self._suggest, lambda: bool(session.recording and session.recording.ecg_leads[1:]))
        actions.bind_menu("borrow_beats", self._list_other_leads)
        actions.bind_menu("load_beats", self._list_sources)
        session.opened.connect(self._find_sources)

    def extract(self) -> None:
        """Does whatever is left to do. Changed detection parameters mean new beats, unless those were loaded."""
        session, result = self._session, self._session.extraction
        if session.review is None:
            self._opener.find_beats()
            return
        detection = (name for name, spec in SPECS.items() if spec.group == DETECTION)
        if (
            result is not None
            and any(getattr(result.parameters, name) != getattr(session.parameters, name) for name in detection)
            and not (session.beats.origins == Origin.IMPORTED).any()
        ):
            self._detect()
        elif session.outdated or session.trends is None or self._analyser.stopped:
            self._analyser.extract()
        else:
            session.status_message.emit("The f-wave is up to date.")

    def cancel(self) -> None:
        self._session.status_message.emit("Cancelled.")
        if self._opener.reader.current is not None:
            self._opener.reader.cancel()
            return
        self._opener.worker.cancel()
        self._analyser.stop()
        if (job := self._session.worker.current) is not None:
            self._session.worker.cancel(job.key)

    def _detect(self) -> None:
        lead, parameters = self._session.lead, self._session.parameters
        if lead is not None:
            self._replace_beats(
                "Detecting the beats",
                lambda task: detect_beats(lead, parameters=parameters, progress=task.progress, cancel=task.cancel),
                Review.use_detected,
            )

    def _load(self, path: Path) -> None:
        recording, lead = self._session.recording, self._session.lead
        if recording is not None and lead is not None:
            self._replace_beats(
                "Loading the beats",
                lambda task: with_families(LeadSet.of(lead), read_beats(recording, path), task),
                Review.use_imported,
            )

    def _list_other_leads(self, menu: QMenu) -> None:
        if (recording := self._session.recording) is not None and (lead := self._session.lead) is not None:
            for name in recording.ecg_leads:
                if name != lead.name:
                    add_item(menu, name, partial(self._borrow, name))

    def _borrow(self, name: str) -> None:
        """The lead that shows the f-wave best often has the smallest QRS, in which ectopic beats are hard to tell."""
        recording, lead, parameters = self._session.recording, self._session.lead, self._session.parameters
        if recording is None or lead is None:
            return

        def work(task: Task) -> Beats:
            first = task.part(0, 0.6)
            found = detect_beats(recording.lead(name), parameters=parameters, progress=first.report, cancel=task.cancel)
            origins = np.full(len(found), Origin.IMPORTED)
            return with_families(LeadSet.of(lead), replace(found, origins=origins, excluded=None), task.part(0.6, 1))

        self._replace_beats(f"Detecting the beats of {name}", work, Review.use_imported)

    def _replace_beats(self, label: str, work: Callable[[Task], Beats], use: Callable[[Review, Beats], object]) -> None:
        def done(beats: Beats) -> None:
            if not len(beats):
                self._session.failed.emit("No beats were found, so the old ones stay. Check the detection parameters.")
            elif self._session.edit.apply(lambda review: use(review, beats)):
                self._analyser.extract()

        self._opener.worker.submit(_NEW_BEATS, work, done, label=label)

    def _find_sources(self) -> None:
        self._sources = []
        if (recording := self._session.recording) is not None:
            self._session.run("beat sources", lambda _: beat_sources(recording), self._take_sources)

    def _take_sources(self, sources: list[Path]) -> None:
        self._sources = sources
        if sources:
            self._session.status_message.emit(f"{sources[0].name} holds beats: see Analysis, Load existing beats.")

    def _list_sources(self, menu: QMenu) -> None:
        for path in self._sources:
            add_item(menu, path.name, partial(self._load, path))
        if (recording := self._session.recording) is not None:
            ask = partial(ask_source, self._window, "Load beats", recording.path.parent, [_BEAT_FILES], self._load)
            add_item(menu, "From another file…", ask)

    def _suggest(self) -> None:
        recording, lead = self._session.recording, self._session.lead
        episodes = self._session.episodes if self._session.review else None
        if recording is not None and lead is not None:
            self._opener.worker.submit(
                "suggest",
                lambda task: rank_leads(recording, task, episodes=episodes),
                lambda ranking: LeadDialog(self._window, ranking, lead.name, self._opener.change_lead).open(),
                label="Comparing the leads",
            )
