"""The automatic beats of a lead, which are stored so that a review never changes when the detector does."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fwave_studio.model import Beats, Lead, Stretch
from fwave_studio.review.marks import BEAT, Rows

FIRST, DETECTED, IMPORTED, FOUND = "first", "detected", "imported", "found"
_PROBES = 20011


class LeadKey(NamedTuple):
    """A lead's name, and its spread in mV: read in another unit, the same lead can give other beats."""

    name: str
    spread: float

    def matches(self, other: "LeadKey") -> bool:
        return self.name == other.name and other.spread / 2 <= self.spread <= other.spread * 2


class BeatSetHeader(NamedTuple):
    """`parent` is the import that these beats were copied from, or the set whose family numbers they use."""

    id: int
    kind: str
    lead: LeadKey
    parent: int | None

    def yields_to(self, stored: "BeatSetHeader") -> bool:
        """Whether another window has stored this set, or its own first detection of the same lead."""
        return self.id == stored.id or (self.kind == stored.kind == FIRST and self.lead.matches(stored.lead))


@dataclass(frozen=True, eq=False)
class BeatSet:
    heading: BeatSetHeader
    rows: Rows
    unusable: tuple[Stretch, ...]


def key_of(lead: Lead) -> LeadKey:
    probes = lead.samples[:: max(len(lead.samples) // _PROBES, 1)].astype(np.float64)
    probes = probes[np.isfinite(probes)]
    return LeadKey(lead.name, float(np.abs(probes - np.median(probes)).mean()) if len(probes) else 0.0)


def beat_set(beats: Beats, kind: str, lead: LeadKey, parent: int | None = None) -> BeatSet:
    rows = np.zeros(len(beats), BEAT)
    columns = (beats.times, beats.labels.view(np.uint32), beats.origins, beats.families, beats.doubt)
    for name, values in zip(BEAT.names or (), columns, strict=True):
        rows[name] = values
    unusable = tuple(Stretch(float(start), float(end), why) for start, end, why, _ in beats.excluded or ())
    # Named after its content, so that two windows give one set the same number without asking each other.
    digest = hashlib.sha256(repr((kind, lead, parent, unusable)).encode())
    digest.update(rows.data)
    return BeatSet(BeatSetHeader(int.from_bytes(digest.digest()[:6]), kind, lead, parent), rows, unusable)


def beats_of(rows: Rows, excluded: list[Stretch] | None) -> Beats:
    labels = rows["label"].astype(np.uint32).view("U1")
    return Beats(
        rows["time"], labels, origins=rows["origin"], families=rows["family"], doubt=rows["doubt"], excluded=excluded
    )
