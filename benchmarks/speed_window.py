"""The rows of speed.py that concern the window. It starts the real application, and imports little before that."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median, quantiles

from PySide6.QtCore import QEventLoop, QPointF, Qt, QTimer
from PySide6.QtWidgets import QApplication

from fwave_studio import gui
from fwave_studio.gui.shell.window import MainWindow

SCALES = (2, 10, 60, 300, 3600, 20_000, 80_000)
figures: dict[str, float] = {}


def wait_for(condition: Callable[[], object]) -> float:
    """Runs the event loop until the condition holds. Returns the longest time, in ms, that a timer was kept waiting."""
    loop, timer = QEventLoop(), QTimer(interval=4, timerType=Qt.TimerType.PreciseTimer)
    ticks = [time.perf_counter()]

    def tick() -> None:
        ticks.append(time.perf_counter())
        if condition():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    ticks.append(time.perf_counter())
    return 1000 * max(later - ticks[index] for index, later in enumerate(ticks[1:]))


def pause(seconds: float) -> None:
    end = time.perf_counter() + seconds
    wait_for(lambda: time.perf_counter() > end)


def frames(step: Callable[[int], object], count: int = 60) -> tuple[float, float]:
    """The median and the 95th percentile, in ms, of a step and the painting that follows it."""
    taken = []
    for index in range(count):
        started = time.perf_counter()
        step(index)
        QApplication.processEvents()
        taken.append(1000 * (time.perf_counter() - started))
    return median(taken), quantiles(taken, n=20)[-1]


def measure_day(window: MainWindow, path: Path) -> None:
    window.resize(1920, 1050)
    wait_for(window.welcome.isEnabled)
    from fwave_studio.gui.app.studio import Studio

    studio = window.findChild(Studio)
    pause(0.5)
    for measure in (opening, editing, drawing, exporting, cancelling, plain_plot):
        measure(studio, path)
        wait_for(lambda: is_idle(studio))


def is_idle(studio) -> bool:
    return not any(worker.busy for worker in studio.workers)


def opening(studio, path: Path) -> None:
    session, started, stalls = studio.session, time.perf_counter(), []
    studio.opener.open(path)
    for name, condition in (
        ("trace", lambda: session.lead),
        ("preview", lambda: studio.strips.companions.preview or session.extraction),
        ("fwave", lambda: session.traces.fwave and not session.traces.fwave.is_blank(*session.focus.view)),
        ("all", lambda: session.trends is not None and is_idle(studio)),
    ):
        stalls.append(wait_for(condition))
        figures[name] = time.perf_counter() - started
    figures["analysis_stall"] = max(stalls)


def editing(studio, _: Path) -> None:
    session, taken = studio.session, []
    session.set_editing(True)
    for index in range(12):
        session.focus.go_to_beat(session.beats.nearest(1000 + 7000 * index))
        pause(0.6)
        started = time.perf_counter()
        if index % 2:
            session.edit.relabel(session.focus.selected, "V")
        else:
            session.edit.remove(session.focus.selected)
        wait_for(lambda: not session.outdated)
        taken.append(time.perf_counter() - started)
    figures["edit"], figures["slowest_edit"] = median(taken), max(taken)
    session.set_editing(False)


def zoomed(index: int) -> tuple[float, float]:
    half = 40_000 ** (index / 59)
    return 43_000 - half, 43_000 + half


def drawing(studio, _: Path) -> None:
    from fwave_studio.gui.views.orbit import Orbit

    focus, pans = studio.session.focus, []
    for seconds in SCALES:
        studio.strips.show_span(300, 300 + seconds)
        pause(0.5)
        pans.append(frames(lambda _: focus.set_view(focus.view[0] + min(focus.view_seconds / 50, 50))))
    figures["pan"], figures["pan95"] = map(max, zip(*pans, strict=True))
    figures["zoom"], figures["zoom95"] = frames(lambda index: studio.strips.show_span(*zoomed(index)))
    studio.strips.show_span(300, 310)
    pause(1)
    orbit = studio.window.findChild(Orbit)
    figures["rotate"], figures["rotate95"] = frames(lambda _: orbit.arrow(QPointF(8, 3)))


def exporting(studio, path: Path) -> None:
    from fwave_studio.formats import ExportOptions, export

    session, worker, stalls = studio.session, studio.analyser.worker, []
    content = (session.recording, {session.lead.name: session.extraction}, ExportOptions(cleaned=True))
    for ending in ("edf", "hea", "mat", "csv"):
        target = path.with_name(f"export.{ending}")
        worker.submit("export", lambda task, to=target: export(to, *content, task), lambda _: None, label="Exporting")
        stalls.append(wait_for(lambda: not worker.busy))
    figures["export_stall"] = max(stalls)


def cancelling(studio, _: Path) -> None:
    from dataclasses import replace

    session, taken = studio.session, []
    session.edit.set_parameters(replace(session.parameters, neighbours=16))
    for seconds in (0.3, 0.7, 1.1, 1.5, 1.9):
        studio.analyser.extract()
        pause(seconds)
        started = time.perf_counter()
        studio.analyser.stop()
        wait_for(lambda: not studio.analyser.worker.busy)
        taken.append(time.perf_counter() - started)
    figures["cancel"] = max(taken)


def plain_plot(studio, _: Path) -> None:
    """The ECG, the f-wave and the beats, with pyqtgraph's own clipping and peak downsampling."""
    import numpy as np
    import pyqtgraph

    result, plot = studio.session.extraction, pyqtgraph.PlotWidget()
    times = np.arange(len(result.fwave)) / result.fs
    for values in (studio.session.lead.samples, np.nan_to_num(result.fwave)):
        plot.plot(times, values)
    plot.setDownsampling(auto=True, mode="peak")
    plot.setClipToView(True)
    plot.addItem(pyqtgraph.ScatterPlotItem(result.beats.times, np.ones(len(result.beats))))
    plot.resize(studio.strips.size())
    plot.show()
    pause(0.5)

    def zoom(index: int) -> None:
        plot.setXRange(*zoomed(4 * index), padding=0)
        plot.viewport().repaint()

    figures["plain"] = frames(zoom, 15)[0]
    figures["plain_ratio"] = figures["plain"] / figures["zoom"]
    plot.close()


def main() -> None:
    def drive(window: MainWindow) -> None:
        if sys.argv[1] == "launch":
            wait_for(window.windowHandle().isExposed)
            figures["window"] = time.time() - float(sys.argv[2])
            wait_for(window.welcome.isEnabled)
        else:
            measure_day(window, Path(sys.argv[2]))
        print(json.dumps(figures))
        window.close()

    def show_and_drive(window: MainWindow) -> None:
        show(window)
        QTimer.singleShot(0, lambda: drive(window))

    show, MainWindow.show = MainWindow.show, show_and_drive
    sys.exit(gui.main([]))


if __name__ == "__main__":
    main()
