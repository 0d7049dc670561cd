"""The View menu: the paper, the traces on it, and the calipers."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMenu

from fwave_studio.gui.actions.binding import Actions, add_item
from fwave_studio.gui.state.session import Session
from fwave_studio.gui.strips.calipers import Calipers
from fwave_studio.gui.strips.page import ROW_SECONDS, PageView
from fwave_studio.gui.strips.paper import GAINS, PaperSettings, step_option
from fwave_studio.gui.strips.view import Strips
from fwave_studio.model.parameters import METHODS


class Reading(QObject):
    def __init__(self, session: Session, strips: Strips, page: PageView, actions: Actions) -> None:
        super().__init__(strips)
        self._session, self._strips, self._page = session, strips, page
        paper, focus = strips.paper, session.focus
        for name, command in {
            "zoom_in": lambda: self._zoom(1),
            "zoom_out": lambda: self._zoom(-1),
            "standard": self._standard,
            "whole": lambda: strips.show_span(0, focus.duration),
            "zoom_span": lambda: strips.show_span(*(focus.span or focus.view)),
            "gain_up": lambda: self._step_gain(1),
            "gain_down": lambda: self._step_gain(-1),
        }.items():
            actions.bind(name, command)
        for name, command in {
            "step_left": lambda: self._step_calipers(-1),
            "step_right": lambda: self._step_calipers(1),
            "leg_to_cursor": self._leg_to_cursor,
        }.items():
            actions.bind(name, command, lambda: strips.calipers is not None)
        actions.bind_switch("strip", lambda _: focus.set_paging(False), lambda: not focus.paging)
        actions.bind_switch("page", focus.set_paging, lambda: focus.paging)
        for name in ("standard", "whole", "zoom_span", "calipers", "march", "former"):
            actions[name].triggered.connect(lambda: focus.set_paging(False))
        actions.bind_switch("raw", lambda on: paper.change(cleaned=not on), lambda: not paper.settings.cleaned)
        actions.bind_switch("overlay", lambda on: paper.change(overlay=on), lambda: paper.settings.overlay)
        actions.bind_switch("filtered", lambda on: paper.change(filtered=on), lambda: paper.settings.filtered)
        actions.bind_switch("calipers", self._show_calipers, lambda: strips.calipers is not None)
        actions.bind_switch("march", self._march, lambda: strips.calipers is not None and strips.calipers.marching)
        actions.bind_menu("compare", self._list_methods)
        session.editing_changed.connect(self._yield_to_editing)
        for signal in (paper.changed, strips.calipers_changed):
            signal.connect(actions.refresh)

    def _zoom(self, step: int) -> None:
        if self._session.focus.paging:
            self._page.set_row_seconds(step_option(ROW_SECONDS, self._page.row_seconds, -step))
        else:
            self._strips.zoom(step)

    def _step_gain(self, step: int) -> None:
        if self._session.focus.paging:
            self._page.magnify(2.0**step)
        else:
            self._strips.paper.change(gain=step_option(GAINS, self._strips.sheet.lanes[0].gain, step))

    def _standard(self) -> None:
        standard = PaperSettings()
        self._strips.set_speed(standard.speed)
        self._strips.paper.change(gain=standard.gain)

    def _show_calipers(self, shown: bool) -> None:
        """They start on the RR interval nearest to the cursor. The mouse does one thing, so editing ends."""
        if not shown:
            self._strips.set_calipers(None)
            return
        if self._session.editing:
            self._session.set_editing(False)
            self._session.status_message.emit("The calipers have ended edit mode. E returns to it.")
        focus, beats = self._session.focus, self._session.beats
        start, end = focus.view
        index = beats.nearest(focus.cursor if start <= focus.cursor <= end else (start + end) / 2)
        times = [] if index is None else beats.times[index : index + 2].tolist()
        if len(times) < 2 or times[0] < start or times[1] > end:
            times = [start + 0.4 * (end - start), start + 0.6 * (end - start)]
        self._strips.set_calipers(Calipers(times, [0.0, 0.0]))

    def _yield_to_editing(self) -> None:
        if self._session.editing:
            self._strips.set_calipers(None)

    def _march(self, marching: bool) -> None:
        if marching and self._strips.calipers is None:
            self._show_calipers(True)
        if (calipers := self._strips.calipers) is not None:
            calipers.marching = marching
            self._strips.set_calipers(calipers)

    def _step_calipers(self, direction: int) -> None:
        if (calipers := self._strips.calipers) is not None:
            calipers.shift(direction * calipers.seconds)
            self._session.focus.go_to(max(calipers.times) if direction > 0 else min(calipers.times))
            self._strips.set_calipers(calipers)

    def _leg_to_cursor(self) -> None:
        if (calipers := self._strips.calipers) is not None:
            cursor = self._session.focus.cursor
            calipers.times[min((0, 1), key=lambda leg: abs(calipers.times[leg] - cursor))] = cursor
            self._strips.set_calipers(calipers)

    def _list_methods(self, menu: QMenu) -> None:
        companions = self._strips.companions
        for method, text in ((None, "No comparison"), *METHODS.items()):
            if method != self._session.parameters.method:
                add_item(menu, text, partial(companions.compare_with, method), method == companions.method)
