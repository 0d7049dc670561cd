from pathlib import Path
from runpy import run_path

import numpy as np
import pytest


@pytest.fixture(scope="module")
def notices(pytestconfig):
    return run_path(str(pytestconfig.rootpath / "packaging" / "notices.py"))["gather"]([Path(np.__file__)])


def test_the_notices_hold_the_licence_of_what_was_packed_and_of_nothing_else(notices):
    assert f"numpy {np.__version__}" in notices
    assert "NumPy Developers" in notices
    assert f"pytest {pytest.__version__}" not in notices


def test_the_notices_hold_the_texts_that_qt_s_licence_asks_for(notices):
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in notices
    assert "GNU GENERAL PUBLIC LICENSE" in notices
