"""`fwave report`"""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from fwave_studio.analysis import Analysis
from fwave_studio.cli.analysing import open_recording, run_analysis, show_figures
from fwave_studio.cli.console import Console
from fwave_studio.model import Task
from fwave_studio.report import REPORT_FIELDS, ReportContent, write_report


@dataclass(frozen=True)
class ReportWriter:
    paper: str
    identity: bool
    fields: tuple[tuple[str, str], ...] = ()
    full_disclosure: bool = False

    def __call__(self, path: Path, analysis: Analysis, task: Task) -> None:
        content = ReportContent(
            analysis.study,
            analysis.lead,
            analysis.leads if len(analysis.leads) > 1 else (),
            identity=self.identity,
            paper=self.paper,
            fields=dict(self.fields),
            full_disclosure=self.full_disclosure,
            remarks=analysis.remarks,
        )
        write_report(path, content, task)


def run(options: Namespace, console: Console) -> None:
    analysis = run_analysis(open_recording(options, console), [options.output], options, console, every_lead=True)
    with console.show_progress("Writing") as task:
        fields = tuple((name, text) for name in REPORT_FIELDS if (text := getattr(options, name)) is not None)
        ReportWriter(options.paper, options.identity, fields, options.full_disclosure)(options.output, analysis, task)
    show_figures(analysis, None, console)
    console.fact("Written", str(options.output))
