"""An axis of plain values that stays legible on a small plot."""

import math

import numpy as np
import pyqtgraph as pg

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
