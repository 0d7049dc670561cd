from dataclasses import replace

import numpy as np

from fwave_studio.model import Beats, Stretch
from fwave_studio.rhythm import find_af
from fwave_studio.rhythm import finder as episodes
from fwave_studio.rhythm.finder import EpisodeFinder

HOUR = 3600


def ten_hours():
    """AF from about 1 to 2 h, and from about 3.5 to 8.5 h."""
    rng = np.random.default_rng(0)
    hours = np.arange(45000) * 0.8 / HOUR
    in_af = ((hours > 1) & (hours < 2)) | ((hours > 3.5) & (hours < 8.5))
    rr = np.where(in_af, rng.uniform(0.45, 1.15, len(hours)), rng.normal(0.8, 0.01, len(hours)))
    return Beats(np.cumsum(rr), excluded=())


def test_episodes_run_on_across_the_blocks():
    beats = ten_hours()
    found = [episode[:2] for episode in EpisodeFinder(10.1 * HOUR).episodes(beats)]
    assert len(found) == 2
    np.testing.assert_allclose(found, find_af(beats), atol=10)


def test_after_an_edit_only_its_block_is_searched_and_the_result_is_that_of_a_fresh_search(monkeypatch):
    beats, finder, searched = ten_hours(), EpisodeFinder(10.1 * HOUR), []
    finder.episodes(beats)
    monkeypatch.setattr(episodes, "find_af", lambda beats: searched.append(beats) or find_af(beats))
    sixth_hour = beats.times // HOUR == 5
    for edited in (
        replace(beats, excluded=[Stretch(5 * HOUR, 6 * HOUR, "manual")]),
        replace(beats, labels=np.where(sixth_hour, "P", "N")),
        Beats(beats.times[~sixth_hour], excluded=()),
    ):
        searched.clear()
        found = finder.episodes(edited)
        assert len(searched) == 1
        assert found == EpisodeFinder(10.1 * HOUR).episodes(edited)
