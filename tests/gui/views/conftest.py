import pytest

from tests.gui.views.pointer import Pointer


@pytest.fixture
def bring(user):
    """Call it to bring the panel of that title to the front of the window."""

    def bring_forward(title):
        user.studio.workspace.bring_forward(title)
        user.settle()
        return user.studio.workspace.panels[title]

    return bring_forward


@pytest.fixture
def pointer(user):
    return Pointer(user)
