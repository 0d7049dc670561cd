"""The frame of a small chart."""

from math import ceil, floor, log10

import numpy as np

from fwave_studio.model.arrays import Floats
from fwave_studio.report.sheet import RULE, TINY, Sheet

GRID = "#e2e7eb"


class ChartAxis:
    """Round limits that hold `low` and `high`, on a chart `height` millimetres tall."""

    def __init__(self, low: float, high: float, height: float) -> None:
        rough = max(high - low, 1e-6) / 4
        decade = 10.0 ** floor(log10(rough))
        step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)
        first = floor(low / step)
        self._ticks = np.arange(first, max(ceil(high / step), first + 1) + 1) * step
        self._height = height

    def y(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self._ticks[[0, -1]], (self._height, 0)))

    def draw(self, sheet: Sheet, width: float) -> None:
        for index, (tick, y) in enumerate(zip(self._ticks, self.y(self._ticks), strict=True)):
            sheet.line(0, y, width, y, GRID if index else RULE)
            sheet.text(-1.2, y - TINY.leading / 2, f"{tick:g}", TINY, "right")
