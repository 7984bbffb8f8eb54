"""Deciding which channels share masks. All do, unless there are signs of separate microphones.

A shared mask harms a channel if the other has a different noise or talker. Separate masks harm the
stereo image of a sound that is in both. docs/channels.md gives the rules in words.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import regroup
from unbraid._audio.pcm import Format
from unbraid._engine.channels.layouts import is_ambisonic, is_surround_bed
from unbraid._engine.channels.pairs import FAR_DB, IMAGE, UNRELATED, Pairs, compare_pairs
from unbraid._engine.channels.snapshots import SECONDS, SnapshotMeter, Snapshots, joined
from unbraid._engine.offline import OfflineContext
from unbraid._graph.linking import Groups, all_linked

_MOST_SNAPSHOTS, _CHANNELS_AT_ONCE = 600, 32

# Noise floors are alike if their gap is under the first, and differ if it is over the second.
_ALIKE_DB, _DIFFERENT_DB = 4, 6
_ONE_SIDED_DB = 18
# The swing from one talker's level difference to the other's is twice the bleed's attenuation.
_SWING_DB, _WIDEST_PAN_DB = 23, 36


def survey(offline: OfflineContext, format: Format) -> Groups:
    """Group a recording's channels, from snapshots that are spread over all of it."""
    meter, parts = SnapshotMeter(format), []
    stride = meter.size * max(1, math.ceil(offline.seconds / (SECONDS * _MOST_SNAPSHOTS)))
    stretches = (
        block[:, : meter.size].copy()
        for block in regroup(offline.blocks(), stride)
        if block.shape[1] >= meter.size
    )
    while some := list(itertools.islice(stretches, max(1, _CHANNELS_AT_ONCE // format.channels))):
        offline.workers.check()
        parts.append(meter.measure(np.array(some)))
    if any(len(part.power) for part in parts):
        return group_channels(joined(parts), format)
    return all_linked(format.channels)


def group_channels(snapshots: Snapshots, format: Format, before: Groups | None = None) -> Groups:
    """Group the channels, from snapshots that are not digital silence.

    Channels that were in different groups `before` stay apart until they are clearly one scene.
    """
    pairs = compare_pairs(snapshots)
    apart = _are_apart(pairs)
    if format.speakers:
        apart &= pairs.floor_gap_db > _ALIKE_DB
    if is_ambisonic(snapshots, format, pairs) or is_surround_bed(snapshots, format, apart):
        return all_linked(format.channels)
    apart |= _are_mixed_into(pairs, apart)
    apart[~snapshots.power.any(axis=(0, 2))] = True  # An unused track belongs to no scene.
    if before:
        apart |= ~_in_one_group(before, format.channels) & ~_are_one_scene(pairs)
    return _merged(apart | apart.T, snapshots.coherence.mean(axis=0))


def _are_apart(pairs: Pairs) -> NDArray[np.bool]:
    has_own_noise = pairs.floor_coherence < UNRELATED
    is_image = _either(pairs.usual_coherence > IMAGE)
    # Each has a talker of its own. Adding the two level differences cancels the microphones' gains.
    swing_db = pairs.lead_db + pairs.lead_db.T
    # A steady pitch is coherent at any delay, so coherence does not prove the widest swings panned.
    is_panned = _either(pairs.lead_coherence > IMAGE) & (swing_db < _WIDEST_PAN_DB)
    is_shared = _either((pairs.usual_coherence > IMAGE) & (np.abs(pairs.usual_lead_db) < _ALIKE_DB))
    floors_differ = pairs.floor_gap_db > np.where(has_own_noise, _ALIKE_DB, _ONE_SIDED_DB)
    two_talkers = (swing_db > _SWING_DB) & (floors_differ | ~(is_panned | is_shared))
    # An image is given up only for a channel that is far noisier, and not merely louder.
    snr_gap_db = np.abs(pairs.usual_lead_db - pairs.floor_lead_db)
    is_noisier = (pairs.floor_gap_db > FAR_DB) & _either(snr_gap_db > FAR_DB)
    two_noises = has_own_noise & (pairs.floor_gap_db > _DIFFERENT_DB) & (~is_image | is_noisier)
    # Microphones may also share a noise, such as hum, at very different levels.
    is_one_sided = pairs.floor_gap_db > _ONE_SIDED_DB
    one_noise = np.where(is_one_sided, is_noisier | ~is_image, is_noisier & ~is_image)
    return np.asarray(two_talkers | two_noises | one_noise)


def _are_mixed_into(pairs: Pairs, apart: NDArray[np.bool]) -> NDArray[np.bool]:
    """Flag pairs of a microphone and a mix track, which holds it and a separate microphone too."""
    holds = np.fmax(pairs.usual_coherence, pairs.lead_coherence) > IMAGE
    mixed = holds & (apart @ holds)
    return np.asarray(mixed & ~mixed.T.any(axis=1, keepdims=True))  # A stereo mix stays a pair.


def _are_one_scene(pairs: Pairs) -> NDArray[np.bool]:
    is_level = (pairs.floor_gap_db < _ALIKE_DB) & ~_either(np.abs(pairs.usual_lead_db) > FAR_DB)
    is_image = _either(pairs.usual_coherence > IMAGE) & (pairs.floor_coherence > UNRELATED)
    return np.asarray(is_level | is_image)


def _merged(apart: NDArray[np.bool], closeness: NDArray[np.float32]) -> Groups:
    """Merge channels into groups, the closest first, never joining a pair that is `apart`."""
    group_of = [[channel] for channel in range(len(apart))]
    candidates = np.argwhere(np.triu(~apart, 1))
    for a, b in candidates[np.argsort(-closeness[tuple(candidates.T)], kind="stable")]:
        first, second = group_of[a], group_of[b]
        if first is not second and not apart[np.ix_(first, second)].any():
            first += second
            for channel in second:
                group_of[channel] = first
    return tuple(sorted({tuple(sorted(group)) for group in group_of}))


def _in_one_group(groups: Groups, channels: int) -> NDArray[np.bool]:
    together = np.zeros((channels, channels), bool)
    for group in groups:
        together[np.ix_(group, group)] = True
    return together


def _either(holds: NDArray[np.bool]) -> NDArray[np.bool]:
    """Make a matrix of flags symmetric: a pair is flagged if it is in either order."""
    return holds | holds.T
