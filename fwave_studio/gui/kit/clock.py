"""A pyqtgraph axis in clock time."""

from typing import Any

import pyqtgraph as pg

from fwave_studio.model.clock import Clock


class ClockAxis(pg.AxisItem):  # type: ignore[misc]
    """A pyqtgraph axis whose values are seconds from the start."""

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
