"""Copying marks to the places where the marked sound comes again, as a beep or a sample does.

A separator makes the same mistake on the same sound. Sound that is only similar says little about
its mistakes, so the stems' spectrograms must match closely. This is not in the paper.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats
from unbraid_paint.moving import regions, roles_of

_MARGIN_SECONDS = 0.15  # A pattern takes in this much on each side, to see its sound start and end.
_LONGEST_SECONDS = 3
_MARGIN_HERTZ = 150  # A thin stroke along one partial would otherwise match any other partial.
_LEAST_VARIANCE = 0.05  # Of a pattern's energy.


class Pattern(NamedTuple):
    """The surroundings of one mark. The arrays are (stems, frames, bins)."""

    bins: slice
    magnitudes: Floats
    penalties: Floats
    givers: NDArray[np.bool]
    """The stems that the mark takes sound from: (stems,)."""


def patterns_in(
    magnitudes: Floats, penalties: Floats, hertz: NDArray[np.float64], frame_rate: float
) -> Iterator[tuple[int, Pattern]]:
    """Yield the first frame and the pattern of each short mark in a span."""
    givers, takers = roles_of(penalties)
    margin = round(_MARGIN_SECONDS * frame_rate)
    for (rows, columns), shape in regions(np.asarray(takers.any(axis=0))):
        around = slice(max(0, rows.start - margin), min(rows.stop + margin, penalties.shape[1]))
        if not 2 * margin < around.stop - around.start <= _LONGEST_SECONDS * frame_rate:
            continue
        edges = hertz[columns.start] - _MARGIN_HERTZ, hertz[columns.stop - 1] + _MARGIN_HERTZ
        bins = slice(*np.searchsorted(hertz, edges).tolist())
        own = np.zeros_like(penalties[:, around])
        own[:, rows.start - around.start :][:, : len(shape), columns] = (
            penalties[:, rows, columns] * shape
        )
        gives = np.array([(stem[rows, columns] & shape).any() for stem in givers])
        stems = magnitudes[:, around, bins].copy()
        yield around.start, Pattern(bins, stems, own[..., bins].copy(), gives)


def repeated(patterns: Sequence[Pattern], magnitudes: Floats, tolerance: float) -> Floats:
    """Return the patterns' penalties, placed wherever all the stems match, and the givers do."""
    penalties = np.zeros_like(magnitudes)
    for bins, wanted, own, givers in patterns:
        stems, frames = magnitudes[..., bins], wanted.shape[1]
        # The bins in which sound comes and goes count most, since other sound may lie beside it.
        weights = wanted.var(axis=1, dtype=np.float64, keepdims=True)
        weights = (weights / (weights.max() or 1)).astype(np.float32)
        a, b = wanted * weights, stems * weights
        misfits = np.maximum(misfit(a, b), misfit(a[givers], b[givers]))
        while misfits[last := int(misfits.argmin())] < tolerance:
            first = last + 1 - frames
            place = penalties[:, max(0, first) : last + 1, bins]
            place += own[:, max(0, -first) :][:, : place.shape[1]] * ~place.any(axis=0)
            misfits[max(0, last - frames // 2) : last + frames // 2 + 1] = np.inf
    return penalties


def misfit(pattern: Floats, signal: Floats) -> NDArray[np.float64]:
    """Return the squared distance of a pattern from a signal, for each frame that it may end on.

    The distance is relative to the pattern's variance over time, so that a steady sound, which is
    the same everywhere, matches nowhere. Half of the pattern may hang over an end of the signal.

    Args:
        pattern: (stems, frames, bins).
        signal: (stems, more or fewer frames, bins).
    """
    a, b = (np.hstack(list(each), dtype=np.float64) for each in (pattern, signal))
    energies, variances = np.square(a).sum(axis=1), np.square(a - a.mean(axis=0)).sum(axis=1)
    # Between each frame of the pattern and each of the signal.
    distances = energies[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
    totals = np.zeros(len(a) + len(b) - 1)
    for later, row in enumerate(distances[::-1]):
        totals[later : later + len(b)] += row
    variance, share = (np.convolve(x[::-1], np.ones(len(b))) for x in (variances, np.ones(len(a))))
    counts = (share >= len(a) / 2) & (variance > _LEAST_VARIANCE * energies.sum())
    return np.divide(totals, variance, out=np.full_like(totals, np.inf), where=counts)
