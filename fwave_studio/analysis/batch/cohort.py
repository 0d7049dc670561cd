"""A batch from start to end: its jobs, their outcomes and the summary table."""

import secrets
import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from fwave_studio.analysis.batch.inventory import RECORDS_FOLDER, name_results
from fwave_studio.analysis.batch.table import COLUMNS
from fwave_studio.analysis.batch.work import BatchJob, Outcome, Products, Runner
from fwave_studio.analysis.request import Request
from fwave_studio.formats import write_table
from fwave_studio.model import UNWATCHED, ExportError, Task
from fwave_studio.review import list_own_reviews

SUMMARY_NAME = "summary.csv"


def run_batch(
    folder: Path,
    recordings: Sequence[Path],
    output: Path,
    request: Request,
    products: Products,
    runner: Runner,
    task: Task = UNWATCHED,
    tell: Callable[[str, Outcome], object] = lambda *_: None,
) -> dict[str, Outcome]:
    """Each recording's outcome, by its path below `folder`; `tell` hears of each as it comes.

    A recording whose results in `output` are whole and up to date is not analysed again.
    """
    output = output.absolute()
    if output.resolve() == folder.resolve():
        raise ExportError("The results would be mixed with the recordings. Give -o another folder.")
    all_drafts = output / RECORDS_FOLDER / "drafts"
    drafts = all_drafts / secrets.token_hex(6)
    shutil.rmtree(all_drafts, ignore_errors=True)
    try:
        drafts.mkdir(parents=True)
    except OSError as error:
        raise ExportError(f"The folder {output} cannot be written ({error.strerror}). Give -o another.") from None
    reviews = tuple(path.name for path in list_own_reviews())
    jobs = [
        BatchJob(path.absolute(), name, output, drafts, request, products, reviews)
        for path, name in zip(recordings, name_results(recordings, folder), strict=True)
    ]
    labels = [path.relative_to(folder).as_posix() for path in recordings]
    outcomes: dict[int, Outcome] = {}
    try:
        with closing(runner(jobs, task)) as ended:
            for position, outcome in ended:
                outcomes[position] = outcome
                tell(labels[position], outcome)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
    results = {label: outcomes[position] for position, label in enumerate(labels)}
    rows = (
        {**row, "recording": label, "status": "failed" if outcome.problem else "ok", "problem": outcome.problem}
        for label, outcome in results.items()
        for row in outcome.rows or [{}]
    )
    write_table(
        output / SUMMARY_NAME, COLUMNS, ([row.get(name) for name in COLUMNS] for row in rows), protect=recordings
    )
    return results
