"""Supervised and semi-supervised separation by PLCA: sections 2.1 and 2.2 of the paper."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from unbraid.numerics import hold_steady, normalized, single_threaded, smoothed, soft_masks
from unbraid.plugin import (
    REST,
    Floats,
    Masker,
    Separator,
    Span,
    SpanMasker,
    Task,
    UnbraidError,
    at_least,
)
from unbraid_plca.em import Factors, fit, random_factors
from unbraid_plca.params import FitParams, PlcaParams, betas


class PlcaSeparator(Separator[PlcaParams]):
    """Fits the sources' spectra to the mixture by PLCA. Given one source, it learns the rest."""

    name = "plca"
    needs = frozenset({"spectra"})
    learns_rest = True

    def __init__(self, params: PlcaParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return _stems(self.params, sources)

    def open(self, task: Task) -> Masker:
        solver = _Solver(self.params, task)
        return SpanMasker(
            lambda span: solver.begin(span.magnitude, span.start),
            task.grid.frames_in(self.params.span_seconds),
            workers=task.workers,
        )


class ChannelPlcaSeparator(Separator[FitParams]):
    """Fits the sources' spectra by PLCA in time, frequency and channel, so each can be panned."""

    name = "plca-channels"
    needs = frozenset({"spectra"})
    output_kind = "channel-masks"
    learns_rest = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return _stems(self.params, sources)

    def open(self, task: Task) -> Masker:
        solver = _Solver(self.params, task)

        def begin(span: Span) -> Callable[[], Floats]:
            assert span.spectra is not None
            masks = solver.begin(np.abs(span.spectra.swapaxes(0, 1), order="C"), span.start)
            return lambda: masks().swapaxes(1, 2)

        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(begin, span, with_spectra=True, workers=task.workers)


def _stems(params: FitParams, sources: Sequence[str]) -> Sequence[str]:
    alone = len(at_least(1, sources)) == 1
    return [*sources, REST] if params.always_rest or alone else sources


class _Solver:
    """Computes the masks of each span. The known components come first, and then the rest's."""

    def __init__(self, params: FitParams, task: Task) -> None:
        self._params = params
        self._task = task
        models = task.models.values()
        spectra, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._known = np.concatenate(spectra)
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        self._hold = np.float32(params.smoothing) * np.concatenate(steadiness)
        sizes = [*map(len, spectra), self._free][: len(task.stems)]
        self._stem_rows = list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(sizes)])))
        own = _by_component(params.component_time_sparsity, sizes)
        self._beta = betas(params.time_sparsity if self._free else 0, own, sum(sizes))

    def begin(self, magnitude: Floats, first_frame: int) -> Callable[[], Floats]:
        """Draw the rest's initial factors for a span, and return a function for its masks.

        `magnitude` is (frames, ..., bins), and each stem's mask has its shape.
        """
        rest = random_factors(magnitude.shape, self._free, self._task.rng) if self._free else None
        return lambda: self._masks(magnitude, first_frame, rest)

    def _masks(self, magnitude: Floats, first_frame: int, rest: Factors | None) -> Floats:
        known, count = len(self._known), len(self._known) + self._free

        def adjust(counts: Floats) -> None:
            self._task.report(first_frame)
            self._adjust(counts)

        # Each known component starts with the mixture's envelope, so their order plays no part.
        axes = set(range(magnitude.ndim))
        envelopes = (magnitude.sum(axis=tuple(axes - {axis})) for axis in sorted(axes)[:-1])
        marginals = [np.tile(normalized(envelope), (count, 1)) for envelope in envelopes]
        spectra = self._known
        if rest:
            for marginal, drawn in zip(marginals, rest.marginals, strict=False):
                marginal[known:] = normalized(marginal[known:] * drawn)
            spectra = np.concatenate([spectra, rest.marginals[-1]])
        with self._task.objective("PLCA cost") as costs:
            factors = fit(
                magnitude,
                Factors(normalized(np.ones(count, np.float32)), [*marginals, spectra]),
                iterations=self._params.iterations,
                known=known,
                beta={0: self._beta},
                adjust=adjust,
                costs=costs,
            )
        with single_threaded():
            return soft_masks(np.stack([factors.reconstruct(stem) for stem in self._stem_rows]))

    def _adjust(self, counts: Floats) -> None:
        """Apply `smoothing` and `rest_penalty` to the counts, (components, frames), in place."""
        known = counts[: len(self._known)]
        if self._params.smoothing:
            hold_steady(known, self._hold, smoothed(known, self._task.grid.frame_rate))
        # The rest's spectra can imitate known ones. The penalty gives such sound to the known ones.
        counts[len(known) :] *= np.float32(1 - self._params.rest_penalty)


def _by_component(values: Sequence[float], sizes: Sequence[int]) -> Sequence[float]:
    """Return a value for each component, given one for each component or for each stem."""
    if len(values) == len(sizes):
        return list(np.repeat(values, sizes))
    if len(values) not in (0, sum(sizes)):
        raise UnbraidError(
            f"`component_time_sparsity` has {len(values)} values; give one for each of the "
            f"{len(sizes)} stems, or of their {sum(sizes)} components."
        )
    return values
