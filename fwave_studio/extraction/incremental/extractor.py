"""Extraction of a whole lead: its blocks on all cores, and afterwards only what an edit touches."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np

from fwave_studio.beats import find_unusable
from fwave_studio.dsp.parallel import as_finished, side_by_side
from fwave_studio.extraction.incremental.blocks import borrowed_snippets, plan_blocks, with_context
from fwave_studio.extraction.incremental.canvas import Canvas
from fwave_studio.extraction.incremental.changes import changed_spans
from fwave_studio.extraction.notices import coverage_notices, rhythm_notices
from fwave_studio.extraction.prepare.clean import length_at
from fwave_studio.extraction.prepare.excerpt import CleanedSignal, Samples, make_excerpt, read_signal
from fwave_studio.extraction.solver import FEWEST_BEATS, BlockModel, rows_in, solve
from fwave_studio.model import (
    UNWATCHED,
    Beats,
    Extraction,
    Lead,
    LeadSet,
    Parameters,
    RecordingError,
    Span,
    Stretch,
    Task,
)
from fwave_studio.model.arguments import require
from fwave_studio.model.arrays import read_only
from fwave_studio.model.clock import duration_text
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.task import Cancel, Progress
from fwave_studio.model.words import format_count
from fwave_studio.rhythm import find_af

OnBlock = Callable[[Extraction, Span], object]

# What a block has learnt goes stale once this share of it has been edited.
_STALE_SHARE = 0.1
_SIGNALS_KEPT = 28


@dataclass
class _Block:
    samples: Samples
    pending: Samples | None
    block_model: BlockModel | None = None
    signal: CleanedSignal | None = None
    pieces: tuple[Samples, ...] = ()
    edited: int = 0
    notices: tuple[str, ...] = ()

    def touch(self, start: int, stop: int) -> None:
        start, stop = max(start, self.samples[0]), min(stop, self.samples[1])
        if start < stop:
            self.edited += stop - start
            self.pending = (min(start, self.pending[0]), max(stop, self.pending[1])) if self.pending else (start, stop)


class Extractor:
    """Owns the signals of its results and rewrites them in place, so use it from one thread at a time."""

    def __init__(
        self, lead: Lead, parameters: Parameters = DEFAULTS, episodes: Sequence[Stretch] | None = None
    ) -> None:
        self.lead = LeadSet.of(lead)
        self._episodes = episodes
        self.parameters = parameters
        self._length = length_at(self.lead, parameters.rate_hz)
        self._canvas: Canvas | None = None
        self._blocks: list[_Block] = []
        self._with_signal: list[_Block] = []
        self._unusable: tuple[Stretch, ...] | None = None
        self._lock = Lock()

    def run(
        self, beats: Beats, task: Task = UNWATCHED, first: float = 0.0, on_block: OnBlock | None = None
    ) -> Extraction:
        """Blocks start at the one that holds the time `first`; `on_block` hears of each as it is done."""
        self._canvas = None
        return self.update(beats, task, first, on_block)[0]

    def update(
        self, beats: Beats, task: Task = UNWATCHED, first: float = 0.0, on_block: OnBlock | None = None
    ) -> tuple[Extraction, list[Span]]:
        """Bring the result in line with `beats`, finishing any cancelled work. Also gives the spans that changed."""
        beats = self._checked(beats, task)
        canvas, rate = self._canvas_for(beats), self.parameters.rate_hz
        pending = [block for block in self._blocks if block.pending]
        pending.sort(key=lambda block: max(block.samples[0] - first * rate, first * rate - block.samples[1]))
        notices, changed = (*coverage_notices(beats, self.lead.duration), *rhythm_notices(beats)), []
        remainder = task.part(1 - len(pending) / len(self._blocks), 1)
        jobs = list(zip(pending, side_by_side(remainder, len(pending)), strict=True))
        with closing(as_finished(lambda job: self._solve(*job, canvas), jobs, Task(cancel=task.cancel))) as finished:
            for _, (start, stop) in finished:
                changed.append((start / rate, stop / rate))
                if on_block:
                    on_block(self._result(canvas, notices), changed[-1])
        return self._result(canvas, notices), sorted(changed)

    def _checked(self, beats: Beats, task: Task) -> Beats:
        if beats.excluded is None:
            if self._unusable is None:
                self._unusable = find_unusable(self.lead, task.part(0, 0))
            beats = replace(beats, excluded=self._unusable)
        times = beats.times[beats.usable]
        count = int(((times >= 0) & (times < self.lead.duration)).sum())
        if count < FEWEST_BEATS:
            raise RecordingError(
                f"This lead has {format_count(count, 'usable beat')} in its {duration_text(self.lead.duration)}, and "
                f"cancelling QRST complexes needs at least {FEWEST_BEATS}. Choose another lead, or mark its beats."
            )
        return beats

    def _canvas_for(self, beats: Beats) -> Canvas:
        rate = self.parameters.rate_hz
        if self._canvas is None:
            self._blocks = [_Block(samples, samples) for samples in plan_blocks(beats, self._length, self.parameters)]
            self._with_signal = []
            self._canvas = Canvas(self._length, beats, self.parameters)
        elif beats is not self._canvas.beats:
            old_rows = rows_in(self._canvas.beats.times, beats.times)
            starts = np.array([block.samples[0] for block in self._blocks])
            for start, end in changed_spans(self._canvas.beats, beats, old_rows):
                low, high = np.searchsorted(starts, [start * rate, end * rate], "right")
                for block in self._blocks[max(low - 1, 0) : high]:
                    block.touch(int(start * rate), int(end * rate))
            self._canvas.follow(beats, old_rows)
        return self._canvas

    def _solve(self, block: _Block, task: Task, canvas: Canvas) -> Samples:
        beats, rate = canvas.beats, self.parameters.rate_hz
        samples, size = block.pending or block.samples, block.samples[1] - block.samples[0]
        if block.block_model is None or max(block.edited, samples[1] - samples[0]) > _STALE_SHARE * size:
            own = with_context(block.samples, self._length, rate)
            block.pieces = (own, *borrowed_snippets(beats, own, self._length, self.parameters))
            block.block_model, block.edited, samples = None, 0, block.samples
        signal = self._signal_of(block, task)
        excerpt = make_excerpt(signal, beats, self._episodes_near(block, beats), rate)
        task.report(0.1)
        solution = None
        if len(excerpt.indices) >= FEWEST_BEATS:
            around = with_context(samples, self._length, rate) if block.block_model else None
            solution = solve(excerpt, self.parameters, task.part(0.1, 0.95), block.block_model, around)

        task.report(1)
        with self._lock:
            painted = canvas.take(excerpt, solution, samples, block.samples)
        block.block_model, block.notices = (solution.block_model, solution.notices) if solution else (None, ())
        block.pending = None
        return painted

    def _episodes_near(self, block: _Block, beats: Beats) -> Sequence[Stretch]:
        if self._episodes is not None:
            return self._episodes
        own = slice(*np.searchsorted(beats.times, np.array(block.pieces[0]) / self.parameters.rate_hz))
        spans = find_af(Beats(beats.times[own], beats.labels[own], excluded=beats.excluded))
        return [Stretch(start, end, "AF") for start, end in spans]

    def _signal_of(self, block: _Block, task: Task) -> CleanedSignal:
        """Recent blocks keep their cleaned signal, which makes edits in them quicker."""
        signal = block.signal
        if signal is None or signal.pieces != block.pieces:
            signal = read_signal(self.lead, block.pieces, self.parameters, task)
        with self._lock:
            block.signal = signal
            self._with_signal = [other for other in self._with_signal if other is not block] + [block]
            if len(self._with_signal) > _SIGNALS_KEPT:
                self._with_signal.pop(0).signal = None
        return signal

    def _result(self, canvas: Canvas, notices: tuple[str, ...]) -> Extraction:
        rate = self.parameters.rate_hz
        return Extraction(
            fwave=read_only(canvas.fwave),
            cleaned=read_only(canvas.cleaned),
            fs=rate,
            beats=canvas.beats,
            mvr=read_only(canvas.mvr),
            embedding=read_only(canvas.embedding),
            neighbours=read_only(canvas.neighbours),
            blocks=tuple((block.samples[0] / rate, block.samples[1] / rate) for block in self._blocks),
            parameters=self.parameters,
            notices=(*dict.fromkeys(notice for block in self._blocks for notice in block.notices), *notices),
        )


def extract(
    lead: Lead,
    beats: Beats,
    *,
    episodes: Sequence[Stretch] | None = None,
    method: str | None = None,
    parameters: Parameters | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Extraction:
    """Cancel the QRST complexes of `lead` at `beats`, and return the f-wave with each beat's mVR.

    `method` overrides the one in `parameters`. `progress` is called with the fraction done; once `cancel` returns
    True, `Cancelled` is raised. Too few usable beats raise `RecordingError`.
    """
    settings = parameters or DEFAULTS
    require("lead", lead, Lead)
    require("beats", beats, Beats)
    require("parameters", settings, Parameters)
    return Extractor(lead, replace(settings, method=method) if method else settings, episodes).run(
        beats, Task(progress, cancel)
    )
