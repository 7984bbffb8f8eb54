"""Keeping each source in one stem, when a solver returns each span's stems in any order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats

_AUDIBLE = 0.03  # Of the loudest excerpt's power. A stem that is fainter may hold only noise.
_ALIKE = 0.7  # The correlation above which two stems are taken for the same sound.


class _Excerpt(NamedTuple):
    """The stretch in which one stem is at its loudest."""

    power: float
    """That stem's mean square."""
    audio: Floats
    stems: Floats


class StemMatcher:
    """Solves overlapping spans in turn, and puts each one's stems in the order of the first's.

    Where two spans overlap, the right order is the one in which their stems differ least. That
    says nothing about sources that are silent there. So the loudest excerpt of each stem so far is
    kept. If the overlap leaves any doubt, those excerpts and the new span's own are joined and
    solved as one signal, and the solver itself shows which of them hold the same source.

    Args:
        solve: Takes audio, (channels, samples), and returns (stems, channels, samples).
        span: The usual length of a span. No joined excerpts are longer.
    """

    def __init__(self, solve: Callable[[Floats], Floats], span: int) -> None:
        self._solve, self._span = solve, span
        self._excerpts: list[_Excerpt] = []
        self._last: tuple[int, Floats] | None = None  # A span's start, and its stems.

    def solve(self, audio: Floats, start: int) -> Floats:
        """Return the stems of the next span, which begins at the sample `start`."""
        stems = self._solve(audio.copy())  # The solver may change its input.
        if self._last:
            last_start, last_stems = self._last
            stems = stems[self._order(last_stems[..., start - last_start :], audio, stems)]
        new = self._loudest_excerpts(audio, stems)
        pairs = zip(self._excerpts or new, new, strict=True)
        self._excerpts = [max(pair, key=lambda excerpt: excerpt.power) for pair in pairs]
        self._last = start, stems.copy()
        return stems

    def _order(self, tail: Floats, audio: Floats, stems: Floats) -> NDArray[np.intp]:
        """Return the index of the new stem that continues each stem of the last span's `tail`."""
        head = stems[..., : tail.shape[-1]]
        scores = _products(tail, head)
        order = _best_order(scores)
        before, after = np.diag(_products(tail, tail)), np.diag(_products(head, head))[order]
        floor = _AUDIBLE * max(excerpt.power for excerpt in self._excerpts) * tail[0].size
        is_alike = np.diag(scores[:, order]) > _ALIKE * np.sqrt(before * after)
        if np.sum(is_alike & (before > floor)) >= len(stems) - 1:  # The last one has no choice.
            return order
        return _best_order(scores + self._link(self._loudest_excerpts(audio, stems)))

    def _link(self, new: Sequence[_Excerpt]) -> NDArray[np.float64]:
        """Score each earlier stem against each new one, by solving excerpts of both together."""
        earlier, later = (
            np.concatenate([excerpt.stems for excerpt in side], axis=-1)
            for side in (self._excerpts, new)
        )
        joined = self._solve(np.hstack([excerpt.audio for excerpt in (*self._excerpts, *new)]))
        first, second = np.split(joined, [earlier.shape[-1]], axis=-1)
        return _products(second[_best_order(_products(earlier, first))], later)

    def _loudest_excerpts(self, audio: Floats, stems: Floats) -> list[_Excerpt]:
        length = min(max(1, self._span // (2 * max(len(stems), 3))), audio.shape[1])
        excerpts = []
        for stem in stems:
            energy = np.cumsum(np.r_[0, np.square(stem, dtype=np.float64).mean(axis=0)])
            powers = (energy[length:] - energy[:-length]) / length
            where = np.s_[..., (best := int(powers.argmax())) : best + length]
            excerpts.append(_Excerpt(powers[best], audio[where].copy(), stems[where].copy()))
        return excerpts


def _products(ones: Floats, others: Floats) -> NDArray[np.float64]:
    """Return the inner product of each stem of `ones` with each of `others`."""
    return np.asarray(np.einsum("icn,jcn->ij", ones, others, dtype=np.float64))


def _best_order(scores: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give each row its own column, so that the sum of their scores is greatest."""
    from scipy.optimize import linear_sum_assignment

    # Stems that are not finite are reported by the stage that gets them.
    return linear_sum_assignment(np.nan_to_num(scores, posinf=0, neginf=0), maximize=True)[1]
