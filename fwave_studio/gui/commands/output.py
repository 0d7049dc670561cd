"""Exports, tables, the report and pictures."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QBuffer, QLocale, QObject
from PySide6.QtWidgets import QMenu, QWidget

from fwave_studio import formats
from fwave_studio.analysis import Study
from fwave_studio.analysis.outputs import Writer, write_beat_table, write_episodes, write_fwaves, write_trends
from fwave_studio.folders import user_folder
from fwave_studio.formats import EXPORT_FORMATS, ExportOptions
from fwave_studio.gui.actions.binding import Actions, add_item
from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.dialogs.files import ask_target
from fwave_studio.gui.dialogs.output import OutputDialog
from fwave_studio.gui.kit.widgets import label
from fwave_studio.gui.shell.window import MainWindow
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.state.worker import Worker
from fwave_studio.model import FWaveError, Task
from fwave_studio.report import PAPERS, ReportContent, write_report

_CSV = {".csv": EXPORT_FORMATS[".csv"]}


class Output(QObject):
    """Whatever is written is first brought up to date with the beats and the parameters."""

    def __init__(
        self, window: MainWindow, session: Session, worker: Worker, actions: Actions, views: Mapping[str, QWidget]
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._worker, self._views = window, session, worker, views
        self._folder: Path | None = None
        actions.bind("export", self._ask_export)
        actions.bind("beat_table", self._ask_beat_table)
        actions.bind("episode_table", self._ask_episode_table)
        actions.bind("trend_table", self._ask_trend_table)
        actions.bind("report", self._ask_report)
        actions.bind_menu("picture", self._list_views)
        window.may_close = self._may_close

    def _may_close(self) -> bool:
        if not self._worker.keys:
            return True
        dialog = Dialog(self._window, "Quit", "Quit without it")
        dialog.body.addWidget(label("An export or a report has not been written yet. Your corrections are saved."))
        dialog.accepted.connect(lambda: self._worker.cancel())
        dialog.accepted.connect(self._window.close)
        dialog.open()
        return False

    def _ask_export(self) -> None:
        about = "The f-wave and its beats, with the lead, method and parameters that made them."
        dialog = OutputDialog(
            self._window, self._session, "Export f-wave", about, EXPORT_FORMATS, selectable=True, signals=True
        )
        dialog.kind.setCurrentIndex(max(dialog.kind.findData(self._window.preferences.get("format", "")), 0))
        dialog.accepted.connect(lambda: self._window.preferences.set("format", dialog.kind.currentData()))
        self._ask_path(dialog, "fwave", write_fwaves)

    def _ask_beat_table(self) -> None:
        about = "One row for each beat: time, label, origin, RR and mVR."
        dialog = OutputDialog(self._window, self._session, "Export beat table", about, _CSV, selectable=True)
        self._ask_path(dialog, "beats", write_beat_table)

    def _ask_episode_table(self) -> None:
        about = "One row for each episode of AF or flutter: its times, its origin and its heart rate."
        dialog = OutputDialog(self._window, self._session, "Export episode table", about, _CSV, selectable=True)
        self._ask_path(dialog, "episodes", write_episodes)

    def _ask_trend_table(self) -> None:
        about = "One row for each window: its verdict, the f-wave measures and the heart rate."
        dialog = OutputDialog(self._window, self._session, "Export trends", about, _CSV, selectable=True)
        self._ask_path(dialog, "trends", write_trends)

    def _ask_report(self) -> None:
        count = len(self._session.bookmarks)
        about = f"A PDF of the summary, trends, comments and bookmarked strips ({count} so far; B adds one)."
        dialog = OutputDialog(
            self._window, self._session, "Report", about, {paper: f"PDF, {paper}" for paper in PAPERS}
        )
        letter = QLocale().territory() in (QLocale.Country.UnitedStates, QLocale.Country.Canada)
        paper = self._window.preferences.get("report_paper", "Letter" if letter else "A4")
        dialog.kind.setCurrentIndex(max(dialog.kind.findData(paper), 0))
        dialog.accepted.connect(lambda: self._window.preferences.set("report_paper", dialog.kind.currentData()))
        self._ask_path(dialog, "report", None)

    def _ask_path(self, dialog: OutputDialog, purpose: str, writer: Writer | None) -> None:
        """Without a `writer`, it is the report."""

        def ask() -> None:
            kind, options = dialog.kind.currentData(), dialog.options
            ending = kind if writer else ".pdf"
            report = partial(_write_report, self._session.lead or "", kind)
            write = partial(self._write, writer or report, dialog.chosen_leads, options, writer is None)
            ask_target(
                self._window, dialog.windowTitle(), self._proposal(purpose, ending), dialog.kind.currentText(), write
            )

        dialog.accepted.connect(ask)
        dialog.open()

    def _proposal(self, purpose: str, ending: str) -> Path:
        recording = self._session.recording
        source = recording.path if recording else Path("recording")
        # The demo lies in a folder that nobody would look in.
        folder = Path.home() if source.is_relative_to(user_folder()) else source.parent
        return (self._folder or folder) / f"{source.stem}_{purpose}{ending}"

    def _write(
        self, writer: Writer, leads: Sequence[str], options: ExportOptions, every_lead: bool, path: Path
    ) -> None:
        """It is written even if another recording is opened meanwhile."""
        session, engine, self._folder = self._session, self._session.engine, path.parent
        if engine is None:
            return

        def work(task: Task) -> None:
            share = 0.7 if engine.is_stale else 0.0
            study = engine.run(task.part(0, share), None if every_lead else leads)
            writer(path, study, leads, options, task.part(share, 1))

        if engine.is_stale:
            session.status_message.emit(f"{path.name} will be written when the analysis has finished.")
        self._worker.submit(
            f"write {path}",
            work,
            lambda _: session.status_message.emit(f"Saved {path.name} in {path.parent}"),
            label="Writing",
            failed=lambda error: session.failed.emit(f"{path.name} was not written. {error}"),
        )

    def _list_views(self, menu: QMenu) -> None:
        for title, view in self._views.items():
            if view.isVisible():
                add_item(menu, title, partial(self._ask_picture, title, view))

    def _ask_picture(self, title: str, view: QWidget) -> None:
        buffer = QBuffer()
        view.grab().save(buffer, "PNG")
        proposal = self._proposal(title.lower().replace(" ", "_"), ".png")
        ask_target(
            self._window, "Save as picture", proposal, "PNG picture", partial(self._save, bytes(buffer.data().data()))
        )

    def _save(self, picture: bytes, path: Path) -> None:
        recording, self._folder = self._session.recording, path.parent
        try:
            with formats.atomic_files([path], recording.files if recording else ()) as (temporary,):
                temporary.write_bytes(picture)
        except FWaveError as error:
            self._session.failed.emit(str(error))
        else:
            self._session.status_message.emit(f"Saved {path.name} in {path.parent}")


def _write_report(
    lead: str, paper: str, path: Path, study: Study, leads: Sequence[str], options: ExportOptions, task: Task
) -> list[Path]:
    write_report(path, ReportContent(study, lead if lead in leads else leads[0], leads, options.identity, paper), task)
    return [path]
