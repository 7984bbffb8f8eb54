"""Finding which channels have a source of their own, and how much each hears of the others.

The microphones' gains are unknown, so one level difference says nothing. What does is the **swing**
of a pair: how far their level difference moves from one's sound to the other's. It is twice the
bleed's attenuation, whatever the gains.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Grid, Spectra

Matrix = NDArray[np.float64]
Group = tuple[int, ...]

_EDGES_HERTZ = np.array([60, *(200 * 2 ** (np.arange(11) / 2))])
_CELL_SECONDS, _STRETCH_CELLS = 0.128, 160
_MOST_CELLS, _FEWEST_CELLS = 40_000, 6
_FLOOR_PERCENTILE, _ABOVE_FLOOR_DB, _RANGE_DB = 5, 10, 35
_RINGING_CELLS, _RINGING_DB = 4, 5  # A cell this far under the last few is the room's tail.
_FIRST_PERCENTILES = (0.1, 1, 5, 20)
_ITERATIONS = 8
_LEAK_PERCENTILE = 30  # Under the median, since a microphone's own sound adds to what it hears.
_LEAST_SWING_DB, _CLEAR_SWING_DB, _WIDEST_PAIR_DB = 11, 18, 24
_ALIKE = 0.25  # The mean correlation of a crossed pair, whose microphones hear a sound at one time.
_IN_PHASE, _CENTRE_DB, _MOST_CENTRED = 0.9, 10, 0.15
_FEW = 0.2  # Of a neighbour's cells.


class Cells(NamedTuple):
    """The patches of a recording, half an octave by 128 ms, in which some channel has a sound."""

    levels: Floats
    """In dB: (cells, channels). Digital silence, as before a recorder starts, is NaN."""
    is_sound: NDArray[np.bool]
    """Whether that is neither the channel's noise nor a decaying tail: (cells, channels)."""
    correlations: NDArray[np.float16]
    """Of each pair of channels, with no delay: (cells, pairs)."""

    def taken(self, which: slice) -> "Cells":
        """Return some of the cells."""
        return Cells(self.levels[which], self.is_sound[which], self.correlations[which])

    def joined(self, other: "Cells") -> "Cells":
        """Return these cells and some others."""
        return Cells(
            np.vstack([self.levels, other.levels]),
            np.vstack([self.is_sound, other.is_sound]),
            np.vstack([self.correlations, other.correlations]),
        )


@dataclass(frozen=True)
class Leaks:
    """How a recording's channels hear each other."""

    shares: Matrix
    """`shares[m, j]` is the power of j's source in channel m over that in j. It is 0 where nothing
    is to be removed: within a scene, and to or from a channel that has no source."""
    scenes: Sequence[Group]
    """The groups of two or more channels that carry one scene, such as a stereo pair."""
    sourceless: Group
    """The other channels that are not silent, and yet have no source of their own."""


def measure(spectra: Iterable[Spectra], grid: Grid) -> Cells | None:
    """Take all of a recording's spectra, and return an even sample of its cells, if it has any."""
    edges = np.unique(np.searchsorted(grid.frequencies, _EDGES_HERTZ))
    length = grid.frames_in(_CELL_SECONDS)
    kept: Cells | None = None
    stride = 1
    for stretch in _stretches(
        (part[..., : edges[-1]] for part in spectra), _STRETCH_CELLS * length
    ):
        if stretch.shape[1] < length or len(edges) < 2:
            continue
        new = _cells(stretch, edges[:-1], length).taken(np.s_[::stride])
        kept = kept.joined(new) if kept else new
        if len(kept.levels) > _MOST_CELLS:
            kept, stride = kept.taken(np.s_[::2]), 2 * stride
    return kept if kept and len(kept.levels) >= _FEWEST_CELLS else None


def find_leaks(cells: Cells, known_scenes: Sequence[Group] = ()) -> Leaks:
    """Give each cell to the channel that its source is nearest to, and compare the channels."""
    attempts = [_settled(cells, gains) for gains in _first_gains(cells)]
    owners = max(attempts, key=lambda owners: _support(cells, owners))
    swings = _swings(cells, owners)
    is_near, is_in_phase = swings < _LEAST_SWING_DB, _are_in_phase(cells, swings)
    together, counts = is_near | is_in_phase, _counts(cells, owners)
    # A recorder's mix track is like each of two microphones that are not like each other.
    is_spare = np.diag(together @ (~together & (swings >= _CLEAR_SWING_DB)) @ together)
    # A microphone with nobody at it wins a few cells of its neighbour's source, by chance.
    is_spare = is_spare | (is_near & ~is_in_phase & (counts[:, None] < _FEW * counts)).any(axis=1)
    together = (together & ~is_spare & ~is_spare[:, None]) | np.eye(len(together), dtype=bool)
    for scene in known_scenes:
        together[np.ix_(scene, scene)] = True
    for _ in together:
        together = together @ together
    shares = np.nan_to_num(10 ** (_heard_db(cells, owners, _LEAK_PERCENTILE) / 10)) * ~is_spare
    is_used = together @ (np.diag(shares) > 0)
    groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in together})
    is_lost = ~is_used & (together.sum(axis=1) == 1) & cells.is_sound.any(axis=0)
    return Leaks(
        shares * ~together * is_used[:, None],
        [group for group in groups if len(group) > 1],
        tuple(np.flatnonzero(is_lost).tolist()),
    )


def _are_in_phase(cells: Cells, swings: Matrix) -> NDArray[np.bool]:
    """Flag the pairs that are like crossed microphones, or like a mix with sound in its centre."""
    together = np.zeros(swings.shape, bool)
    for pair, (a, b) in enumerate(itertools.combinations(range(len(swings)), 2)):
        are_on = np.isfinite(cells.levels[:, [a, b]]).all(axis=1)
        if (either := are_on & cells.is_sound[:, [a, b]].any(axis=1)).sum() >= _FEWEST_CELLS:
            correlations = cells.correlations[either, pair].astype(np.float32)
            is_level = np.abs(cells.levels[either, a] - cells.levels[either, b]) < _CENTRE_DB
            is_crossed = abs(correlations.mean()) > _ALIKE and swings[a, b] < _WIDEST_PAIR_DB
            centred = np.mean(is_level & (np.abs(correlations) > _IN_PHASE))
            together[a, b] = is_crossed or centred > _MOST_CENTRED
    return np.asarray(together | together.T)


def _stretches(spectra: Iterable[Spectra], frames: int) -> Iterable[Spectra]:
    waiting: list[Spectra] = []
    for part in spectra:
        waiting.append(part.copy())
        while sum(each.shape[1] for each in waiting) >= frames * 3 // 2:
            joined = np.concatenate(waiting, axis=1)
            waiting = [joined[:, frames:]]
            yield joined[:, :frames]
    if waiting:
        yield np.concatenate(waiting, axis=1)


def _cells(spectra: Spectra, starts: NDArray[np.intp], length: int) -> Cells:
    def summed(first: Spectra, second: Spectra) -> Matrix:
        bands = np.add.reduceat((first * second.conj()).real, starts, axis=-1)
        return np.asarray(np.add.reduceat(bands, np.arange(0, len(bands), length)), np.float64)

    peak = float(np.abs(spectra).max()) or 1
    spectra = spectra / np.float32(peak)
    powers = np.array([summed(channel, channel) for channel in spectra])
    is_on = powers > 0
    levels = 10 * np.log10(np.where(is_on, powers * peak**2, np.nan))
    floors = _percentile(levels.swapaxes(0, 1), _FLOOR_PERCENTILE)[:, None]
    loudest = np.fmax.reduce(levels, axis=(1, 2), keepdims=True)
    is_sound = levels > np.maximum(floors + _ABOVE_FLOOR_DB, loudest - _RANGE_DB)
    for age in range(1, _RINGING_CELLS + 1):
        is_sound[:, age:] &= ~(levels[:, age:] < levels[:, :-age] - _RINGING_DB)
    correlations = [
        summed(spectra[a], spectra[b]) / (np.sqrt(powers[a] * powers[b]) + 1e-30)
        for a, b in itertools.combinations(range(len(spectra)), 2)
    ]
    parts = levels.astype(np.float32), is_sound, np.array(correlations, np.float16)
    tells = is_sound.any(axis=0) & (is_on.sum(axis=0) > 1)
    return Cells._make(part[:, tells].T for part in parts)


def _first_gains(cells: Cells) -> Iterable[Matrix]:
    """Yield guesses at the gains in dB, from the middle of each pair's level differences."""
    yield np.zeros(cells.levels.shape[1])
    for share in _FIRST_PERCENTILES:
        ends = [
            _percentile(cells.levels - own[:, None], percent)
            for own in cells.levels.T
            for percent in (share, 100 - share)
        ]
        yield np.nan_to_num(ends).mean(axis=0)


def _percentile(values: NDArray[np.floating], percent: float) -> Matrix:
    """Return a percentile along the first axis, of the values that are not NaN."""
    ranks = (np.isfinite(values).sum(axis=0) - 1).clip(0) * percent / 100
    places = ranks.round().astype(int)[None]
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), places, axis=0)[0])


def _settled(cells: Cells, gains_db: Matrix) -> NDArray[np.intp]:
    """Alternate between the cells' owners and the gains at which all leaks are mutual.

    A cell whose loudest channel has no sound there gets the owner -1.
    """
    for _ in range(_ITERATIONS):
        loudest = np.nanargmax(cells.levels - gains_db, axis=1)
        owners = np.where(cells.is_sound[np.arange(len(loudest)), loudest], loudest, -1)
        heard = _heard_db(cells, owners, 50)
        errors = (heard - heard.T) / 2 - (gains_db[:, None] - gains_db)
        gains_db = gains_db + np.nansum(errors, axis=1) / np.maximum(1, np.isfinite(errors).sum(1))
    return owners


def _heard_db(cells: Cells, owners: NDArray[np.intp], percentile: float) -> Matrix:
    """Return each channel's level in each owner's cells over the owner's, or NaN if it has none."""
    heard = np.full((cells.levels.shape[1],) * 2, np.nan)
    for owner in range(len(heard)):
        if len(own := cells.levels[owners == owner]) >= _FEWEST_CELLS:
            heard[:, owner] = _percentile(own - own[:, owner, None], percentile)
    return heard


def _counts(cells: Cells, owners: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.bincount(owners[owners >= 0], minlength=cells.levels.shape[1])


def _swings(cells: Cells, owners: NDArray[np.intp]) -> Matrix:
    heard = _heard_db(cells, owners, 50)
    return -(heard + heard.T)


def _support(cells: Cells, owners: NDArray[np.intp]) -> float:
    """Score a choice of owners: each pair that swings enough counts by its rarer source's cells."""
    counts = _counts(cells, owners)
    rarer = np.log1p(np.minimum.outer(counts, counts))
    return float(np.sum(rarer * (_swings(cells, owners) >= _LEAST_SWING_DB)))
