import numpy as np
import pytest
from scipy import signal

from fwave_studio.simulation import simulate

_ATRIAL_BAND = signal.butter(3, [1.5, 25], "band", fs=200, output="sos")


@pytest.fixture(scope="session")
def holter():
    return simulate("holter", 600, 3)


@pytest.fixture(scope="session")
def compare():
    """The NMSE of an f-wave at 200 Hz in the atrial band, and the share of the true one that it has kept."""

    def scores(truth, estimate):
        truth, estimate = (signal.sosfiltfilt(_ATRIAL_BAND, np.nan_to_num(x))[400:-400] for x in (truth, estimate))
        return ((truth - estimate) ** 2).sum() / (truth @ truth), estimate @ truth / (truth @ truth)

    return scores
