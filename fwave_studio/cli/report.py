"""`fwave report`"""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from fwave_studio.analysis import Analysis
from fwave_studio.cli.analysing import analysis_of, read, show_figures
from fwave_studio.cli.console import Console
from fwave_studio.model import Task
from fwave_studio.report import ReportContent, write_report


@dataclass(frozen=True)
class ReportWriter:
    paper: str
    identity: bool

    def __call__(self, path: Path, analysis: Analysis, task: Task) -> None:
        content = ReportContent(analysis.study, analysis.lead, analysis.leads, identity=self.identity, paper=self.paper)
        write_report(path, content, task)


def run(options: Namespace, console: Console) -> None:
    analysis = analysis_of(read(options, console), [options.output], options, console, every_lead=True)
    with console.working("Writing") as task:
        ReportWriter(options.paper, options.identity)(options.output, analysis, task)
    show_figures(analysis, None, console)
    console.fact("Written", str(options.output))
