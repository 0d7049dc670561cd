"""Axes for pyqtgraph: one of plain values that stays legible on a small plot, and one in clock time."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg

from fwave_studio.model.clock import Clock

_LOW_PLOT_PIXELS = 60


class ValueAxis(pg.AxisItem):  # type: ignore[misc]
    """One level of round ticks, as close as their texts allow."""

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = sorted((minVal, maxVal))
        if size < _LOW_PLOT_PIXELS:
            # Two values give the scale; evenly spaced round ones would often leave room for one only.
            step, inset = _round_step((high - low) / 12), 0.1 * (high - low)
            return [(step, [math.ceil((low + inset) / step) * step, math.floor((high - inset) / step) * step])]
        pixels = np.clip(size / 6, *((34, 42) if self.orientation == "bottom" else (14, 30)))
        step = _round_step((high - low) * pixels / size)
        return [(step, [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{value / 1000:g}k" if abs(value) >= 1e4 else f"{round(value, 9):zg}" for value in values]


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least)


class ClockAxis(pg.AxisItem):  # type: ignore[misc]
    """Its values are seconds from the start."""

    def __init__(self, orientation: str = "bottom", **options: Any) -> None:
        self._clock = Clock()
        super().__init__(orientation, **options)
        self.enableAutoSIPrefix(False)

    def set_clock(self, clock: Clock) -> None:
        self._clock = clock
        self.picture = None
        self.update()

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        return [self._clock.ticks(minVal, maxVal, size)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._clock.tick_text(value, spacing) if value >= 0 else "" for value in values]
