"""Extraction of whole leads: their blocks on all cores, and afterwards only those whose input has changed."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from threading import Lock
from typing import NamedTuple

from fwave_studio.dsp.parallel import as_finished, side_by_side
from fwave_studio.extraction.incremental.blocks import BlockInput, plan_inputs, with_context
from fwave_studio.extraction.incremental.changes import find_changed_spans
from fwave_studio.extraction.incremental.chunks import make_chunk, pack_chunk, patch_chunk, spill_chunk, unpack_chunk
from fwave_studio.extraction.notices import coverage_notices, rhythm_notices
from fwave_studio.extraction.prepare.clean import length_at
from fwave_studio.extraction.prepare.excerpt import CleanedSignal, Samples, make_excerpt, read_signal
from fwave_studio.extraction.solver import FEWEST_BEATS, BlockModel, solve
from fwave_studio.model import UNWATCHED, Beats, Extraction, LeadSet, Parameters, RecordingError, Stretch, Task
from fwave_studio.model.clock import duration_text
from fwave_studio.model.extraction import Chunk
from fwave_studio.model.parameters import DEFAULTS
from fwave_studio.model.words import format_count
from fwave_studio.storage import NO_CACHE, ResultCache, SpillFile

# Hears of a lead's name and its extraction so far, whenever that has gained a chunk.
OnChunk = Callable[[str, Extraction], object]

# A quick update gains little over a full one once it covers this share of a block.
_QUICK_SHARE = 0.1
# How many blocks keep their model, and their cleaned signal too, for quick updates: those nearest to the view.
_MODELS_KEPT, _SIGNALS_KEPT = 72, 12
# With more samples than this in all its leads, a recording's results go to disk.
_SAMPLES_IN_MEMORY = 10_000_000


class _Job(NamedTuple):
    lead: str
    block: BlockInput


@dataclass(frozen=True)
class _Memory:
    """What a block's chunk was last made from."""

    block: BlockInput
    block_model: BlockModel
    signal: CleanedSignal | None


class Extractor:
    """The result depends on the latest input alone, not on earlier ones. Use it from one thread at a time."""

    def __init__(
        self, leads: LeadSet, parameters: Parameters = DEFAULTS, cache: ResultCache = NO_CACHE, *, spill: bool = True
    ) -> None:
        self.leads, self.parameters, self._cache = leads, parameters, cache
        self._length = length_at(leads, parameters.rate_hz)
        self._spill = SpillFile() if spill and self._length * len(leads) > _SAMPLES_IN_MEMORY else None
        self._beats, self._episodes = Beats([]), tuple[Stretch, ...]()
        self._notices: tuple[str, ...] = ()
        self._plan: dict[str, list[BlockInput]] = {name: [] for name in leads.names}
        self._chunks: dict[str, dict[Samples, Chunk]] = {name: {} for name in leads.names}
        self._memory: dict[tuple[str, Samples], _Memory] = {}
        self._lock = Lock()

    def set_input(self, beats: Beats, episodes: Sequence[Stretch]) -> None:
        """Raises `RecordingError` if there are too few usable beats."""
        if beats is self._beats and tuple(episodes) == self._episodes:
            return
        times, duration = beats.times[beats.usable], self.leads.duration
        if (count := int(((times >= 0) & (times < duration)).sum())) < FEWEST_BEATS:
            raise RecordingError(
                f"The recording has {format_count(count, 'usable beat')} in its {duration_text(duration)}, and "
                f"cancelling QRST complexes needs at least {FEWEST_BEATS}. Check that it is an ECG, or mark its beats."
            )
        blocks = plan_inputs(beats, episodes, self._length, self.parameters)
        for name in self.leads.names:
            faults = beats.lead_faults.get(name, ())
            self._plan[name] = [block.for_lead(name, faults, self.parameters.rate_hz) for block in blocks]
        self._beats, self._episodes = beats, tuple(episodes)
        self._notices = (*coverage_notices(beats, duration), *rhythm_notices(beats))

    def result(self, lead: str) -> Extraction:
        """The lead as far as it has been done. An outdated chunk stands in until it is replaced."""
        plan, rate = self._plan[lead], self.parameters.rate_hz
        with self._lock:
            stored = dict(self._chunks[lead])
        planned = [stored.pop(block.samples) for block in plan if block.samples in stored]
        return Extraction(
            fs=rate,
            length=self._length,
            beats=self._beats,
            parameters=self.parameters,
            blocks=tuple((block.samples[0] / rate, block.samples[1] / rate) for block in plan),
            chunks=(*stored.values(), *planned),
            complete=[chunk.key for chunk in planned] == [block.key for block in plan],
            faults=self._beats.lead_faults.get(lead, ()),
            notices=(*dict.fromkeys(notice for chunk in planned for notice in chunk.notices), *self._notices),
        )

    def update(
        self, leads: Sequence[str], task: Task = UNWATCHED, first: float = 0.0, on_chunk: OnChunk | None = None
    ) -> None:
        """Makes the results of these leads complete: the block at the time `first` in each, then lead by lead."""
        jobs = self._find_jobs(leads, first)
        share_done = 1 - len(jobs) / max(sum(len(self._plan[name]) for name in leads), 1)
        self._run(jobs, lambda job, part: self._solve(job, part, first), task.part(share_done, 1), on_chunk)

    def update_quickly(
        self, leads: Sequence[str], task: Task = UNWATCHED, first: float = 0.0, on_chunk: OnChunk | None = None
    ) -> None:
        """Patches the block at the time `first` around small changes, with the model of its last full run."""
        jobs = [job for job in self._find_jobs(leads, first) if self._distance(job.block.samples, first) <= 0]
        self._run(jobs, self._patch, Task(cancel=task.cancel), on_chunk)

    def _find_jobs(self, leads: Sequence[str], first: float) -> list[_Job]:
        def is_stale(job: _Job) -> bool:
            chunk = self._chunks[job.lead].get(job.block.samples)
            return chunk is None or chunk.key != job.block.key

        def urgency(job: _Job) -> tuple[bool, int, float]:
            distance = self._distance(job.block.samples, first)
            return distance > 0, leads.index(job.lead), distance

        return sorted(
            filter(is_stale, (_Job(name, block) for name in leads for block in self._plan[name])), key=urgency
        )

    def _distance(self, samples: Samples, time: float) -> float:
        """In samples; not above 0 if the time lies in them."""
        return max(samples[0] - time * self.parameters.rate_hz, time * self.parameters.rate_hz - samples[1])

    def _run(self, jobs: list[_Job], work: Callable[[_Job, Task], bool], task: Task, on_chunk: OnChunk | None) -> None:
        watched = list(zip(jobs, side_by_side(task, len(jobs)), strict=True))
        with closing(as_finished(lambda pair: work(*pair), watched, Task(cancel=task.cancel))) as finished:
            for position, changed in finished:
                if on_chunk and changed:
                    lead = jobs[position].lead
                    on_chunk(lead, self.result(lead))

    def _solve(self, job: _Job, task: Task, first: float) -> bool:
        block, rate = job.block, self.parameters.rate_hz
        if (arrays := self._cache.load(block.key)) is not None:
            chunk, memory = unpack_chunk(block, arrays), self._memory.get((job.lead, block.samples))
            memory = memory and replace(memory, block=block)
        else:
            signal = self._read_signal(job.lead, block.samples, block.pieces, task)
            excerpt = make_excerpt(signal, block.beats, block.episodes, rate)
            task.report(0.1)
            enough = len(excerpt.indices) >= FEWEST_BEATS
            solution = solve(excerpt, self.parameters, task.part(0.1, 0.9)) if enough else None
            chunk = make_chunk(block, excerpt, solution, rate)
            memory = _Memory(block, solution.block_model, signal) if solution else None
            self._cache.store(block.key, pack_chunk(chunk))
        self._keep(job, chunk, memory)
        self._forget_far_from(first)
        task.report(1)
        return True

    def _patch(self, job: _Job, task: Task) -> bool:
        """False if the block needs a full run."""
        block, rate = job.block, self.parameters.rate_hz
        memory, old = self._memory.get((job.lead, block.samples)), self._chunks[job.lead].get(block.samples)
        if memory is None or old is None:
            return False
        start, stop = block.samples
        spans = [(int(low * rate), int(high * rate)) for low, high in find_changed_spans(memory.block, block)]
        spans = [(max(low, start), min(high, stop)) for low, high in spans if high > start and low < stop]
        if not spans or spans[-1][1] - spans[0][0] > _QUICK_SHARE * max(stop - start, 600 * rate):
            return False
        part = spans[0][0], spans[-1][1]
        signal = self._read_signal(job.lead, block.samples, block.pieces, task)
        excerpt = make_excerpt(signal, block.beats, block.episodes, rate)
        if len(excerpt.indices) < FEWEST_BEATS:
            return False
        solution = solve(excerpt, self.parameters, task, memory.block_model, with_context(part, self._length, rate))
        self._keep(
            job, patch_chunk(old, block, excerpt, solution, part, rate), replace(memory, block=block, signal=signal)
        )
        return True

    def _read_signal(self, lead: str, samples: Samples, pieces: tuple[Samples, ...], task: Task) -> CleanedSignal:
        memory = self._memory.get((lead, samples))
        if memory and memory.signal and memory.signal.pieces == pieces:
            return memory.signal
        return read_signal(self.leads.select(lead), pieces, self.parameters, task)

    def _keep(self, job: _Job, chunk: Chunk, memory: _Memory | None) -> None:
        if self._spill is not None:
            chunk = spill_chunk(chunk, self._spill)
        with self._lock:
            chunks, planned = self._chunks[job.lead], {block.samples for block in self._plan[job.lead]}
            chunks[chunk.samples] = chunk
            # When an edit has moved the blocks' edges, a former chunk stays until new ones cover it.
            missing = planned - chunks.keys()
            for start, stop in chunks.keys() - planned:
                if not any(low < stop and high > start for low, high in missing):
                    del chunks[start, stop]
                    self._memory.pop((job.lead, (start, stop)), None)
            if memory is None:
                self._memory.pop((job.lead, chunk.samples), None)
            else:
                self._memory[job.lead, chunk.samples] = memory

    def _forget_far_from(self, time: float) -> None:
        with self._lock:
            by_distance = sorted(self._memory, key=lambda place: self._distance(place[1], time))
            for place in by_distance[_SIGNALS_KEPT:_MODELS_KEPT]:
                self._memory[place] = replace(self._memory[place], signal=None)
            for place in by_distance[_MODELS_KEPT:]:
                del self._memory[place]
