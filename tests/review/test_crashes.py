import subprocess
import sys
import time

import numpy as np

from tests.review.pulses import TIMES, contents, opened

# Prints the number of each edit once it has been acknowledged.
EDITOR = """
import sys
from fwave_studio.formats import read_recording
from fwave_studio.review import Review
recording = read_recording(sys.argv[1])
review = Review(recording, recording.lead_set())
while True:
    number = len(review.history) + 1
    review.move_beat(review.beats.times[0], 0.5 + number / 1e5)
    print(number, flush=True)
"""
# Dies with a transaction half written to the file, and its lock held.
HALF_WRITER = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript('''PRAGMA cache_size = 1; BEGIN; DELETE FROM history;
    INSERT INTO beat_data VALUES (1, '', zeroblob(500000), 0);''')
os._exit(1)
"""


def test_killing_an_editing_process_loses_no_acknowledged_edit(path):
    opened(path).relabel(TIMES[1], "P")
    for pause in np.random.default_rng(0).uniform(0, 0.05, 5):
        with subprocess.Popen([sys.executable, "-c", EDITOR, path], stdout=subprocess.PIPE) as editor:
            first = editor.stdout.readline()
            time.sleep(pause)
            editor.kill()
            acknowledged = int((first + editor.stdout.read()).split()[-1])
        review = opened(path)
        assert len(review.history) in (acknowledged, acknowledged + 1)
        assert review.beats.times[0] == 0.5 + len(review.history) / 1e5
        assert review.beats.labels[1] == "P"


def test_a_half_written_edit_is_read_past_without_a_write_and_blocks_no_edit(path, review):
    review.relabel(TIMES[0], "P")
    subprocess.run([sys.executable, "-c", HALF_WRITER, review.path], check=False)
    left = contents(path.parent)
    assert any(file.name.endswith("-journal") for file in left)
    again = opened(path)
    assert contents(path.parent) == left
    again.relabel(TIMES[1], "S")
    assert opened(path).beats.labels[:2].tolist() == list("PS")
    assert len(contents(path.parent)) == 3
