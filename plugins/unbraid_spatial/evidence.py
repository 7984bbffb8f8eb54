"""Measures of whether the channels tell the sources apart."""

import itertools

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Spectra
from unbraid_spatial.matrices import TINY, bands, covariances, directions, lengths, whitening

_DITHER_DB = -40  # A difference between channels that is this far down counts as none.
_CODING_DB = -30  # Up to this level, so does one that rises and falls with the sound.
_CODING_DEPENDENCE = 0.2
_DC_BINS = 2  # An offset is not a sound, and the window spreads it this far.


def ramp(value: float, none: float, full: float) -> float:
    """Turn a measure into a weight that goes from 0 at `none` to 1 at `full`."""
    return min(max((value - none) / (full - none), 0), 1)


def is_mono(mixture: Spectra) -> bool:
    """Tell whether the channels, (bins, channels, frames), are one signal at different gains.

    Dither and the noise of lossy coding are allowed for.
    """
    mixture = mixture[_DC_BINS:]
    channels = covariances(mixture, np.ones_like(mixture[:, :1], np.float32)).sum(axis=(0, 1))
    (*others, main), axes = np.linalg.eigh(channels.real)
    if sum(others) <= main * 10 ** (_DITHER_DB / 10):
        return True
    if sum(others) > main * 10 ** (_CODING_DB / 10):
        return False
    side_and_mid = np.abs(axes.T[-2:].astype(np.float32) @ mixture)
    return dependence(side_and_mid, side_and_mid[:, 0].sum(axis=1)) > _CODING_DEPENDENCE


def consistency(mixture: Spectra, shares: Floats, block: int) -> float:
    """Measure whether each of a guide's stems comes from a fixed position of its own.

    Within a block of frames, the covariance of a stem's mask with the mixture's direction points to
    that stem's position. Each block is compared with the sum of all the others, so that chance
    correlations average out.

    Args:
        mixture: (bins, channels, frames).
        shares: The guide's masks, (bins, stems, frames).
        block: The number of frames in a block.

    Returns:
        A cosine: under 0.2 for sources in one position, and 0.35 to 0.8 for separate ones.
    """
    edges = np.linspace(0, mixture.shape[2], max(2, mixture.shape[2] // block) + 1).astype(int)
    gram = np.zeros((len(edges) - 1,) * 2)
    for band in bands(mixture):
        level = lengths(mixture[band])[:, None]
        points = directions(
            whitening(mixture[band], np.reciprocal(level + TINY), 1e-3) @ mixture[band]
        )
        weights = np.sqrt(level)
        weights_in_bin = weights / (weights.sum(axis=2, keepdims=True) + TINY)
        mean_point = covariances(points, weights_in_bin)
        excess = weights * (shares[band] - (weights_in_bin * shares[band]).sum(2, keepdims=True))
        own = np.array(
            [
                covariances(points[..., start:stop], excess[..., start:stop])
                - excess[..., start:stop].sum(axis=2)[..., None, None] * mean_point
                for start, stop in itertools.pairwise(edges)
            ]
        )
        own = own.reshape(len(own), -1).view(np.float64)
        gram += own @ own.T
    with_others = gram.sum(axis=1) - gram.diagonal()
    of_others = np.abs(gram.sum() - 2 * with_others - gram.diagonal())
    return float(with_others.sum() / (np.sqrt(gram.diagonal() * of_others).sum() + TINY**2))


def doubt(shares: Floats, level: Floats) -> float:
    """Return the mean of m (1 - m) over a guide's masks m, summed over stems and weighted by power.

    It is 0 for binary masks, and 0.5 for two stems that share everything equally. `shares` is
    (bins, stems, frames), and `level` the mixture's magnitude, (bins, 1, frames).
    """
    power = np.square(level)
    return float((power * shares * (1 - shares)).sum() / (power.sum() + TINY**2))


def correlations(first: Floats, second: Floats, weights: Floats) -> NDArray[np.float64]:
    """Correlate each pair of sources over time, and take the weighted mean over the bins.

    Args:
        first: (bins, m, frames).
        second: (bins, n, frames).
        weights: (bins,).

    Returns:
        (m, n), from -1 to 1.
    """
    by_bin = _standardized(first) @ _standardized(second).mT
    return np.asarray(np.tensordot(weights / (weights.sum() + TINY), by_bin, 1), np.float64)


def dependence(magnitudes: Floats, weights: Floats) -> float:
    """Return the mean correlation between different stems, (bins, stems, frames).

    Stems that leak into each other rise and fall together. Clean ones give about 0.
    """
    pairs = correlations(magnitudes, magnitudes, weights)
    return float(pairs[np.triu_indices_from(pairs, 1)].mean())


def _standardized(values: Floats) -> Floats:
    centred: Floats = values - values.mean(axis=2, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred))[..., None] + TINY
    return centred
