"""The result of cancelling the QRST complexes of one lead."""

from dataclasses import dataclass

from fwave_studio.model.arrays import Floats, Ints
from fwave_studio.model.beats import Beats
from fwave_studio.model.parameters import Parameters
from fwave_studio.model.stretches import Span


@dataclass(frozen=True, eq=False)
class Extraction:
    """`fwave` and `cleaned` are in mV from time 0 at `fs` Hz; their difference is the ventricular estimate.

    `fwave` is NaN where it was not analysed, `cleaned` in gaps. The other arrays have a row for each of `beats`:
    `mvr` is NaN where not scored; `embedding` holds three diffusion coordinates, comparable within one of `blocks`
    and NaN for a beat without any; `neighbours` holds the indices of the beats that made the template, padded with -1.
    """

    fwave: Floats
    cleaned: Floats
    fs: int
    beats: Beats
    mvr: Floats
    embedding: Floats
    neighbours: Ints
    blocks: tuple[Span, ...]
    parameters: Parameters
    notices: tuple[str, ...] = ()

    @property
    def fwave_signal(self) -> Floats:
        """`fwave`, for those who only slice it and take its length."""
        return self.fwave

    @property
    def cleaned_signal(self) -> Floats:
        return self.cleaned

    @property
    def method(self) -> str:
        return self.parameters.method
