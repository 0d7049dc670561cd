"""`fwave extract`"""

from argparse import Namespace

from fwave_studio.analysis import export_trends
from fwave_studio.cli.analysing import analysis_of, read, show_figures
from fwave_studio.cli.console import Console
from fwave_studio.formats import ExportOptions, export, export_beat_table, export_targets
from fwave_studio.measures import summarise
from fwave_studio.model import ExportError, Span


def run(options: Namespace, console: Console) -> None:
    outputs = [*export_targets(options.output), *filter(None, (options.beat_table, options.trends))]
    recording = read(options, console)
    span = _span(options, recording.duration)
    chosen = ExportOptions(span, cleaned=options.cleaned, ventricular=options.ventricular, identity=options.identity)
    analysis = analysis_of(recording, outputs, options, console)
    content = (recording, {analysis.lead.name: analysis.extraction}, chosen)
    with console.working("Writing") as task:
        export(options.output, *content, task.part(0, 0.9))
        if options.beat_table:
            export_beat_table(options.beat_table, *content, task.part(0.9, 1))
        if options.trends:
            export_trends(
                options.trends,
                analysis.trends,
                recording,
                analysis.lead.name,
                analysis.extraction,
                chosen,
                task.part(1, 1),
            )
    summary = summarise(analysis.trends, analysis.extraction.beats, analysis.review.episodes, span)
    show_figures(analysis, summary, console)
    console.fact("Written", ", ".join(map(str, outputs)))


def _span(options: Namespace, duration: float) -> Span | None:
    if options.start is None and options.end is None:
        return None
    start, end = options.start or 0.0, duration if options.end is None else min(options.end, duration)
    if start >= end:
        raise ExportError(f"--start must come before --end, and before the recording ends at {duration:.1f} s.")
    return start, end
