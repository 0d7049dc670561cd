"""Label the beats of one block, by asking each network in turn."""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from fwave_studio.beats.atrial import AtrialFeatures
from fwave_studio.beats.clusters import Clusters
from fwave_studio.beats.ectopy import EctopyFeatures
from fwave_studio.beats.network import BeatNetworks
from fwave_studio.beats.pacing import choose_paced, describe_onsets, find_metronomic_beats, find_spiked_beats
from fwave_studio.beats.strip import Strip
from fwave_studio.beats.timing import Intervals
from fwave_studio.dsp.series import average_by_group
from fwave_studio.model.arrays import Bools, Floats, Strings
from fwave_studio.model.beats import NORMAL, PACED, SUPRAVENTRICULAR, VENTRICULAR

_FEWEST_BEATS = 3
# The log odds that are left where a rule overrules a network: the other label, but in doubt.
_OVERRULED = -1.0
# How far a beat's log odds of being ventricular are drawn towards the mean of its cluster.
_CLUSTER_SAY = 0.4
# No beat is supraventricular where fibrillation is likelier than not, at that beat or on average over this many.
_FIBRILLATING_BEATS = 61


def label_beats(
    strip: Strip, clusters: Clusters, intervals: Intervals, live: Bools, nets: BeatNetworks
) -> tuple[Strings, Floats]:
    """(beats,) of the labels, and of the doubt in each from 0 to 1. `live` is (leads, beats)."""
    count = len(clusters.times)
    if count < _FEWEST_BEATS:
        return np.full(count, NORMAL), np.zeros(count)
    live_clusters = find_live_clusters(clusters, live)
    common, onsets = describe_onsets(strip, clusters, intervals)
    paced = choose_paced(strip, clusters, intervals, common, nets.paced_shape.judge(onsets, live_clusters[:, common]))
    paced |= find_spiked_beats(strip, clusters) | find_metronomic_beats(strip, clusters, intervals)

    ectopy = EctopyFeatures(clusters, intervals)
    shape_odds = nets.ectopic_shape.judge(ectopy.describe_clusters(), live_clusters)
    references = ectopy.find_references(shape_odds)
    ventricular = pool_odds(nets.ventricular.judge(ectopy.describe_beats(shape_odds, references), live), clusters)
    conducted = ectopy.find_conducted_clusters(references)[clusters.numbers]
    ventricular[conducted] = np.minimum(ventricular[conducted], _OVERRULED)

    atrial = AtrialFeatures(clusters, intervals, ventricular, references)
    timing = atrial.describe_timing()
    context = atrial.describe_context(timing, nets.premature.judge(timing, live))
    early = nets.supraventricular.judge(context, live)
    early[atrial.find_resumed_beats() & (early > 0)] = _OVERRULED
    # The first beat has no interval to be early by.
    early[0] = -np.inf
    if (early > 0).any():
        early = _withhold_in_fibrillation(early, nets.fibrillating.judge(atrial.describe_rhythm(context), live))

    labels = np.select([paced, ventricular > 0, early > 0], [PACED, VENTRICULAR, SUPRAVENTRICULAR], NORMAL)
    # N or S changes no template, so that choice is never more than half a doubt.
    doubt = np.maximum(2 * expit(-np.abs(ventricular)), (ventricular <= 0) * expit(-np.abs(early)))
    return labels, np.where(paced, 0, doubt)


def find_live_clusters(clusters: Clusters, live: Bools) -> Bools:
    """(leads, clusters): whether the lead is live at any of the cluster's beats."""
    return np.array([np.bincount(clusters.numbers, lead) > 0 for lead in live])


def _withhold_in_fibrillation(early: Floats, fibrillating: Floats) -> Floats:
    """A few beats that happen to be regular do not interrupt it."""
    lasting = ndimage.uniform_filter1d(fibrillating, _FIBRILLATING_BEATS)
    return np.asarray(np.minimum(early, -np.maximum(fibrillating, lasting)))


def pool_odds(odds: Floats, clusters: Clusters) -> Floats:
    """(beats,) of log odds, each drawn towards the mean of its cluster."""
    return np.asarray(odds + _CLUSTER_SAY * (average_by_group(odds, clusters.numbers)[clusters.numbers] - odds))
