"""The notes that say where an export came from."""

import re
from dataclasses import asdict
from datetime import datetime

from fwave_studio.formats.bundle import to_ascii
from fwave_studio.formats.contents import PRODUCT, SIMULATED
from fwave_studio.formats.dates import later
from fwave_studio.formats.file_access import one_line
from fwave_studio.model import Parameters, Span
from fwave_studio.model.recording import UNKNOWN_DATE, Recording
from fwave_studio.version import __version__


def provenance(
    recording: Recording, lead_name: str, parameters: Parameters, span: Span | None = None, *, identity: bool = False
) -> dict[str, str]:
    """Source, lead, method, parameters and version. The patient's `identity` is left out unless asked for."""
    source = recording.path.name if identity or not _names_patient(recording) else "(name withheld)"
    notes = basic_notes(later(recording.start, span[0] if span else 0), simulated=recording.simulated)
    notes |= {"source": source, "source format": recording.format, "lead": lead_name}
    if span:
        notes["selection"] = f"{span[0]:.3f} s to {span[1]:.3f} s of the source"
    if identity:
        notes |= {f"patient {key}": value for key, value in recording.identity.items()}
    notes |= {name: str(value) for name, value in asdict(parameters).items()}
    return {key: one_line(value) for key, value in notes.items()}


def basic_notes(start: datetime | None, *, simulated: bool) -> dict[str, str]:
    notes = {"software": f"{PRODUCT} {__version__}"}
    if simulated:
        notes["note"] = SIMULATED
    if start:
        stamp = start.isoformat(" ", "milliseconds")
        notes["start"] = stamp.partition(" ")[2] if start.date() == UNKNOWN_DATE else stamp
    return notes


def _names_patient(recording: Recording) -> bool:
    """Whether the file's name holds a part of the patient's name, number or birth date."""

    def plain(text: str) -> str:
        spelled = "".join(letter if to_ascii(letter) == "?" else to_ascii(letter) for letter in text.casefold())
        return re.sub("(?<=[aou])e|-", "", spelled)  # Müller, Mueller and Muller are one name

    personal = " ".join(recording.identity.get(key, "") for key in ("name", "id", "birth date"))
    words = re.findall(r"[^\W_]{2,}", plain(personal.replace("-", " ")))
    return any(word in plain(recording.path.stem) for word in words if len(word) > 2 or not word.isdigit())
