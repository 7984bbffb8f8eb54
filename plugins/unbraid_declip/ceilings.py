"""Finding clipped samples from the pile that they make in the histogram of a signal's values.

Each polarity is searched on its own, and may have several ceilings in turn. A pile is one value
after digital clipping, and is wider after dither, resampling or a lossy codec.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats

Indices = NDArray[np.intp]

_BLOCK_SECONDS = 0.1  # A ceiling holds for whole blocks.
_MOST_CEILINGS = 3
_WIDTHS = np.array([0, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2])  # Of the pile's top.
_SHARP_WIDTH = 3e-3
_REACH = 3.5  # In standard deviations of the blur.
_NEAR_PEAK = 0.7
_MOST_TOPS = 400
_LEAST_RATIO = 3.3  # Of a pile's density to that below it. A sine wave's peaks give up to 3.
_LEAST_EVIDENCE, _LEAST_BLURRED_EVIDENCE = 9, 150
_LOWEST = 0.03  # Of the highest sample.
_MOST_BLURRED_SHARE = 0.36
_MOST_CROWDING = 1.15  # Of the samples just under a blurred ceiling, against those lower down.
_LEAST_SLOPES, _LEAST_BLURRED_SLOPES = (
    0.06,
    0.25,
)  # Samples on the way to the ceiling, for each one at it.


class Ceiling(NamedTuple):
    """A level at which one polarity is clipped."""

    level: float
    """Negative for the lower side."""
    blur: float
    """The standard deviation of the clipped samples, as a share of the level."""


@dataclass(frozen=True, eq=False)
class Clipping:
    """The clipped samples of one channel, and what is known of their true values."""

    places: Indices
    signs: Floats
    least: Floats
    """The smallest magnitude that each can have had."""
    ceilings: list[Ceiling]

    @cached_property
    def runs(self) -> Indices:
        """Where each peak starts in `places`."""
        is_apart = (np.diff(self.places) > 1) | (np.diff(self.signs) != 0)
        return np.flatnonzero(np.append(True, is_apart))

    @cached_property
    def lengths(self) -> Indices:
        """The number of samples in each peak."""
        return np.diff(self.runs, append=len(self.places))

    @property
    def blur(self) -> float:
        """That of the most blurred ceiling."""
        return max(ceiling.blur for ceiling in self.ceilings)

    def consistent(self, values: NDArray[np.floating]) -> Floats:
        """Return the nearest values for `places` that would have been clipped."""
        return np.asarray(self.signs * np.maximum(self.signs * values, self.least), np.float32)


def find_clipping(samples: Floats, rate: int) -> Clipping | None:
    """Find the clipped samples in a few seconds of one channel, if it has any."""
    size = max(1, round(_BLOCK_SECONDS * rate))
    blocks = np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)
    signs, least, ceilings = np.zeros_like(blocks), np.zeros_like(blocks), []
    lowest = _LOWEST * np.abs(samples).max()
    for sign in (1, -1):
        values = sign * blocks
        is_open = values.max(axis=1) > lowest
        for _ in range(_MOST_CEILINGS):
            if not is_open.any() or not (pile := _best_pile(values[is_open], lowest)):
                break
            low, high = pile
            inside = (values >= low) & (values <= high)
            has_it = is_open & (
                inside.sum(axis=1) > 2 * (values > (1 + _SHARP_WIDTH) * high).sum(axis=1)
            )
            if not has_it.any():
                break
            is_open &= ~has_it
            level = float(np.median(values[has_it][inside[has_it]]))
            # Only blur puts samples above the level, so those show how far it reaches below it too.
            highest = high + max(3 * (high - low), _SHARP_WIDTH * high)
            over = values[has_it][(values[has_it] >= level) & (values[has_it] <= highest)] - level
            spread = float(np.sqrt(np.mean(over**2)))
            low = min(low, level - _REACH * spread) if spread else level
            clipped = (values >= low) & (values <= highest) & has_it[:, None]
            if not _is_clipping(clipped[has_it], values[has_it] / level, spread / level):
                break
            signs[clipped], least[clipped] = sign, low
            ceilings.append(Ceiling(sign * level, spread / level))
    if not len(places := np.flatnonzero(signs)):
        return None
    return Clipping(places, signs.ravel()[places], least.ravel()[places], ceilings)


def _best_pile(blocks: Floats, lowest: float) -> tuple[float, float] | None:
    """Return the range of values whose count most surely exceeds that of the values below it."""
    peaks = blocks.max(axis=1, keepdims=True)
    tops = np.sort(blocks[(blocks >= _NEAR_PEAK * peaks) & (blocks > lowest)])
    tops = np.union1d(tops[:: len(tops) // _MOST_TOPS + 1], peaks).astype(np.float64)
    values = np.sort(blocks[blocks > 0.4 * tops[0]]).astype(np.float64)
    distinct = values[np.diff(values, prepend=0) > 0]
    rank = np.searchsorted(distinct, tops)
    # The step between values: that of the bit depth, or where samples are sparse, their spacing.
    lower = np.append(np.zeros(4), distinct)[rank[:, None] + np.arange(5)]
    step = np.diff(lower, axis=1).min(axis=1).clip(1e-12 * tops, 0.05 * tops)
    widths = np.outer(_WIDTHS, tops)
    lows = tops - widths
    first = np.searchsorted(values, lows)
    counts = np.searchsorted(values, tops, "right") - first
    expected = np.full(counts.shape, 0.1)
    for band in (np.maximum(1.5 * widths, 3.5 * step), np.maximum(1.5 * widths, 0.04 * tops)):
        below = first - np.searchsorted(values, lows - band)
        expected = np.maximum(expected, below * np.maximum(widths, step) / band)
    evidence = counts * np.log(np.maximum(counts / expected, 1)) - counts + expected
    least = np.where(_WIDTHS > 0, _LEAST_BLURRED_EVIDENCE, _LEAST_EVIDENCE)[:, None]
    evidence *= (counts > _LEAST_RATIO * expected) & (evidence > least)
    width, top = np.unravel_index(evidence.argmax(), evidence.shape)
    # Upsampling leaves the old samples at one value, in the middle of the new ones' wider pile.
    over = np.searchsorted(values, tops[top] * np.array([1 + _SHARP_WIDTH, 1.1]))
    if np.ptp(over) > counts[width, top] / 4 and evidence[_WIDTHS > _SHARP_WIDTH].any():
        evidence[_WIDTHS <= _SHARP_WIDTH] = 0
        width, top = np.unravel_index(evidence.argmax(), evidence.shape)
    return (float(lows[width, top]), float(tops[top])) if evidence[width, top] else None


def _is_clipping(clipped: NDArray[np.bool], heights: Floats, blur: float) -> bool:
    """Return whether a pile is made of flat tops, and not of a loop's peaks or of a square wave."""
    flat = clipped[:, 2:] & clipped[:, 1:-1] & clipped[:, :-2]
    lower, upper = (np.count_nonzero((heights > a) & (heights < a + 0.25)) for a in (0.2, 0.63))
    if blur > _SHARP_WIDTH / 3 and (
        upper > _MOST_CROWDING * lower or lower < _LEAST_BLURRED_SLOPES * clipped.sum()
    ):
        return False  # The wave slows down by itself on its way to the top.
    if blur and clipped.mean() > _MOST_BLURRED_SHARE:
        return False  # It is a filtered square wave.
    return bool(flat.any() and lower + upper > _LEAST_SLOPES * clipped.sum())
