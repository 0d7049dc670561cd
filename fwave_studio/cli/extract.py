"""`fwave extract`"""

from argparse import Namespace

from fwave_studio.analysis.outputs import write_beat_table, write_episodes, write_events, write_fwaves, write_trends
from fwave_studio.cli.analysing import make_export_options, open_recording, run_analysis, show_figures
from fwave_studio.cli.console import Console
from fwave_studio.formats import list_export_targets
from fwave_studio.model import ExportError, Span


def run(options: Namespace, console: Console) -> None:
    tables = (
        (options.beat_table, write_beat_table),
        (options.episodes, write_episodes),
        (options.trends, write_trends),
        (options.events, write_events),
    )
    outputs = [*list_export_targets(options.output), *(path for path, _ in tables if path)]
    recording = open_recording(options, console)
    span = _choose_span(options, recording.duration)
    analysis = run_analysis(recording, outputs, options, console)
    content = (analysis.study, analysis.leads, make_export_options(options, span))
    with console.show_progress("Writing") as task:
        write_fwaves(options.output, *content, task.part(0, 0.9))
        for path, write in tables:
            if path:
                write(path, *content, task.part(0.9, 1))
    show_figures(analysis, span, console)
    console.fact("Written", ", ".join(map(str, outputs)))


def _choose_span(options: Namespace, duration: float) -> Span | None:
    if options.start is None and options.end is None:
        return None
    start, end = options.start or 0.0, duration if options.end is None else min(options.end, duration)
    if start >= end:
        raise ExportError(f"--start must come before --end, and before the recording ends at {duration:.1f} s.")
    return start, end
