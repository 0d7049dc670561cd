"""Find the heartbeats in all leads together, their shape families and labels, and each lead's faults."""

from fwave_studio.beats.detect import (
    DETECTOR,
    detect_beats,
    detect_within,
    find_beats,
    find_lead_faults,
    find_unusable,
    with_families,
)
from fwave_studio.beats.faults import NOT_AN_ECG, VENTRICULAR_FLUTTER
from fwave_studio.beats.marks import beat_shapes, find_nearest_family, qrs_sizes, snap_to_qrs
from fwave_studio.beats.unmarked import find_unmarked_complexes

__all__ = [
    "DETECTOR",
    "NOT_AN_ECG",
    "VENTRICULAR_FLUTTER",
    "beat_shapes",
    "detect_beats",
    "detect_within",
    "find_beats",
    "find_lead_faults",
    "find_nearest_family",
    "find_unmarked_complexes",
    "find_unusable",
    "qrs_sizes",
    "snap_to_qrs",
    "with_families",
]
