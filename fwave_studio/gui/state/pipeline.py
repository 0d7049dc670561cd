"""The analysis of one lead with one set of parameters. It lives in the worker's thread, and knows no Qt."""

from collections.abc import Callable
from itertools import pairwise

from fwave_studio.extraction import Extractor
from fwave_studio.gui.state.traces import Trace, Traces
from fwave_studio.measures import Summary, Trends, measure_windows, refresh_windows, summarise
from fwave_studio.model import Beats, Extraction, Lead, Parameters, Span, Stretch, Task

Result = tuple[Extraction, Traces]


class Pipeline:
    def __init__(self, lead: Lead, raw: Trace | None, parameters: Parameters) -> None:
        self.parameters = parameters
        self._extractor = Extractor(lead, parameters)
        self._raw = raw
        self._signals: tuple[Trace, Trace] | None = None
        self._interrupted = False
        self._trends: Trends | None = None
        self._episodes: tuple[Stretch, ...] = ()
        self._unmeasured: list[Span] = []

    def extract(self, beats: Beats, first: float, task: Task, partial: Callable[[Result, Span], object]) -> Result:
        """Does whatever these beats leave to be done, starting at the time `first`."""

        def on_block(extraction: Extraction, span: Span) -> None:
            self._unmeasured.append(span)
            partial(self._result(extraction, [span]), span)

        interrupted, self._interrupted = self._interrupted, True
        extraction, _ = self._extractor.update(beats, task, first, on_block)
        if interrupted:
            # Blocks that ended while the last call was being cancelled were never announced.
            self._trends = None
        result = self._result(extraction, list(extraction.blocks) if interrupted else [])
        self._interrupted = False
        return result

    def measure(self, extraction: Extraction, episodes: tuple[Stretch, ...], task: Task) -> tuple[Trends, Summary]:
        if self._trends is None:
            trends = measure_windows(extraction, episodes, task=task)
        else:
            spans = self._unmeasured + _differences(self._episodes, episodes)
            trends = refresh_windows(self._trends, extraction, episodes, spans, task)
        self._trends, self._episodes, self._unmeasured = trends, episodes, []
        return trends, summarise(trends, extraction.beats, episodes)

    def _result(self, extraction: Extraction, spans: list[Span]) -> Result:
        if self._signals is None:
            self._signals = (
                Trace(extraction.cleaned, extraction.fs, spans),
                Trace(extraction.fwave, extraction.fs, spans),
            )
        else:
            for trace in self._signals:
                trace.refresh(spans)
        return extraction, Traces(self._raw, *self._signals)


def _differences(old: tuple[Stretch, ...], new: tuple[Stretch, ...]) -> list[Span]:
    """Where two lists of episodes disagree on the rhythm."""
    changed = set(old) ^ set(new)
    edges = sorted({edge for episode in changed for edge in (episode.start, episode.end)})
    before, after = changed & set(old), changed & set(new)

    def kinds(episodes: set[Stretch], time: float) -> set[str]:
        return {episode.kind for episode in episodes if episode.start <= time < episode.end}

    return [span for span in pairwise(edges) if kinds(before, span[0]) != kinds(after, span[0])]
