"""How the figures were made, in enough detail to make them again."""

from collections.abc import Iterator
from itertools import groupby

from fwave_studio.model import Parameters
from fwave_studio.model.parameters import METHOD, METHODS, SPECS
from fwave_studio.report.content import ReportContent
from fwave_studio.report.layout import Block, Column, heading, kept_with_next, paragraph, row, spaced
from fwave_studio.report.sheet import Style
from fwave_studio.version import __version__

_TEXT, _STRONG = Style(8), Style(8, bold=True)


def blocks(content: ReportContent) -> Iterator[Block]:
    parameters = content.extraction.parameters
    yield heading("Method and parameters")
    yield from paragraph(
        f"F-Wave Studio {__version__} cancelled the QRST complexes by the method “{METHODS[parameters.method]}” (see "
        "Malik, Reed, Wang and Wu, Single-lead f-wave extraction using diffusion geometry, 2017). AF is found from the "
        "RR intervals. The f-wave is measured in 10-second windows that lie in AF or flutter, are free of artefact, "
        "and have a clear spectral peak that is neither at the edge of the band nor, in AF, a harmonic of the heart "
        "rate. Amplitudes depend on the lead. Parameters that differ from the defaults are marked *.",
        _TEXT,
    )
    columns = (Column(25, style=_STRONG), Column(155, style=_TEXT))
    for group, names in groupby(SPECS, lambda name: SPECS[name].group):
        if group != METHOD:
            settings = "; ".join(_setting(parameters, name) for name in names)
            yield from spaced(kept_with_next(row(columns, (group, settings), 0)), 0.8)
    yield from paragraph("These results come from research software and have not been clinically validated.", _STRONG)


def _setting(parameters: Parameters, name: str) -> str:
    spec, value = SPECS[name], getattr(parameters, name)
    amount = f"{value if isinstance(value, str) else format(value, 'g')}\u00a0{spec.unit}".strip()
    return f"{spec.label} {amount}{'*' * (value != spec.default)}"
