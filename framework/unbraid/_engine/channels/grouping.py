"""Deciding which channels are linked. They are, unless there is a sign of separate microphones.

One mask harms a channel if the other has another noise or another talker. A mask for each harms
the image of a sound that is in both. docs/channels.md gives the rules in words.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import regroup
from unbraid._audio.pcm import Format
from unbraid._audio.speakers import AMBISONIC
from unbraid._engine.channels.pairs import Pairs, compare_pairs
from unbraid._engine.channels.snapshots import SECONDS, SnapshotMeter, Snapshots, joined
from unbraid._engine.offline import OfflineContext
from unbraid._graph.linking import Groups, all_linked

_MOST_SNAPSHOTS, _CHANNELS_AT_ONCE = 600, 32

# Two signals are unrelated under the first coherence, and are one sound's image over the second.
_UNRELATED, _IMAGE = 0.28, 0.6
# Floors are alike if they are closer than the first, and differ if they are beyond the second.
_ALIKE_DB, _DIFFERENT_DB = 4, 6
_FAR_DB = 10
# The swing from one talker's level difference to the other's is twice the bleed's attenuation.
_SWING_DB, _WIDEST_PAN_DB = 23, 36

_LFE, _BEDS = 3, (6, 8)
_LFE_TREBLE_SHARE = 0.01
_AMBISONIC_CHANNELS = (4, 9, 16)
_AMBISONIC_RATIOS_DB, _AMBISONIC_SPREAD_DB = (-7, 4), 6.5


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

    Channels that were apart `before` stay so until they are plainly one scene.
    """
    pairs = compare_pairs(snapshots)
    if _is_surround_bed(snapshots, format) or _is_ambisonic(snapshots, format, pairs):
        return all_linked(format.channels)
    apart = _are_apart(pairs)
    if format.speakers:  # Many programs name speakers for any file, so this is only a hint.
        apart &= pairs.floor_gap_db > _ALIKE_DB
    apart |= _are_mixed_into(pairs, apart)
    if before:
        apart |= ~_in_one_group(before, format.channels) & ~_are_one_scene(pairs)
    return _merged(apart | apart.T, snapshots.coherence.mean(axis=0))


def _are_apart(pairs: Pairs) -> NDArray[np.bool]:
    has_own_noise = pairs.floor_coherence < _UNRELATED
    is_image = _either(pairs.usual_coherence > _IMAGE)
    # Each has a talker of its own. Adding the two leads cancels the microphones' gains.
    swing_db = pairs.lead_db + pairs.lead_db.T
    # A steady pitch is coherent at any delay, so coherence cannot vouch for the widest swings.
    is_panned = _either(pairs.lead_coherence > _IMAGE) & (swing_db < _WIDEST_PAN_DB)
    is_shared = _either(
        (pairs.usual_coherence > _IMAGE) & (np.abs(pairs.usual_lead_db) < _ALIKE_DB)
    )
    floors_differ = pairs.floor_gap_db > np.where(has_own_noise, _ALIKE_DB, 2 * _FAR_DB)
    two_talkers = (swing_db > _SWING_DB) & (floors_differ | ~(is_panned | is_shared))
    # An image is given up only for a channel that is far noisier, and not merely louder.
    is_noisier = (pairs.floor_gap_db > _FAR_DB) & _either(
        np.abs(pairs.usual_lead_db - pairs.floor_lead_db) > _FAR_DB
    )
    two_noises = has_own_noise & (pairs.floor_gap_db > _DIFFERENT_DB) & (~is_image | is_noisier)
    return np.asarray(two_talkers | two_noises)


def _are_mixed_into(pairs: Pairs, apart: NDArray[np.bool]) -> NDArray[np.bool]:
    """Pair each microphone with any mix track: one that also holds a microphone apart from it."""
    holds = np.fmax(pairs.usual_coherence, pairs.lead_coherence) > _IMAGE
    mixed = holds & (apart @ holds)
    return np.asarray(mixed & ~mixed.any(axis=0)[:, None])  # The sides of a stereo mix stay a pair.


def _are_one_scene(pairs: Pairs) -> NDArray[np.bool]:
    is_level = (pairs.floor_gap_db < _ALIKE_DB) & ~_either(np.abs(pairs.usual_lead_db) > _FAR_DB)
    is_image = _either(pairs.usual_coherence > _IMAGE) & (pairs.floor_coherence > _UNRELATED)
    return np.asarray(is_level | is_image)


def _is_surround_bed(snapshots: Snapshots, format: Format) -> bool:
    """Look for the LFE channel of 5.1 or 7.1. A silent one counts if the file names speakers."""
    if format.channels not in _BEDS:
        return False
    bass, *treble = snapshots.power[:, _LFE].sum(axis=0)
    return bool(sum(treble) <= _LFE_TREBLE_SHARE * bass and (bass or format.speakers))


def _is_ambisonic(snapshots: Snapshots, format: Format, pairs: Pairs) -> bool:
    """In B-format, W always has the power of X, Y and Z together, times a constant."""
    if format.speakers == AMBISONIC or format.channels not in _AMBISONIC_CHANNELS:
        return format.speakers == AMBISONIC
    power = snapshots.power[..., 1:].sum(axis=2)
    omni, others = power[:, 0], power[:, 1:4].sum(axis=1)
    if not (both := (omni > 0) & (others > 0)).any():
        return False
    low, high = np.quantile(10 * np.log10(omni[both] / others[both]), [0.1, 0.9])
    lowest, highest = _AMBISONIC_RATIOS_DB
    if not lowest < low <= high < min(highest, low + _AMBISONIC_SPREAD_DB):
        return False
    # A mix of three microphones has too, as may a fourth by chance. But where X, Y and Z share no
    # noise, the noise is diffuse, and so W shares none with them, and has about as much.
    coherence, gaps_db = pairs.floor_coherence, pairs.floor_gap_db[0, 1:4]
    is_diffuse = coherence[0, 1:4].max() < _IMAGE and gaps_db.max() < _FAR_DB
    return bool(is_diffuse or coherence[1:4, 1:4].max() > _UNRELATED)


def _merged(apart: NDArray[np.bool], closeness: NDArray[np.float32]) -> Groups:
    """Join the closest channels first, and never two groups that hold a pair which is apart."""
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
    """Tell for each pair whether something holds from the side of either channel."""
    return holds | holds.T
