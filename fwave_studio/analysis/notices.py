"""What the reader should know about the leads and the excluded stretches."""

from fwave_studio.model import Beats, LeadSet
from fwave_studio.model.clock import duration_text
from fwave_studio.model.stretches import covered
from fwave_studio.model.words import format_count

_NOT_AN_ECG, _VENTRICULAR_FLUTTER = "not an ECG", "ventricular flutter"
_SHARE_WORTH_TELLING = 0.2


def list_lead_notices(beats: Beats, leads: LeadSet) -> list[str]:
    whole, excluded, notices = (0.0, leads.duration), beats.excluded or (), []
    if flutter := [stretch for stretch in excluded if stretch.kind == _VENTRICULAR_FLUTTER]:
        notices.append(
            f"Look at {format_count(len(flutter), 'stretch', 'stretches')} of fast, wide oscillation "
            f"({duration_text(covered(flutter, whole))}, the first {duration_text(flutter[0].start)} into the "
            "recording). It may be ventricular flutter or fibrillation, and is left out of every figure."
        )
    for name in leads.names:
        faults = beats.lead_faults.get(name, ())
        lost = covered((*faults, *excluded), whole) - covered(excluded, whole)
        if covered((each for each in (*faults, *excluded) if each.kind == _NOT_AN_ECG), whole) > leads.duration / 2:
            notices.append(f"Lead {name} does not look like an ECG; it may be a pulse wave. It is not analysed.")
        elif lost > _SHARE_WORTH_TELLING * leads.duration:
            notices.append(
                f"Lead {name} cannot be read for {duration_text(lost)}, and has no f-wave there. "
                "Beats and rhythm come from the other leads."
            )
    return notices
