"""What the lines above a text table state: rate, unit, lead, start and patient."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from fwave_studio.formats.core.contents import PRODUCT, SIMULATED
from fwave_studio.formats.core.dates import CLOCK, DATE, parse_start
from fwave_studio.formats.core.file_access import one_line
from fwave_studio.formats.core.units import millivolts_per, seconds_per
from fwave_studio.formats.text.cells import rejoin_cell, tidy

_NUMBER = r"(\d{1,3}(?:,000| \d{3})(?![\d,.])|\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_RATE = re.compile(
    r"(?:sampl\w*[-_ ]*(?:rate|freq)|abtast(?:rate|freq)|messrate|[eé]chantillonnage|muestreo|campionamento"
    r"|дискретизации|采样[率频]|サンプリング|(?<![a-z])(?:fs|s?freq|srate)(?![a-z])|^rate\b|^frequency\b)"
    rf"[^\d\n]{{0,24}}{_NUMBER}\s*(k?)",
    re.IGNORECASE,
)
_HERTZ = re.compile(rf"(?<![-\d.]){_NUMBER}\s*(k?)(?:hz|hertz|sps|samples/s)", re.IGNORECASE)
_INTERVAL = re.compile(rf"(?:^interval|sampl\w*[_ ]*(?:interval|period))\W*{_NUMBER}\s*(\w+)", re.IGNORECASE)
_OTHER_HERTZ = re.compile(r"filt|notch|pass|band|mains|line|cut|[hl]pf?\b|netz|power", re.IGNORECASE)
_UNIT = re.compile(
    r"(?<![a-z])(?<!per )(?:units?|einheit|unit[éà]|unidade?)\.?[\s:=,;\"'(\[]+([^\s,;\"']+)", re.IGNORECASE
)
_STATEMENT = re.compile(r"([^,;:=\t]*)[,;:=\t]*(.*)", re.DOTALL)
_IDENTITY = {
    "name": r"(?:patient|subject)?[_ ]?name|patient|subject|nom|nombre",
    "id": r"(?:patient|subject)[_ ]?id",
    "birth date": r"(?:patient )?(?:date of birth|birth ?date|dob|geburts\w+)",
    "sex": r"(?:patient )?(?:sex|gender)",
}
_APPLE_LINES = 18
_APPLE_FORM = re.compile(r",\d{4}-\d\d-\d\d [\d:]{8} [-+]\d{4}\n(?:.*\n){3,}.*,μV(?:\Z|\n,?\n+[-\d]+(?:[.,]\d+)?\n)")


@dataclass
class Preamble:
    format: str = "Text"
    fs: float | None = None
    unit: str = ""
    lead: str = ""
    start: datetime | None = None
    identity: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    is_own_export: bool = False


def is_apple_watch(lines: Sequence[str]) -> bool:
    """Every word of its header is translated, but not the device's model, nor the form of its date and unit."""
    head = "\n".join(tidy(line[:200]) for line in lines[:_APPLE_LINES])
    return bool(re.search(r"\bWatch\d+,\d", head) or _APPLE_FORM.search(head))


def read_preamble(lines: Sequence[str]) -> Preamble:
    texts = [tidy(line[:2000]).lstrip("#%/ ") for line in lines]
    statements = [_split_statement(text) for text in texts]
    if is_apple_watch(lines):
        return _read_apple_watch([value for _, value in map(_split_statement, map(rejoin_cell, texts))])
    found = Preamble(fs=_find_rate(texts), simulated=any(SIMULATED in text for text in texts))
    found.is_own_export = any(key == "software" and value.startswith(PRODUCT) for key, value in statements)
    for text, (key, value) in zip(texts, statements, strict=True):
        unit = _UNIT.search(text)
        if unit and millivolts_per(unit[1]):
            found.unit = unit[1]
        elif millivolts_per(value) and value.isalpha() and len(value) > 1:
            found.unit = value
        elif re.fullmatch("lead|ableitung|channel(?:title)?", key, re.IGNORECASE):
            found.lead = value
        elif re.search("start|record|aufn|aufz|begin|^date$", key, re.IGNORECASE) and CLOCK.search(value):
            found.start = found.start or parse_start(value)
        for what, pattern in _IDENTITY.items():
            if re.fullmatch(pattern, key, re.IGNORECASE):
                found.identity[what] = value
    return found


def _split_statement(text: str) -> tuple[str, str]:
    match = _STATEMENT.fullmatch(text)
    assert match is not None
    return tidy(match[1]), one_line(match[2]).strip(" \"',;")


def _find_rate(texts: list[str]) -> float | None:
    for pattern in (_RATE, _HERTZ):
        for text in texts:
            match = pattern.search(text)
            if match and (pattern is _RATE or not _OTHER_HERTZ.search(text)):
                kilo = match[2] or "khz" in match[0].lower()
                rate = _parse_number(match[1]) * (1000 if kilo else 1)
                # Under 100 Hz, a bare figure in Hz is more likely a filter.
                if 0 < rate < 1e9 and (pattern is _RATE or rate >= 100):
                    return rate
    for text in texts:
        if (match := _INTERVAL.search(text)) and (
            seconds := _parse_number(match[1]) * (seconds_per(match[2]) or 0)
        ) > 1e-9:
            return round(1 / seconds, 6)
    return None


def _parse_number(text: str) -> float:
    return float(re.sub(r"(?<=^\d),(?=000$)|(?<=^\d\d),(?=000$)| ", "", text).replace(",", "."))


def _read_apple_watch(values: list[str]) -> Preamble:
    """The order is fixed: name, birth date, date of recording, findings, device, rate, lead, unit."""
    found = Preamble(format="Apple Watch", unit="uV", lead="Lead I")
    for value in values:
        if rate := re.fullmatch(r"\D*(\d{3}(?:[.,]\d+)?)\D*", value):
            # A finding such as "Heart rate over 120" comes before the rate, which is always near 512 Hz.
            found.fs = _parse_number(rate[1]) if _parse_number(rate[1]) > 200 else found.fs
        elif millivolts_per(value) and len(value) > 1:
            found.unit = value
    recorded = next((index for index, value in enumerate(values) if DATE.search(value) and CLOCK.search(value)), None)
    if recorded is not None:
        found.start = parse_start(values[recorded])
        for value in filter(None, values[:recorded]):
            found.identity["birth date" if re.search(r"\d{4}|\d\W\d", value) else "name"] = value
    return found
