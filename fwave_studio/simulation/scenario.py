"""What is asked of a simulation, and what it gives."""

from dataclasses import dataclass

from fwave_studio.model import Beats, Lead, Span, Stretch
from fwave_studio.model.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The patient and the recorder of a simulated Holter. Voltages are those of lead V1, in mV.

    `ectopic_share` of the beats are ventricular, or every second one with `bigeminy`. The f-wave has the RMS
    `fwave_mv`; its frequency runs from the first of `drift_hz` to the second, or else wanders about 6.4 Hz and slows
    at night. The spans of `sinus` have a regular rhythm and P waves in place of AF.
    """

    heart_rate: float = 78.0
    ectopic_share: float = 0.03
    bigeminy: bool = False
    fwave_mv: float = 0.05
    drift_hz: tuple[float, float] | None = None
    noise_mv: float = 0.008
    wander_mv: float = 0.08
    sinus: tuple[Span, ...] = ()

    def __post_init__(self) -> None:
        if not 25 <= self.heart_rate <= 220:
            raise ValueError(f"The heart rate must be from 25 to 220 per minute, not {self.heart_rate}.")
        if not 0 <= self.ectopic_share <= 1:
            raise ValueError(f"The share of ectopic beats must be from 0 to 1, not {self.ectopic_share}.")
        if not all(voltage >= 0 for voltage in (self.fwave_mv, self.noise_mv, self.wander_mv)):
            raise ValueError("The sizes of the f-wave, the noise and the wander cannot be negative.")


@dataclass(frozen=True, eq=False)
class Simulated:
    """`fwaves` holds the true f-wave in each of `leads`; `lead` and `fwave` are the first of these.

    `episodes` is where the rhythm is AF. `frequency` is the f-wave's true frequency in Hz at each whole second,
    and is empty for the paper's simulations.
    """

    leads: tuple[Lead, ...]
    fwaves: tuple[Floats, ...]
    beats: Beats
    episodes: tuple[Stretch, ...]
    frequency: Floats

    @property
    def lead(self) -> Lead:
        return self.leads[0]

    @property
    def fwave(self) -> Floats:
        return self.fwaves[0]

    @property
    def fs(self) -> float:
        return self.lead.fs
