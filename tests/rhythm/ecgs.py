"""Simulated ECGs with their true beats, and what the finder makes of them."""

from dataclasses import replace

from fwave_studio.model import Beats, Lead
from fwave_studio.model.lead_set import LeadReader, LeadSet
from fwave_studio.model.stretches import measure_covered
from fwave_studio.rhythm import RhythmFinder
from fwave_studio.simulation import Scenario, simulate

ALWAYS = ((0, 1e6),)


def record(seconds=120, seed=5, fs=None, **options):
    made = simulate("holter", seconds, seed, fs, scenario=Scenario(**options))
    return LeadSet.of(*made.leads), replace(made.beats, excluded=())


def alter(leads, change):
    """The leads after `change`, which takes and gives (leads, samples)."""
    samples = change(leads.read(0, leads.length))
    return LeadSet.of(*(Lead(row, leads.fs, name) for row, name in zip(samples, leads.names, strict=True)))


def find(leads, beats):
    return RhythmFinder(leads).find_episodes(beats)


def share(leads, beats, *kinds):
    episodes = [episode for episode in find(leads, beats) if episode.kind in kinds]
    return measure_covered(episodes, (0, leads.duration)) / leads.duration


def keep_beats(beats, chosen):
    return Beats(beats.times[chosen], beats.labels[chosen], excluded=beats.excluded)


def watch(leads):
    """The first lead, and a list that receives the seconds of each read."""
    reads = []

    def read(start, stop):
        reads.append((stop - start) / leads.fs)
        return leads.read(start, stop)[0]

    return LeadSet([LeadReader("V1", leads.fs, leads.length, read)]), reads
