"""The network's inputs for each cell of a marked place. A cell is one band of one frame.

Every feature is a ratio, of the place to its surroundings or to a model of them. So none depends on
the recording's level, and none says what kind of sound it is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import FLOOR, normalized
from unbraid.plugin import Floats
from unbraid_repair import factorization

_QUANTILES = (0.5, 0.85, 0.96, 0.995)
_EDGE_FRAMES = 3
_RANGE = 1e-5  # The floor of the magnitudes, relative to the largest.


class Scene(NamedTuple):
    """A marked place and its surroundings. Magnitudes are (frames, bands), summed over bins."""

    place: Floats
    cover: Floats
    """From 0 to 1, how far each cell of the place is marked."""
    surroundings: Floats
    """The frames near it that no mark touches, in order."""
    before: int
    """How many of those come before the place."""
    hertz: NDArray[np.float64]


def describe(scene: Scene, earlier: Floats, rng: np.random.Generator) -> Floats:
    """Return the features, (frames, bands, features). `earlier` is for `starting_spectra`."""
    top = max(scene.place.max(), scene.surroundings.max())
    place, around = (
        np.maximum(m / top, np.float32(_RANGE)) for m in (scene.place, scene.surroundings)
    )
    cover = scene.cover
    levels = np.quantile(_blurred(around, 3, 3), _QUANTILES, axis=0).astype(np.float32)
    exemplars = factorization.draw_exemplars(around, rng)
    fit = factorization.fit_exemplars(place, around, exemplars)
    excess = cover * (np.maximum(place - levels[2], 0) + np.float32(0.01) * place) + FLOOR
    splits = [
        factorization.split(
            place, cover, known, factorization.starting_spectra(excess, earlier, rng)
        )
        for known in (factorization.learn_dictionary(around, rng), normalized(around[exemplars]))
    ]
    familiar, foreign = ((first + second) / 2 for first, second in zip(*splits, strict=True))
    features = [
        *_of_cells(place, levels, fit, splits),
        *_of_edges(place, around, scene.before),
        *_of_areas(place, levels, fit, familiar, foreign),
        *_of_the_whole(place, cover, around, levels, fit, foreign),
        np.log10(scene.hertz.clip(50, 8000) / 1000),
    ]
    return np.stack([np.broadcast_to(f, place.shape) for f in features], axis=-1, dtype=np.float32)


def _of_cells(
    place: Floats, levels: Floats, fit: factorization.Fit, splits: list[factorization.Split]
) -> list[Floats]:
    features = [_bels(place, level) for level in levels]
    features += [_bels(place, fit.estimate), _bels(place, place.max(axis=1, keepdims=True))]
    for familiar, foreign in splits:
        features += [_bels(place, familiar), 2 * familiar / (familiar + foreign) - 1]
    return features


def _of_edges(place: Floats, around: Floats, before: int) -> list[Floats]:
    """Compare each cell with the sound just outside the nearer end of the place, and the other."""
    ends = around[max(0, before - _EDGE_FRAMES) : before], around[before : before + _EDGE_FRAMES]
    first, last = (_bels(place, (a if len(a) else b).mean(axis=0)) for a, b in (ends, ends[::-1]))
    frame = np.arange(len(place), dtype=np.float32)[:, None]
    is_early = frame < len(place) / 2
    distance = np.log10(1 + np.minimum(frame, frame[::-1])) - 1
    return [np.where(is_early, first, last), np.where(is_early, last, first), distance]


def _of_areas(
    place: Floats, levels: Floats, fit: factorization.Fit, familiar: Floats, foreign: Floats
) -> list[Floats]:
    """Compare sums over a cell's neighbourhood, over its frame, and over its band."""
    frames, bands = place.shape
    usual = np.broadcast_to(levels[2], place.shape)
    features = []
    for size in ((3, 3), (9, 1), (5, 21), (1, 2 * bands), (2 * frames, 3)):
        here, ours, theirs = (_blurred(m, *size) for m in (place, familiar, foreign))
        features += [2 * ours / (ours + theirs) - 1, _bels(here, _blurred(usual, *size))]
    misfit, usual_misfit = fit.misfit[:, None], np.quantile(fit.usual_misfit, 0.9)
    usual_share = fit.usual_misfit.sum() / fit.usual_level.sum()
    share = misfit / place.sum(axis=1, keepdims=True)
    return [*features, _bels(misfit, usual_misfit), 3 * _bels(share, usual_share)]


def _of_the_whole(
    place: Floats,
    cover: Floats,
    around: Floats,
    levels: Floats,
    fit: factorization.Fit,
    foreign: Floats,
) -> list[Floats]:
    """Measure how far the place as a whole stands out, which says whether anything is foreign."""
    marked, total = cover * _blurred(place, 3, 3), (cover * place).sum()
    excesses = [np.maximum(marked - 1.5 * level, 0) for level in levels[1:]]
    span = max(1, len(place) * len(fit.usual_misfit) // len(around))
    usual_stretch = np.quantile(_blurred(fit.usual_misfit[:, None], span, 1), 0.9)
    usual_share = fit.usual_misfit.sum() / fit.usual_level.sum()
    return [
        *(_bels(excess.sum() + 1e-3 * total, 0.03 * total) for excess in excesses),
        _bels(np.square(excesses[-1]).sum() + FLOOR, 0.03 * np.square(marked).sum()),
        2 * _bels(fit.misfit.mean(), usual_stretch),
        2 * _bels(fit.misfit.max(), fit.usual_misfit.max()),
        4 * _bels(fit.misfit.sum() / place.sum(), usual_share),
        2 * foreign.sum() / total - 1,
        _bels(min(len(place), 150), 40),
        _bels(len(around), 400),
        cover.max(axis=0).mean(),
    ]


def _bels(value: Any, reference: Any) -> Floats:
    return np.asarray(
        np.log10(np.clip((value + FLOOR) / (reference + FLOOR), 1e-3, 1e3)), np.float32
    )


def _blurred(values: Floats, frames: int, bands: int) -> Floats:
    """Return the mean over a box around each cell, cut off at the edges."""
    for axis, size in enumerate((frames, bands)):
        count = values.shape[axis]
        sums = np.insert(values.cumsum(axis, np.float64), 0, 0, axis)
        first = np.maximum(np.arange(count) - size // 2, 0)
        stop = np.minimum(np.arange(count) + size // 2 + 1, count)
        widths = np.expand_dims(stop - first, 1 - axis)
        values = ((sums.take(stop, axis) - sums.take(first, axis)) / widths).astype(np.float32)
    return values
