"""Any sequence of edits, undos, redos and reopenings agrees with a model made of dictionaries."""

from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from fwave_studio.formats import read_recording
from fwave_studio.model import LeadSet, Parameters, ReviewError
from fwave_studio.review import Review
from tests.review.pulses import SECONDS, detect_as, known_beats, listed, marked_episodes, write_pulses

labels = st.sampled_from("NVSPX")
picks = st.integers(0, 7)
spans = st.lists(st.integers(0, SECONDS), min_size=2, max_size=2, unique=True).map(sorted)
has_beats = precondition(lambda machine: machine.now.beats)


@dataclass
class Model:
    """Exclusions and rhythms are kept for each whole second."""

    beats: dict
    excluded: set = field(default_factory=set)
    rhythm: dict = field(default_factory=dict)
    bookmarks: list = field(default_factory=list)
    neighbours: int = 15


class Reviewing(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = TemporaryDirectory()
        self.recording = read_recording(write_pulses(Path(self.folder.name)))
        self.lead = self.recording.lead("II")
        self.review = Review(self.recording, LeadSet.of(self.lead))
        self.now, self.past, self.future = Model(listed(self.review)), [], []

    def teardown(self):
        self.folder.cleanup()

    def step(self):
        self.past.append(deepcopy(self.now))
        self.future.clear()
        return self.now

    def beat(self, pick):
        return sorted(self.now.beats)[pick % len(self.now.beats)]

    def attempt(self, edit, time, ignoring=None):
        others = self.now.beats.keys() - {ignoring}
        allowed = 0 <= time < SECONDS and all(abs(time - other) >= 0.12 for other in others)
        with nullcontext() if allowed else pytest.raises(ReviewError):
            edit()
        return allowed

    @rule(time=st.integers(-5, 400).map(lambda step: step / 50), label=labels)
    def add(self, time, label):
        if self.attempt(lambda: self.review.add_beat(time, label), time):
            self.step().beats[time] = label

    @has_beats
    @rule(pick=picks, shift=st.sampled_from((0, 0.01, -0.01, 0.1, -0.1, 0.15, -0.5, 0.9, -1)))
    def move(self, pick, shift):
        time = self.beat(pick)
        if self.attempt(lambda: self.review.move_beat(time, time + shift), time + shift, ignoring=time):
            beats = self.step().beats
            beats[time + shift] = beats.pop(time)

    @has_beats
    @rule(chosen=st.lists(picks, min_size=1, max_size=3))
    def remove(self, chosen):
        times = [self.beat(pick) for pick in chosen]
        self.review.remove_beats(times)
        self.step().beats = {time: label for time, label in self.now.beats.items() if time not in times}

    @has_beats
    @rule(chosen=st.lists(picks, min_size=1, max_size=3), label=labels)
    def relabel(self, chosen, label):
        times = [self.beat(pick) for pick in chosen]
        self.review.relabel(times, label)
        self.step().beats.update(dict.fromkeys(times, label))

    @rule(span=spans)
    def exclude(self, span):
        self.review.exclude(*span)
        self.step().excluded |= set(range(*span))

    @rule(span=spans)
    def include(self, span):
        self.review.include(*span)
        self.step().excluded -= set(range(*span))

    @rule(span=spans, rhythm=st.sampled_from(("AF", "flutter", None)))
    def mark_rhythm(self, span, rhythm):
        if rhythm:
            self.review.mark_episode(*span, rhythm)
        else:
            self.review.clear_episode(*span)
        self.step().rhythm.update(dict.fromkeys(range(*span), rhythm))

    @rule(time=st.integers(0, SECONDS), text=st.text(max_size=3))
    def bookmark(self, time, text):
        self.review.add_bookmark(time, text)
        self.step().bookmarks.append((time, text))

    @rule(neighbours=st.integers(14, 16))
    def set_parameters(self, neighbours):
        self.review.set_parameters(Parameters(neighbours=neighbours))
        if neighbours != self.now.neighbours:
            self.step().neighbours = neighbours

    @rule()
    def detect_again(self):
        detect_as(self.review, known_beats(delay=0.04))
        self.step()

    @rule(count=st.integers(1, 3))
    def undo(self, count):
        for _ in range(count):
            assert self.review.undo() == bool(self.past)
            if self.past:
                self.future.append(self.now)
                self.now = self.past.pop()

    @rule()
    def redo(self):
        assert self.review.redo() == bool(self.future)
        if self.future:
            self.past.append(self.now)
            self.now = self.future.pop()

    @rule()
    def reopen(self):
        self.review.close()
        self.review = Review(self.recording, LeadSet.of(self.lead))

    @invariant()
    def agrees(self):
        review, now = self.review, self.now
        assert listed(review) == now.beats
        assert by_second(review.beats.excluded) == dict.fromkeys(now.excluded, "manual")
        assert by_second(marked_episodes(review)) == {second: kind for second, kind in now.rhythm.items() if kind}
        assert sorted(note[:2] for note in review.bookmarks) == sorted(now.bookmarks)
        assert review.parameters.neighbours == now.neighbours
        assert (review.next_undo is None, review.next_redo is None) == (not self.past, not self.future)


def by_second(stretches):
    return {second: kind for start, end, kind, _ in stretches for second in range(int(start), int(end))}


def test_any_sequence_of_gestures_agrees_with_a_simple_model(known_detector, monkeypatch):
    monkeypatch.setattr("fwave_studio.review.corrected.find_beats", lambda *_: known_beats(delay=0.04))
    run_state_machine_as_test(Reviewing, settings=settings(max_examples=30, stateful_step_count=40))
