"""The review of one recording, seen through one of its leads."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path

from numpy.typing import ArrayLike

from fwave_studio.model import UNWATCHED, Beats, Lead, Parameters, ReviewError, Span, Stretch, Task
from fwave_studio.model.beats import NORMAL
from fwave_studio.model.clock import duration_text
from fwave_studio.model.parameters import SPECS
from fwave_studio.model.recording import Recording
from fwave_studio.review import beat_edits
from fwave_studio.review.beat_sets import DETECTED, IMPORTED, beat_set
from fwave_studio.review.corrected import CorrectedBeats, LeadBeats
from fwave_studio.review.history import REDO, UNDO, Edit, Entry, History, entry_now
from fwave_studio.review.imports import without_unmarked
from fwave_studio.review.location import Locator
from fwave_studio.review.marks import NO_MARKS, exchange_marks, marks_after
from fwave_studio.review.painting import erase, paint
from fwave_studio.review.state import BEAT_ACTIONS, BOOKMARK, COMMENT, CORRECTIONS, NOT_AF, Note, ReviewState
from fwave_studio.review.store import ReviewStore
from fwave_studio.rhythm.finder import EpisodeFinder

RHYTHMS = ("AF", "flutter")


class Review:
    """Each edit is one undo step, and is on disk when it returns; one that raises `ReviewError` was not made.

    Opening detects the beats unless they are stored, and writes nothing. Use it from one thread at a time, any thread.
    A `scratch` review starts from the stored one, keeps its own edits in memory, and waits for `find_beats`.
    """

    def __init__(self, recording: Recording, lead: Lead, task: Task = UNWATCHED, *, scratch: bool = False) -> None:
        self._lead = lead
        self._store = ReviewStore(recording, scratch=scratch)
        self._lead_beats = LeadBeats(lead, self._store)
        self._finder = EpisodeFinder(lead.duration)
        self._history = History()
        self._state = ReviewState()
        self._marks = NO_MARKS
        self._closed = False
        self._corrected: CorrectedBeats | None = None
        self._catch_up(self._store.load())
        if not scratch:
            self.find_beats(task)

    def find_beats(self, task: Task) -> None:
        """Does the long work now, and not when the beats or the episodes are first asked for."""
        self._corrected = self._lead_beats.corrected(self._state, self._marks, task)
        self._finder.episodes(self.beats, task)

    @property
    def beats(self) -> Beats:
        """The same object until the beats or the exclusions change."""
        return self._now.beats

    @property
    def episodes(self) -> tuple[Stretch, ...]:
        episodes = self._finder.episodes(self.beats)
        for stretch in self._state.rhythm:
            if stretch.kind == NOT_AF:
                erase(episodes, stretch.start, stretch.end)
            else:
                paint(episodes, stretch)
        return tuple(episodes)

    @property
    def parameters(self) -> Parameters:
        return self._state.parameters

    @property
    def bookmarks(self) -> tuple[Note, ...]:
        return self._state.notes_of(BOOKMARK)

    @property
    def comments(self) -> tuple[Note, ...]:
        return self._state.notes_of(COMMENT)

    @property
    def history(self) -> tuple[Entry, ...]:
        """Every edit, undo and redo, oldest first."""
        return tuple(self._history.entries)

    @property
    def correction_count(self) -> int:
        """The edits in force that correct beats, exclusions or episodes."""
        return sum(edit.action in CORRECTIONS for edit in self._history.done)

    @property
    def next_undo(self) -> Edit | None:
        return self._history.done[-1] if self._history.done else None

    @property
    def next_redo(self) -> Edit | None:
        return self._history.undone[-1] if self._history.undone else None

    @property
    def path(self) -> Path | None:
        """None before the first edit, and for a recording without files."""
        return self._store.path

    @property
    def notices(self) -> tuple[str, ...]:
        return (*self._store.notices, *self._state.notices)

    def add_beat(self, time: float, label: str = NORMAL) -> None:
        self._commit(lambda: beat_edits.add(self._now, self._lead, float(time), label))

    def remove_beats(self, times: ArrayLike) -> None:
        self._commit(lambda: beat_edits.remove(self._now, times))

    def move_beat(self, time: float, to: float) -> None:
        self._commit(lambda: beat_edits.move(self._now, self._lead, time, float(to)))

    def relabel(self, times: ArrayLike, label: str) -> None:
        self._commit(lambda: beat_edits.relabel(self._now, times, label))

    def merge_families(self, families: Iterable[int]) -> None:
        chosen = list(families)
        self._commit(lambda: beat_edits.merge(self._now, chosen))

    def exclude(self, start: float, end: float) -> None:
        self._commit(lambda: _stretch_edit("exclude", "Exclude {}", self._span(start, end)))

    def include(self, start: float, end: float) -> None:
        """Takes back what is excluded there, gaps apart, and finds its beats."""

        def make() -> Edit:
            span = self._span(start, end)
            found = self._lead_beats.found_within(span, self._now, self._state)
            return _stretch_edit("include", "Take back {}", span, beat_set=found)

        self._commit(make)

    def mark_episode(self, start: float, end: float, rhythm: str = "AF") -> None:
        if rhythm not in RHYTHMS:
            raise ReviewError(f"Unknown rhythm {rhythm!r}: use {' or '.join(RHYTHMS)}.")
        self._commit(lambda: _stretch_edit("episode", f"Mark {{}} as {rhythm}", self._span(start, end), rhythm=rhythm))

    def clear_episode(self, start: float, end: float) -> None:
        self._commit(lambda: _stretch_edit("episode", "Mark {} as not AF", self._span(start, end), rhythm=NOT_AF))

    def set_parameters(self, parameters: Parameters) -> None:
        old, new = asdict(self.parameters), asdict(parameters)
        changes = [f"“{SPECS[name].label}” to {new[name]} {SPECS[name].unit}" for name in new if old[name] != new[name]]
        if changes:
            description = f"Set {changes[0]}".strip() if len(changes) == 1 else f"Change {len(changes)} parameters"
            self._commit(lambda: Edit("parameters", description, data=new))

    def use_detected(self, beats: Beats) -> None:
        """Puts a new result of `detect_beats` on this lead under the corrections."""
        self._use("detect", f"Detect {len(beats):,} beats again", beats, DETECTED)

    def use_imported(self, beats: Beats) -> None:
        """Puts beats from `with_families` under the corrections, on every lead."""
        self._use("import", f"Import {len(beats):,} beats", without_unmarked(beats, self._lead.duration), IMPORTED)

    def add_bookmark(self, time: float, text: str = "") -> None:
        self._add_note(BOOKMARK, time, text)

    def add_comment(self, text: str, time: float | None = None) -> None:
        self._add_note(COMMENT, time, text)

    def edit_note(self, note: Note, text: str) -> None:
        data = note._replace(text=text)._asdict()
        self._commit(lambda: Edit("note", f"Change a {self._existing(note).kind}", note.time, data))

    def remove_note(self, note: Note) -> None:
        data = {"number": note.number}
        self._commit(lambda: Edit("remove note", f"Delete a {self._existing(note).kind}", note.time, data))

    def undo(self) -> bool:
        """False if there is nothing to undo."""
        return self._step(UNDO, self.next_undo)

    def redo(self) -> bool:
        return self._step(REDO, self.next_redo)

    def close(self) -> None:
        self._closed = True

    @property
    def _now(self) -> CorrectedBeats:
        if self._corrected is None:
            self._corrected = self._lead_beats.corrected(self._state, self._marks)
        return self._corrected

    def _step(self, action: str, edit: Edit | None) -> bool:
        if edit is None:
            return False
        known = len(self._history.entries)

        def make() -> Edit:
            if len(self._history.entries) != known:
                raise ReviewError(
                    "This review has been edited in another window, and this one has now caught up. "
                    f"Look at the history, and {action} again if you still want to."
                )
            return Edit(action, f"{action.capitalize()}: {edit.description}", edit.time)

        self._commit(make)
        return True

    def _use(self, action: str, description: str, beats: Beats, kind: str) -> None:
        new = beat_set(beats, kind, self._lead_beats.key)
        self._commit(lambda: Edit(action, description, data={"beat_set": self._store.keep(new)}))

    def _add_note(self, kind: str, time: float | None, text: str) -> None:
        if time is not None and not 0 <= (time := float(time)) <= self._lead.duration:
            raise ReviewError(f"A {kind} must lie between 0 and {self._lead.duration:.3f} s, not at {time:.3f} s.")
        self._commit(
            lambda: Edit(
                "note", f"Add a {kind}", time, Note(time, text, kind, len(self._history.entries) + 1)._asdict()
            )
        )

    def _existing(self, note: Note) -> Note:
        if note.number not in self._state.notes:
            raise ReviewError(f"That {note.kind} has been deleted. Add it again.")
        return note

    def _span(self, start: float, end: float) -> Span:
        span = max(float(start), 0.0), min(float(end), self._lead.duration)
        if not span[0] < span[1]:
            raise ReviewError(f"The stretch is empty. Choose one between 0 and {self._lead.duration:.3f} s.")
        return span

    def _commit(self, make: Callable[[], Edit]) -> None:
        """`make` runs while the file is locked, so that the edit builds on those of other windows."""
        if self._closed:
            raise ReviewError("The review is closed. Open it again to edit it.")
        entry = self._store.append(lambda: entry_now(make(), self._lead.name), self._catch_up)
        edit = self._history.append(entry)
        if entry.edit.action == UNDO:
            self._marks = exchange_marks(self._marks, edit.added, edit.dropped)
            if edit.data:
                self._state = ReviewState(self._history.done)
        else:
            self._marks = exchange_marks(self._marks, edit.dropped, edit.added)
            self._state.apply(edit)
        if edit.action in BEAT_ACTIONS:
            self._corrected = None

    def _catch_up(self, entries: list[Entry]) -> None:
        for entry in entries:
            self._history.append(entry)
        self._state = ReviewState(self._history.done)
        self._marks = marks_after([(edit.dropped, edit.added) for edit in self._history.done])
        self._corrected = None


def reviewed_lead(recording: Recording) -> str | None:
    """The lead on which the recording's stored review was last edited."""
    stored = Locator(recording).find() if recording.files else None
    lead = stored.lead if stored else None
    return lead if any(channel.name == lead for channel in recording.channels) else None


def _stretch_edit(action: str, description: str, span: Span, **more: object) -> Edit:
    start, end = span
    return Edit(action, description.format(duration_text(end - start)), start, {"start": start, "end": end, **more})
