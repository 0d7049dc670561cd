"""The atrial rate and the conduction ratio of flutter, over any span."""

from collections import Counter
from itertools import pairwise
from math import ceil, isfinite

import numpy as np

from fwave_studio.dsp.series import sample_evenly
from fwave_studio.measures.findings import Findings
from fwave_studio.model import LeadSet, Span
from fwave_studio.model.stretches import FLUTTER
from fwave_studio.rhythm import FlutterMeasures, measure_flutter

# Each episode is cut into pieces, of which the middle is read.
_PIECE_SECONDS, _READ_SECONDS = 300, 60
_MOST_PIECES = 15
_LEAST_AGREEING = 0.8


class FlutterMeter:
    """Reads the leads themselves, since at 2:1 no single lead's flutter wave can be told from the QRST."""

    def __init__(self, leads: LeadSet, findings: Findings) -> None:
        self._leads, self._beats = leads, findings.beats
        cuts = (
            np.linspace(*span, ceil((span[1] - span[0]) / _PIECE_SECONDS) + 1) for span in findings.cover(FLUTTER).spans
        )
        self._pieces = np.array([piece for edges in cuts for piece in pairwise(edges)]).reshape(-1, 2)
        self._known: dict[int, FlutterMeasures] = {}

    def measure(self, span: Span) -> tuple[list[float], str]:
        """The rates per minute that were found in the span, and the conduction: such as "4:1", "variable", or ""."""
        rows = np.flatnonzero((self._pieces[:, 1] > span[0]) & (self._pieces[:, 0] < span[1]))
        found = [self._measure_piece(row) for row in sample_evenly(rows, _MOST_PIECES).tolist()]
        rates = [each.rate for each in found if isfinite(each.rate)]
        ratios = Counter(each.conduction for each in found if each.conduction)
        if not ratios:
            return rates, ""
        commonest, count = ratios.most_common(1)[0]
        return rates, commonest if count >= _LEAST_AGREEING * ratios.total() else "variable"

    def _measure_piece(self, row: int) -> FlutterMeasures:
        if row not in self._known:
            start, end = self._pieces[row].tolist()
            margin = max(end - start - _READ_SECONDS, 0) / 2
            self._known[row] = measure_flutter(self._leads, self._beats, (start + margin, end - margin))
        return self._known[row]
