"""`fwave simulate`"""

from argparse import Namespace
from pathlib import Path

from fwave_studio.analysis import Request, run_request
from fwave_studio.cli.analysing import check_outputs
from fwave_studio.cli.console import Console
from fwave_studio.formats import list_export_targets, read_recording, write_signals
from fwave_studio.model import Beats, FWaveError, Lead, Task
from fwave_studio.model.clock import format_duration
from fwave_studio.simulation import simulate


def run(options: Namespace, console: Console) -> None:
    if (options.kind == "excised") != (options.donor is not None) or (options.lead and not options.donor):
        raise FWaveError("--kind excised needs --donor, a real AF recording, and no other kind takes one or a --lead.")
    outputs = [*list_export_targets(options.output), *(list_export_targets(options.truth) if options.truth else ())]
    check_outputs(outputs, ())
    with console.show_progress("Simulating") as task:
        donor = _read_donor(options, outputs, task.part(0, 0.1)) if options.donor else None
        try:
            made = simulate(
                options.kind, options.duration, options.seed, options.fs, donor=donor, task=task.part(0, 0.7)
            )
        except ValueError as error:
            raise FWaveError(str(error)) from None
        write_signals(options.output, made.leads, made.beats, task=task.part(0.7, 0.9))
        if options.truth:
            names = ["f-wave"] if len(made.leads) == 1 else [f"f-wave {lead.name}" for lead in made.leads]
            fwaves = [Lead(fwave, made.fs, name) for fwave, name in zip(made.fwaves, names, strict=True)]
            write_signals(options.truth, fwaves, made.beats, task=task.part(0.9, 1))
    console.fact("Simulated", f"{format_duration(made.lead.duration)} at {made.fs:g} Hz, {len(made.beats):,} beats")
    console.fact("Written", ", ".join(map(str, outputs)))


def _read_donor(options: Namespace, outputs: list[Path], task: Task) -> tuple[Lead, Beats]:
    recording = read_recording(options.donor, cancel=task.cancel)
    check_outputs(outputs, recording.files)
    lead = recording.lead(options.lead)
    return lead, run_request(recording, Request(lead=lead.name), task).study.beats
