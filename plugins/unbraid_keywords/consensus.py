"""Penalising clips that are unlike the other clips of their keyword. This is not in the paper.

Group sparsity drops a wrong clip only if it fits the mixture badly. A wrong clip that fits another
source well is kept, and takes that source's sound. Comparing the clips with each other finds these.
"""

from collections.abc import Sequence

import numpy as np

from unbraid.numerics import FLOOR, smoothed
from unbraid.plugin import Floats, Grid

_BANDS_HZ = (0, 125, 250, 500, 1000, 2000, 4000, 6000)
_TOP_HZ = 8000  # Clips at any usual sample rate are then described alike.
_PEAK_WIDTH_HZ = 230
_EMPHASIS = 3  # The weight of the spectral traits, relative to the temporal ones.
_NEIGHBOURS = 1 / 3  # The share of a keyword's clips that count as a clip's nearest neighbours.
_MARGIN = 0.75  # A trusted clip's largest distance from its keyword, relative to that from others.
_MIN_CLIPS = 3  # A source with fewer clips has no consensus.

TRAITS = 3 + len(_BANDS_HZ)


def traits(magnitude: Floats, grid: Grid) -> Floats:
    """Describe a clip by its roughness, unevenness, tonality and share of each octave.

    Args:
        magnitude: (frames, bins).
        grid: The times and frequencies of the frames and bins.

    Returns:
        A feature vector, (TRAITS,), that does not depend on the clip's level.
    """
    hertz = grid.frequencies[grid.frequencies <= _TOP_HZ]
    shares = magnitude[:, : len(hertz)] / magnitude.sum(dtype=np.float32) + np.float32(FLOOR)
    shares /= shares.sum()
    band = np.searchsorted(_BANDS_HZ, hertz, "right") - 1
    bands = np.eye(len(_BANDS_HZ), dtype=np.float32)[:, band] @ shares.T
    levels = bands.sum(axis=0)
    width = max(1, round(_PEAK_WIDTH_HZ * grid.span / grid.sample_rate / 2))
    sums = np.pad(shares, ((0, 0), (width + 1, width)), "symmetric").cumsum(axis=1)
    envelope = (sums[:, 2 * width + 1 :] - sums[:, : -2 * width - 1]) / (2 * width + 1)
    deviations = (
        bands - smoothed(bands, grid.frame_rate),
        levels - levels.mean(),
        shares - envelope,
    )
    rough, uneven, tonal = (np.log(np.abs(deviation).sum() + 1e-3) for deviation in deviations)
    spectrum = np.sqrt(bands.sum(axis=1))
    return np.array([rough, uneven, _EMPHASIS * tonal, *(_EMPHASIS * spectrum)], np.float32)


def doubts(sources: Sequence[Floats]) -> list[Floats]:
    """Rate how much of an outlier each clip is, as log(distance / allowed distance), or 0.

    The distance is from the clip to the other clips of its source. The allowed distance is a share
    of that to the nearest other source or, if there is none, the median over the source's clips. A
    source with too few clips for a consensus gets zeros, and is not compared with.

    Args:
        sources: The traits of each source's clips, each (clips, TRAITS).

    Returns:
        For each source, (clips,), from 0 up.
    """
    rated = []
    for own in sources:
        if len(own) < _MIN_CLIPS:
            rated.append(np.zeros(len(own), np.float32))
            continue
        near = _distances(own, own, skip=1)
        rivals = [
            _distances(own, s, skip=0) for s in sources if s is not own and len(s) >= _MIN_CLIPS
        ]
        allowed = _MARGIN * np.min(rivals, axis=0) if rivals else np.median(near)
        rated.append(np.log(np.maximum(near / allowed, 1), dtype=np.float32))
    return rated


def _distances(clips: Floats, others: Floats, *, skip: int) -> Floats:
    """Return each clip's mean distance to its nearest `others`, plus a little to avoid zero.

    The nearest `skip` are left out: 1 when `others` includes the clip itself.
    """
    ordered = np.sort(np.linalg.norm(clips[:, None] - others, axis=2), axis=1)
    count = round(_NEIGHBOURS * len(others))
    return np.asarray(ordered[:, skip : skip + count].mean(axis=1) + 1e-2, np.float32)
