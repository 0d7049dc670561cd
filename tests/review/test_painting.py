import pytest

from fwave_studio.model import Stretch
from fwave_studio.review import overlay_rhythm


def mark(start, end, kind):
    return Stretch(start, end, kind, manual=True)


@pytest.mark.parametrize(
    ("found", "marks", "left"),
    [
        ((97, 404, "AF"), [mark(100, 400, "none")], []),
        ((97, 404, "possible AF"), [mark(100, 400, "AF")], [(100, 400, "AF")]),
        ((97, 400, "AF"), [mark(100, 400, "AF")], [(97, 100, "AF"), (100, 400, "AF")]),
        ((85, 404, "AF"), [mark(100, 400, "none")], [(85, 100, "AF")]),
        ((97, 400, "AF"), [mark(100, 104, "none")], [(97, 100, "AF"), (104, 400, "AF")]),
        ((92, 120, "AF"), [mark(100, 400, "none")], [(92, 100, "AF")]),
        ((92, 100, "AF"), [mark(100, 400, "none")], [(92, 100, "AF")]),
        ((100, 400, "AF"), [mark(100, 103, "flutter"), mark(103, 400, "none")], [(100, 103, "flutter")]),
    ],
)
def test_a_mark_leaves_no_sliver_of_an_episode_but_spares_any_real_part(found, marks, left):
    assert [episode[:3] for episode in overlay_rhythm([Stretch(*found)], marks)] == left
