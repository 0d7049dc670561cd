"""Shows how clear the f-wave is in each lead, and offers the best."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QGridLayout, QProgressBar, QWidget

from fwave_studio.gui.dialogs.base import Dialog
from fwave_studio.gui.kit.widgets import label

_ABOUT = (
    "Clarity, from 0 to 1, grows with the share of time that gives a fibrillatory rate and with the height of its peak."
)


class LeadDialog(Dialog):
    def __init__(
        self, parent: QWidget, ranking: Sequence[tuple[str, float]], current: str, choose: Callable[[str], object]
    ) -> None:
        best = ranking[0][0] if ranking and ranking[0][1] > 0 else None
        super().__init__(parent, "Suggest a lead", None if best in (None, current) else "Analyse that lead")
        self.verdict = label(f"Lead {best} has the clearest f-wave." if best else "No lead shows an f-wave.", "heading")
        grid = QGridLayout()
        for row, (name, clarity) in enumerate(ranking):
            bar = QProgressBar(textVisible=False, value=round(100 * clarity))
            bar.setAccessibleName(f"Clarity of lead {name}")
            grid.addWidget(label(f"{name} (in use)" if name == current else name), row, 0)
            grid.addWidget(bar, row, 1)
            grid.addWidget(label(f"{clarity:.2f}"), row, 2)
        self.body.addWidget(self.verdict)
        self.body.addLayout(grid)
        self.body.addWidget(label(_ABOUT, "muted", wrap=True))
        self.setMinimumWidth(400)
        if best is not None:
            self.accepted.connect(lambda: choose(best))
