"""`fwave batch`"""

from argparse import Namespace
from functools import partial
from pathlib import Path

from fwave_studio.analysis.batch import (
    SUMMARY_NAME,
    Outcome,
    Products,
    find_recordings,
    run_batch,
    run_on_cluster,
    run_on_processes,
)
from fwave_studio.cli.analysing import make_export_options, make_request
from fwave_studio.cli.console import Console
from fwave_studio.cli.report import ReportWriter
from fwave_studio.model import RecordingError
from fwave_studio.model.words import format_count
from fwave_studio.report.writing import start_qt


def run(options: Namespace, console: Console) -> bool:
    """False if a recording failed."""
    for option, file in (("beats", options.beats), ("rhythm", options.rhythm)):
        if file and Path(file).is_file():
            raise RecordingError(f"One file cannot serve a cohort. Give --{option} the ending of each one's: atr.")
    with console.show_progress("Searching") as task:
        recordings = find_recordings(options.folder, options.pattern, task)
    if not recordings:
        raise RecordingError(
            f"No recording was found in {options.folder}. Check the folder, or name its files with --pattern."
        )
    products = Products(
        tuple(f".{name}" for name in dict.fromkeys(options.format or ["edf"])),
        make_export_options(options),
        ReportWriter(options.paper, options.identity) if options.report else None,
        episodes=options.episodes,
        start_reports=start_qt if options.report else None,
    )
    runner = (
        partial(run_on_cluster, address=options.scheduler, tell=console.notice)
        if options.scheduler
        else partial(run_on_processes, count=options.jobs)
    )

    def tell(name: str, outcome: Outcome) -> None:
        state = "failed" if outcome.problem else "up to date" if outcome.resumed else "done"
        remark = ", with its stored review" if any(row.get("reviewed") for row in outcome.rows) else ""
        console.say(f"{name}: {state}{remark}")

    with console.show_progress(format_count(len(recordings), "recording")) as task:
        request = make_request(options)
        outcomes = run_batch(options.folder, recordings, options.output, request, products, runner, task, tell)
    failed = {name: outcome.problem for name, outcome in outcomes.items() if outcome.problem}
    resumed = sum(outcome.resumed for outcome in outcomes.values())
    console.say(f"{len(outcomes) - len(failed) - resumed:,} analysed, {resumed:,} up to date, {len(failed):,} failed.")
    noticed = sum(any(row.get("notices") for row in outcome.rows) for outcome in outcomes.values())
    remark = f" It has notices on {format_count(noticed, 'recording')}." if noticed else ""
    console.say(f"The summary is in {options.output / SUMMARY_NAME}.{remark}")
    for name, problem in failed.items():
        console.error(f"{name}: {problem}")
    return not failed
