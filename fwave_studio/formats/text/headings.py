"""What the headings of a text table say: a name, a unit, and whether the column counts time."""

import re

from fwave_studio.formats.core.channel_kinds import says_lead
from fwave_studio.formats.core.file_access import to_one_line
from fwave_studio.formats.core.units import millivolts_per, seconds_per
from fwave_studio.model.recording import find_standard_name

_TIME = re.compile(
    r"time|stamp|elapsed|epoch|clock|date|zeit|temps|tiempo|tempo|tijd|czas|aika|время|时间|時間|時刻|시간"
    r"|^(?:t|ts|tid|onset|hora|heure)(?![a-z])",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"sample|index|frame|count|unnamed|^(?:idx|i|id|n|nr|no|row|#|)\.?$", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{<]\s*(?:in )?([^()\[\]{}<>]*)[)\]}>]\s*(.*)")
_LAST_WORD = re.compile(r"(.*?)(\s+(?:in|en)\s+|_in_|\s*/\s*|[-\s_.,:]+|(?<=[a-z])(?=[A-Z]))([^-\s_.,:/]+)")


def split_heading(heading: str) -> tuple[str, str]:
    """ "V1 (mV)", "ecg_uV" and "Time in seconds" each give a name and a unit."""
    heading = to_one_line(heading)[:200]
    if match := _BRACKETED.fullmatch(heading):
        if is_unit(match[2]):
            return f"{match[1]} {match[3]}".strip(), match[2]
        return heading, "" if find_standard_name(match[2]) or says_lead(match[1]) else match[2]
    if is_unit(heading) and len(heading) > 1:
        return "", heading
    if match := _LAST_WORD.fullmatch(heading):
        name, joint, word = match.groups()
        # "ECG V" is a chest lead, where "ECG in V" is in volts.
        sure = len(word) > 1 or joint.strip(" _") in ("in", "en", "/") or "volt" in name.lower()
        if not word[0].isdigit() and ((millivolts_per(word) and sure) or (seconds_per(word) and names_time(name))):
            return name, word
    return ("", heading) if heading == "s" else (heading, "")


def is_unit(text: str) -> bool:
    return millivolts_per(text) is not None or seconds_per(text) is not None


def names_time(name: str) -> bool:
    return bool(_TIME.search(name))


def names_counter(name: str) -> bool:
    return bool(_COUNTER.search(name))


def is_familiar(heading: str) -> bool:
    """Whether a cell names time, a counter or a lead."""
    name = split_heading(heading)[0]
    return bool(name) and not is_unit(name) and (names_time(name) or names_counter(name) or says_lead(name))
