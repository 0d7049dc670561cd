"""What the reader should know about the leads and the excluded stretches, and notices without names."""

import re
from pathlib import Path

from fwave_studio.beats import NOT_AN_ECG, VENTRICULAR_FLUTTER
from fwave_studio.model import Beats, LeadSet
from fwave_studio.model.clock import format_duration
from fwave_studio.model.recording import Recording
from fwave_studio.model.stretches import measure_covered
from fwave_studio.model.words import format_count

_SHARE_WORTH_TELLING = 0.2


def list_lead_notices(beats: Beats, leads: LeadSet) -> list[str]:
    whole, excluded, notices = (0.0, leads.duration), beats.excluded or (), []
    if flutter := [stretch for stretch in excluded if stretch.kind == VENTRICULAR_FLUTTER]:
        notices.append(
            f"Look at {format_count(len(flutter), 'stretch', 'stretches')} of fast, wide oscillation "
            f"({format_duration(measure_covered(flutter, whole))}, the first {format_duration(flutter[0].start)} "
            "into the recording). It may be ventricular flutter or fibrillation, and is left out of every figure."
        )
    for name in leads.names:
        faults = beats.lead_faults.get(name, ())
        lost = measure_covered((*faults, *excluded), whole) - measure_covered(excluded, whole)
        if (
            measure_covered((each for each in (*faults, *excluded) if each.kind == NOT_AN_ECG), whole)
            > leads.duration / 2
        ):
            notices.append(f"Lead {name} does not look like an ECG; it may be a pulse wave. It is not analysed.")
        elif lost > _SHARE_WORTH_TELLING * leads.duration:
            notices.append(
                f"Lead {name} cannot be read for {format_duration(lost)}, and has no f-wave there. "
                "Beats and rhythm come from the other leads."
            )
    return notices


def withhold_names(notice: str, recording: Recording, review: Path | None, *, file_too: bool) -> str:
    """Without the patient's name and ID, and without folders, which are often named after patients.

    With `file_too`, every word of the names of the recording's files goes as well.
    """
    names = [recording.identity.get(key, "") for key in ("name", "id", "birth date")]
    if file_too:
        names += [file.stem for file in (recording.path, *recording.files)]
    # A lone number or letter of a name tells nothing, and may be a figure or a lead in the notice.
    words = [word for name in names for word in re.findall(r"[^\W\d_]{3,}|\d{5,}", name)]
    folders = [str(file.absolute().parent) for file in (*recording.files, *filter(None, [review]))]
    secrets = sorted(
        {text for text in (*folders, *names, *words) if len(text) > 1}, key=lambda text: (-len(text), text)
    )
    if not secrets:
        return notice
    return re.sub(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, secrets))})(?![^\W_])", "…", notice, flags=re.IGNORECASE)
