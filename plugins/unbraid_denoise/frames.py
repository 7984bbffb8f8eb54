"""The network's per-frame inputs: how far each frame and its neighbours rise above the floor.

A rise is a band's level over its floor, in bels. A share is the part of a band that the guide
separator gives to the noise. The weights were trained on exactly these features, in this order.
`kernels` computes them too.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Grid
from unbraid_denoise.bands import Bands

POWER, SHARE = range(2)
"""The two rows that are measured for each frame: each band's power, and the noise's share of it."""

_LAG_SECONDS = (0.02, 0.04, 0.07, 0.13)  # The distances to the neighbouring frames.
_SHIFTS = (-2, -1, 1, 2)  # The distances to the neighbouring bands.
_HARMONICS = (0.5, 2 / 3, 1.5, 2)  # The frequency ratios of further neighbouring bands.
REACHES = (4, 16)  # The numbers of bands to either side that are averaged: powers of two.
_BELS = np.float32(1 / np.log(10))  # numpy's natural logarithm is many times as fast as log10.
_LEAST_RATIO, _MOST_RATIO = np.float32(1e-3), np.float32(1e7)
_LEAST_SHARE = np.float32(1e-3)
_ZERO, _CLEAR_RISE = np.float32(0), np.float32(3)
BOUNDS = (_LEAST_RATIO, _MOST_RATIO, _LEAST_SHARE, _CLEAR_RISE)


class FrameFeatures:
    """Computes each frame's features from that frame and those around it.

    Every sum is made in one order, so that the result does not depend on how frames are grouped.

    Attributes:
        behind: The number of earlier frames that a frame's features depend on.
        ahead: The number of later frames that they depend on, which is 0 for a stream.
        lags: The distance to each neighbouring frame: those in the past, and then in the future.
        neighbours: For each band, the bands beside it and at harmonic ratios to it: (8, bands).
        count: The number of features.
    """

    def __init__(self, grid: Grid, bands: Bands, *, looks_ahead: bool) -> None:
        lags = [grid.frames_in(seconds) for seconds in _LAG_SECONDS]
        self.behind = lags[-1]
        self.ahead = self.behind if looks_ahead else 0
        self.lags = (*(-lag for lag in lags), *(lags if looks_ahead else ()))
        self._sides = sides = 1 + looks_ahead  # The past, and perhaps the future.
        shifted = np.arange(len(bands)) + np.array(_SHIFTS)[:, None]
        harmonics = [bands.nearest(ratio) for ratio in _HARMONICS]
        self.neighbours = np.vstack([shifted.clip(0, len(bands) - 1), harmonics])
        self._widths = bands.widths.astype(np.float32)
        self._regions = np.ascontiguousarray(bands.regions.T[:, None, None], np.float32)
        sizes: dict[str | int, int] = {
            "rises": 1 + sides,  # This frame's, and that of each side's mean power.
            "lagged": len(self.lags),
            "neighbours": len(self.neighbours),
            "shares": 1 + sides,
            "odds": 1,
            **dict.fromkeys(REACHES, 2 + sides),
            "regions": (1 + sides) * len(self._regions),
            "overall": 2,
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self._rows = {
            key: slice(end - sizes[key], end) for key, end in zip(sizes, ends, strict=True)
        }
        self.count = ends[-1]

    def compute(self, measured: Floats, floors: Floats, has_share: Sequence[bool]) -> Floats:
        """Return the features of some runs of equal length: (runs, frames, features, bands).

        Args:
            measured: The `POWER` and `SHARE` of the runs' frames, and of those just before and
                after them: (behind + runs × frames + ahead, 2, bands).
            floors: Each run's floor as power, (runs, bands).
            has_share: For each run, whether to use the guide's share, or else zeros.
        """
        (runs, bands), floors, rows = floors.shape, floors[:, None], self._rows
        frames = (len(measured) - self.behind - self.ahead) // runs
        # Each feature is contiguous in memory, which makes it quick to write.
        features = np.empty((self.count, runs, frames, bands), np.float32)
        rises, shares = features[rows["rises"]], features[rows["shares"]]
        places = _places(self.lags, self.behind, runs, frames)

        # The first rows hold ratios to the floor, which then become rises in place.
        ratios = features[: rows["lagged"].stop]
        own_and_lagged = ratios[self._sides :]
        measured[:, POWER].take(places, axis=0, out=own_and_lagged, mode="clip")
        np.minimum(own_and_lagged, floors * _MOST_RATIO, out=own_and_lagged)
        own_and_lagged /= floors
        np.maximum(own_and_lagged, _LEAST_RATIO, out=own_and_lagged)
        rises[0] = own_and_lagged[0]
        self._average_sides(features[rows["lagged"]], rises[1:])
        weights = floors / np.maximum.reduce(floors, axis=2, keepdims=True) * self._widths
        energies = rises[0] * weights
        np.log(ratios, out=ratios)
        ratios *= _BELS
        features[rows["neighbours"]] = rises[0].take(self.neighbours, axis=2).transpose(2, 0, 1, 3)

        if any(has_share):
            near = measured[:, SHARE].take(places, axis=0)
            if not all(has_share):
                near *= np.array(has_share, np.float32)[:, None, None]
            shares[0] = near[0]
            self._average_sides(near[1:], shares[1:])
        else:
            shares[:] = 0
        odds = (shares[0] + _LEAST_SHARE) / (1 + _LEAST_SHARE - shares[0])
        np.multiply(np.log(odds), _BELS, out=features[rows["odds"]][0])

        self._write_averages(rises, shares[0], features)
        energy = np.add.reduce(energies, axis=2, keepdims=True)
        overall_rise, overall_share = features[rows["overall"]]
        overall_rise[:] = np.log(energy / np.add.reduce(weights, axis=2, keepdims=True)) * _BELS
        overall_share[:] = np.vecdot(energies, shares[0])[..., None] / energy
        return features.transpose(1, 2, 0, 3)

    def _average_sides(self, lagged: Floats, out: Floats) -> None:
        """Average the neighbouring frames on each side: from (lags, ...) to (sides, ...)."""
        np.add.reduce(lagged.reshape(self._sides, -1, *lagged.shape[1:]), axis=1, out=out)
        out *= np.float32(1 / len(_LAG_SECONDS))

    def _write_averages(self, rises: Floats, share: Floats, features: Floats) -> None:
        """Average across frequency. Rises are clipped, since their size matters little there."""
        margin, bands = REACHES[-1], share.shape[-1]
        padded = np.empty((len(rises) + 1, *share.shape[:-1], bands + 2 * margin), np.float32)
        inner = padded[..., margin:-margin]
        inner[:-1], inner[-1] = rises.clip(_ZERO, _CLEAR_RISE), share
        padded[..., :margin], padded[..., -margin:] = inner[..., :1], inner[..., -1:]
        for reach, sums in zip(REACHES, _sums_across(padded), strict=True):
            scale = np.float32(1 / (2 * reach + 1))
            np.multiply(sums[..., margin:-margin], scale, out=features[self._rows[reach]])
        by_region = np.vecdot(inner[:-1, None], self._regions)
        features[self._rows["regions"]] = by_region.reshape(-1, *share.shape[:-1], 1)


@functools.lru_cache(64)
def _places(lags: tuple[int, ...], behind: int, runs: int, frames: int) -> NDArray[np.intp]:
    """Index each frame itself, and then its neighbours: (1 + lags, runs, frames)."""
    own = behind + np.arange(runs * frames).reshape(runs, frames)
    return np.array([own + lag for lag in (0, *lags)])


def _sums_across(padded: Floats) -> Iterator[Floats]:
    """Sum along the last axis over each of `REACHES` to either side. The margins are not valid.

    Sums of 2, 4, 8, ... neighbours are added pairwise, which is much faster than a running sum.
    """
    flat = padded.ravel()
    sums, width = flat, 1
    for reach in REACHES:
        while width < 2 * reach:
            sums, width = sums[:-width] + sums[width:], 2 * width
        centred = np.empty_like(flat)
        np.add(sums[:-1], flat[width:], out=centred[reach:-reach])
        yield centred.reshape(padded.shape)
