"""Finding the session's beats again, which every edit renumbers."""

import numpy as np

from fwave_studio.gui.state.session import Session
from fwave_studio.model.arrays import Floats, Ints, match_times


def found(times: Floats, among: Floats) -> Ints:
    """The indices in the rising `among` of those of `times` that it holds."""
    indices = match_times(times, among)
    return indices[indices >= 0]


def pool_of(session: Session, beat: int | None) -> Ints:
    """The other beats that made this one's template; -1 for one that has since been removed."""
    row = -1 if beat is None else session.to_extraction(np.array([beat]))[0]
    if session.extraction is None or row < 0:
        return np.empty(0, np.intp)
    return session.from_extraction(session.extraction.find_pool(int(row)))
