import pytest

from tests.review.pulses import known_beats, known_beats_within, opened, write_pulses


@pytest.fixture
def known_detector(monkeypatch):
    monkeypatch.setattr("fwave_studio.review.corrected.find_beats", known_beats)
    monkeypatch.setattr("fwave_studio.review.corrected.detect_within", known_beats_within)


@pytest.fixture
def path(tmp_path, known_detector):
    return write_pulses(tmp_path / "data")


@pytest.fixture
def review(path):
    return opened(path)
