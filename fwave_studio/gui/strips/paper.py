"""How the strips are drawn."""

from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QObject, Signal

SPEEDS = (12.5, 25.0, 50.0, 100.0)
GAINS = (1.25, 2.5, 5.0, 10.0, 20.0, 40.0)
STANDARD_GAIN = 10.0
FWAVE_GAINS = (10.0, 20.0, 40.0, 80.0, 160.0, 320.0)
AUTOMATIC = 0.0


@dataclass(frozen=True)
class PaperSettings:
    """`speed` is in mm/s and the gains in mm/mV. `calibration` corrects the size that the screen claims to have."""

    speed: float = 25.0
    gain: float = AUTOMATIC
    fwave_gain: float = AUTOMATIC
    cleaned: bool = True
    overlay: bool = True
    filtered: bool = False
    calibration: float = 1.0


class Paper(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.settings = PaperSettings()

    def change(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self.changed.emit()


def step_option(options: tuple[float, ...], value: float, step: int) -> float:
    """The option `step` places from the one nearest to `value`."""
    nearest = min(range(len(options)), key=lambda index: abs(options[index] - value))
    return options[min(max(nearest + step, 0), len(options) - 1)]
