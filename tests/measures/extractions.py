"""Extractions with a chosen f-wave, so that the measures are tested apart from the cancellation."""

import numpy as np

from fwave_studio.model import Beats, Extraction, Parameters, Stretch

FS = 200


def irregular_beats(seconds, **more):
    times = np.cumsum(np.random.default_rng(7).uniform(0.45, 1.1, int(3 * seconds) + 3))
    return Beats(times[times < seconds], **more)


def extraction_of(fwave, beats=None, fs=FS):
    fwave = np.asarray(fwave, np.float32)
    seconds = len(fwave) / fs
    beats = irregular_beats(seconds) if beats is None else beats
    count = len(beats)
    return Extraction(
        fwave=fwave,
        cleaned=fwave,
        fs=fs,
        beats=beats,
        mvr=np.ones(count),
        embedding=np.zeros((count, 3)),
        neighbours=np.full((count, 1), -1),
        blocks=((0.0, seconds),),
        parameters=Parameters(),
    )


def tone(seconds, hertz=6.0, millivolts=0.05, fs=FS):
    return millivolts * np.sin(2 * np.pi * hertz * np.arange(round(seconds * fs)) / fs)


def all_af(kind="AF"):
    return [Stretch(0, 1e9, kind, manual=True)]
