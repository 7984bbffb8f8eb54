"""Recognising surround and ambisonic audio, whose channels can look like separate microphones."""

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.pcm import Format
from unbraid._audio.speakers import AMBISONIC, describe
from unbraid._engine.channels.pairs import FAR_DB, IMAGE, UNRELATED, Pairs
from unbraid._engine.channels.snapshots import Snapshots

_USUAL_BEDS = {
    6: ("FL FR FC LFE SL SR", "FL FC FR SL SR LFE"),
    8: ("FL FR FC LFE BL BR SL SR", "FL FC FR SL SR BL BR LFE"),
}
_LFE_TREBLE_SHARE = 0.01

_AMBISONIC_CHANNELS = (4, 9, 16)
_AMBISONIC_RATIOS_DB, _AMBISONIC_SPREAD_DB = (-7, 4), 6.5
_COPY_COHERENCE, _COPY_GAP_DB = 0.9, 1


def is_surround_bed(snapshots: Snapshots, format: Format, apart: NDArray[np.bool]) -> bool:
    """Return whether the channels are a surround mix.

    `apart` flags the pairs that look like separate microphones.

    Many programs write a speaker layout into any file, so a layout is believed only if no left
    speaker is apart from its right. A 5.1 or 7.1 layout is also guessed from a bass-only channel.
    """
    power = snapshots.power.sum(axis=0)
    bass, sounding = power[:, 0], power.any(axis=1)
    is_lfe = sounding & (power[:, 1:].sum(axis=1) <= _LFE_TREBLE_SHARE * bass)

    def pairs_of(names: list[str]) -> list[tuple[int, int]]:
        rights = {place: name.replace("L", "R") for place, name in enumerate(names) if "L" in name}
        return [(left, names.index(right)) for left, right in rights.items() if right in names]

    for names in map(str.split, _USUAL_BEDS.get(format.channels, ())):
        if is_lfe[names.index("LFE")] and not any(apart[pair] for pair in pairs_of(names)):
            return True
    named = pairs_of(describe(format.speakers).split())
    used = [pair for pair in named if sounding[list(pair)].any()]
    return len(used) > 1 and not any(apart[pair] for pair in used)


def is_ambisonic(snapshots: Snapshots, format: Format, pairs: Pairs) -> bool:
    """Return whether the channels are B-format, as declared or as measured.

    In B-format, W always has the power of X, Y and Z together, times a constant.
    """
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
    # A recorder's mix of its other tracks has that power too. A stereo mix has two equal channels.
    coherence, gaps_db = pairs.floor_coherence, pairs.floor_gap_db[0, 1:4]
    if coherence[0, 1] > _COPY_COHERENCE and gaps_db[0] < _COPY_GAP_DB:
        return False
    # If X, Y and Z share no noise, the noise is diffuse. W's is then incoherent with theirs, and
    # about as loud.
    is_diffuse = coherence[0, 1:4].max() < IMAGE and gaps_db.max() < FAR_DB
    return bool(is_diffuse or coherence[1:4, 1:4].max() > UNRELATED)
