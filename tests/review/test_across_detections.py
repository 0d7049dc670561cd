"""Whatever corrections were made over other detections, an edit changes its own beat and no other."""

from contextlib import suppress

import numpy as np
import pytest

from fwave_studio.model import Beats, Lead, LeadSet, ReviewError
from fwave_studio.review import Review
from tests.recordings import recording_of
from tests.review.pulses import detect_as, listed


@pytest.mark.parametrize("seed", range(12))
def test_an_edit_changes_only_its_own_beat(seed, known_detector):
    rng = np.random.default_rng(seed)
    lead = Lead(np.zeros(3000), 100)
    review = Review(recording_of([lead]), LeadSet.of(lead))
    for step in range(150):
        if step % 6 == 0 or not len(review.beats):
            detect_as(review, Beats(np.cumsum(rng.uniform(0.25, 0.9, 6))))
        if not (expected := listed(review)):
            continue
        time, label, to = rng.choice(review.beats.times), rng.choice(list("NVX")), rng.uniform(0, 4)
        with suppress(ReviewError):
            match rng.integers(6):
                case 0:
                    review.remove_beats(time)
                    del expected[time]
                case 1:
                    review.add_beat(to, label)
                    expected[to] = label
                case 2:
                    review.move_beat(time, to)
                    expected[to] = expected.pop(time)
                case _:
                    review.relabel(time, label)
                    expected[time] = label
        assert listed(review) == expected
        assert (np.diff(review.beats.times) >= 0.12).all()
