"""The beats from which a beat's template was made."""

import numpy as np

from fwave_studio.gui.session import Session
from fwave_studio.model.arrays import Ints


def pool_of(session: Session, beat: int | None) -> Ints:
    """Their indices in the session's beats, without the beat itself; -1 for one that has since been removed."""
    row = -1 if beat is None else session.to_extraction(np.array([beat]))[0]
    if session.extraction is None or row < 0:
        return np.empty(0, np.intp)
    pool = session.extraction.neighbours[row]
    return session.from_extraction(pool[(pool >= 0) & (pool != row)])
