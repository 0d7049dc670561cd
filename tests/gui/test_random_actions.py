"""A seeded, impatient user. FWAVE_TEST_ACTIONS and FWAVE_TEST_SEED set the length and the seed."""

import gc
import os
import random
import weakref

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from fwave_studio.formats import write_signals
from fwave_studio.gui.actions.table import MENUS
from fwave_studio.model import Lead
from fwave_studio.model.parameters import METHODS
from tests.gui.user import CTRL, PLAIN, SHIFT, wait_until

LEFT_OUT = {"quit", "demo", "close"}
NAMES = [entry.name for groups in MENUS.values() for group in groups for entry in group if entry.name not in LEFT_OUT]


class Monkey:
    def __init__(self, user, files, seed):
        self.user, self.files, self.random = user, files, random.Random(seed)
        self.studio = user.studio

    def act(self):
        if self.user.dialog is not None:
            self.leave_dialog()
        elif self.user.session.lead is None:
            self.open()
            wait_until(lambda: self.user.session.lead is not None or self.user.dialog is not None)
        else:
            steps = {self.command: 40, self.mouse: 30, self.edit: 10, self.panel: 6, self.choose: 4, self.wait: 6}
            steps |= {self.open: 2, self.close: 1, self.resize: 1}
            self.random.choices(list(steps), list(steps.values()))[0]()
        self.user.settle()

    def leave_dialog(self):
        dialog = self.user.dialog
        if isinstance(dialog, QFileDialog) and dialog.acceptMode() == QFileDialog.AcceptMode.AcceptSave:
            self.user.answer(self.files[0].parent / f"out{self.random.getrandbits(40)}")
        elif isinstance(dialog, QFileDialog | QMessageBox) or not dialog.default_button.isEnabled():
            dialog.reject()
        else:
            self.user.push(dialog.default_button)

    def open(self):
        self.user.drop(self.random.choice(self.files))

    def close(self):
        self.user.menu("close")

    def command(self):
        action = self.studio.actions[self.random.choice(NAMES)]
        if action.isEnabled() and action.menu():
            action.menu().aboutToShow.emit()
            action = self.random.choice(action.menu().actions())
        action.trigger()

    def edit(self):
        self.user.session.set_editing(True)
        self.user.strips.setFocus()
        self.user.press("Right", self.random.choice(["V", "N", "X", "Del", "Ctrl+Left", "Ctrl+Z"]))

    def mouse(self):
        panels = self.studio.workspace.panels
        shown = [each for title, each in panels.items() if each.isVisible() and title != "Parameters"]
        widget = self.random.choice([self.user.strips] * 5 + [self.studio.overview] * 2 + shown)
        start, end = (
            QPoint(self.random.randrange(widget.width()), self.random.randrange(widget.height())) for _ in "ab"
        )
        child = widget.childAt(start) or widget
        if child.inherits("QComboBox"):
            return
        start, end = child.mapFrom(widget, start), child.mapFrom(widget, end)
        keys = self.random.choice([PLAIN, PLAIN, CTRL, SHIFT])
        self.random.choice(
            [
                lambda: self.user.click(start, keys, child),
                lambda: self.user.drag(start, end, keys, child),
                lambda: self.user.wheel(start, self.random.uniform(-6, 6), keys),
            ]
        )()

    def panel(self):
        self.studio.workspace.bring_forward(self.random.choice(list(self.studio.workspace.docks)))

    def choose(self):
        toolbar, editors = self.studio.toolbar, self.studio.parameters.editors
        if self.user.session.review is None or self.random.random() < 0.3:
            self.user.pick(toolbar.lead, toolbar.lead.itemText(self.random.randrange(toolbar.lead.count())))
        elif self.random.random() < 0.5:
            self.user.pick(toolbar.method, self.random.choice(list(METHODS.values())))
        else:
            spin = self.random.choice([each for each in editors.values() if hasattr(each, "setValue")])
            spin.setValue(self.random.uniform(spin.minimum(), spin.maximum()))

    def wait(self):
        self.user.patient = True
        self.user.settle()
        self.user.patient = False

    def resize(self):
        self.user.window.resize(self.random.randrange(700, 1920), self.random.randrange(500, 1080))


def test_random_actions_leave_no_exception_hang_or_leak(launch, holter, simulated, tmp_path):
    gappy = simulated.lead.samples[:9000].copy()
    gappy[2000:3000] = float("nan")
    write_signals(tmp_path / "gap.edf", [Lead(gappy, 200, "V1")], simulated.beats)
    write_signals(tmp_path / "short.edf", [Lead(simulated.lead.samples[:1200], 200, "V1")])
    (tmp_path / "broken.edf").write_bytes(b"\x01\x02" * 300)
    files = [holter, holter, *(tmp_path / f"{name}.edf" for name in ("gap", "short", "broken"))]
    user = launch()
    user.patient = False
    monkey, leads = Monkey(user, files, int(os.environ.get("FWAVE_TEST_SEED", "0"))), weakref.WeakSet()
    user.session.opened.connect(lambda: user.session.leads and leads.add(user.session.leads))
    widgets = len(user.window.findChildren(QWidget))
    for _ in range(int(os.environ.get("FWAVE_TEST_ACTIONS", "100"))):
        monkey.act()

    while monkey.wait() or user.dialog is not None:
        user.dialog.reject()
    monkey.close()
    monkey.wait()
    gc.collect()
    assert not leads
    assert len(user.window.findChildren(QWidget)) < widgets + 60
