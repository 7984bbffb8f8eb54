"""Supervised and semi-supervised separation by PLCA: sections 2.1 and 2.2 of the paper."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import hold_steady, normalized, single_threaded, smoothed, soft_masks
from unbraid.plugin import (
    REST,
    BandPercent,
    Floats,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Task,
    at_least,
)
from unbraid_plca.em import Factors, fit, random_factors


class PlcaParams(Params):
    """Settings for separating."""

    iterations: int = Field(
        35,
        ge=1,
        le=10_000,
        description="Number of EM steps. More fit more closely, and take longer.",
    )
    always_rest: bool = Field(
        False,
        description="Add a stem for the rest (the sound that no source describes) even with two "
        "or more sources. A single source always gets one.",
    )
    rest_components: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )
    rest_penalty: float = Field(
        0,
        ge=0,
        le=0.9,
        description="Fraction by which the rest's activations are reduced at each EM step. Higher "
        "values give more of the sound to the sources that have examples.",
    )
    time_sparsity: float = Field(
        0,
        ge=-100,
        le=100,
        description="Entropic prior on the activations P(t|z), used only when a rest is learned. "
        "Positive values give sparser activations, and negative values flatter ones.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=1,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    span_seconds: float = Field(
        20,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )
    band_percent: BandPercent = 0


class PlcaSeparator(Separator[PlcaParams]):
    """Fits the sources' spectra to the mixture by PLCA. Given one source, it learns the rest."""

    name = "plca"
    needs = frozenset({"spectra"})
    learns_rest = True

    def __init__(self, params: PlcaParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        alone = len(at_least(1, sources)) == 1
        return [*sources, REST] if self.params.always_rest or alone else sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Solver(self.params, task).begin, span, workers=task.workers)


class _Solver:
    """Computes the masks of each span. The known components come first, and then the rest's."""

    def __init__(self, params: PlcaParams, task: Task) -> None:
        self._params = params
        self._task = task
        models = task.models.values()
        spectra, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
        self._known = np.concatenate(spectra)
        self._free = params.rest_components if len(task.stems) > len(models) else 0
        self._hold = np.float32(params.smoothing) * np.concatenate(steadiness)
        sizes = [*map(len, spectra), self._free][: len(task.stems)]
        self._stem_rows = list(itertools.starmap(slice, itertools.pairwise([0, *np.cumsum(sizes)])))

    def begin(self, span: Span) -> Callable[[], Floats]:
        """Draw the start for a span's rest, and return the function that computes its masks."""
        shape = span.magnitude.shape
        rest = random_factors(shape, self._free, self._task.rng) if self._free else None
        return lambda: self._masks(span, rest)

    def _masks(self, span: Span, rest: Factors | None) -> Floats:
        params, known, magnitude = self._params, len(self._known), span.magnitude

        def adjust(counts: Floats) -> None:
            self._task.report(span.start)
            self._adjust(counts)

        # Each known component starts with the mixture's envelope, so their order plays no part.
        times = np.tile(normalized(magnitude.sum(axis=1)), (known + self._free, 1))
        spectra = self._known
        if rest:
            rest_times, rest_spectra = rest.marginals
            times[known:] = normalized(times[known:] * rest_times)
            spectra = np.concatenate([spectra, rest_spectra])
        factors = fit(
            magnitude,
            Factors(normalized(np.ones(len(times), np.float32)), [times, spectra]),
            iterations=params.iterations,
            known=known,
            beta={0: params.time_sparsity / len(times)} if rest else None,
            adjust=adjust,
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
