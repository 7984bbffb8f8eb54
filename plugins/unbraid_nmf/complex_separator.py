"""Separation by complex NMF, in which each source has phases of its own."""

import functools
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import leveled, single_threaded, soft_masks
from unbraid.plugin import (
    Floats,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Spectra,
    Task,
    at_least,
)
from unbraid_nmf import complex_updates
from unbraid_nmf.complex_updates import SILENT, Source, phases_of
from unbraid_nmf.updates import Cost, fit_stems, unit

_FLOOR_DB = 80


class ComplexParams(Params):
    """Settings for separating by complex NMF."""

    iterations: int = Field(
        3,
        ge=1,
        le=10_000,
        description="Number of updates of the phases and gains. More fit the mixture more closely, "
        "but free phases can fit it with the wrong gains, so they seldom separate better.",
    )
    start_iterations: int = Field(
        50,
        ge=1,
        le=10_000,
        description="Number of updates of plain NMF, on magnitudes, that give the first gains.",
    )
    sparsity: float = Field(
        1,
        ge=0,
        le=1e4,
        description="Weight (λ) of the penalty on the sum of the gains. It keeps sources from "
        "growing and cancelling each other; 0 turns this off.",
    )
    span_seconds: float = Field(
        10,
        ge=1,
        le=600,
        description="Length of audio that is solved at once, in seconds. Longer spans use more "
        "memory.",
    )


class ComplexSeparator(Separator[ComplexParams]):
    """Fits two or more sources' spectra to the complex spectrogram, each with its own phases."""

    name = "complex-nmf"
    needs = frozenset({"spectra"})
    output_kind = "spectra"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        solve = _Solver(self.params, task).spectra
        return SpanMasker(
            lambda span: functools.partial(solve, span),
            task.grid.frames_in(self.params.span_seconds),
            with_spectra=True,
            workers=task.workers,
        )


class _Solver:
    def __init__(self, params: ComplexParams, task: Task) -> None:
        self._params, self._task = params, task
        spectra = (model.dictionary(task.grid)[0] for model in task.models.values())
        self._bases = [unit(rows[:, None])[:, 0] for rows in spectra]

    @single_threaded()
    def spectra(self, span: Span) -> Spectra:
        """Return the stems' spectra, (stems, channels, frames, bins).

        Each channel has its own phases. So that the stereo image is kept, all of them then get the
        one complex mask that comes closest to their results.
        """
        assert span.spectra is not None
        mixture = span.spectra / np.float32(max(span.magnitude.mean(), SILENT))
        gains = self._first_gains(span)
        plain_masks = soft_masks(np.array([*map(np.matmul, gains, self._bases)]))
        products = np.zeros((len(gains), *span.magnitude.shape), np.complex64)
        for channel in mixture:
            if (level := np.abs(channel).mean()) > SILENT:
                stems = self._solve(channel / level, gains, plain_masks, span)
                products += stems * (level * channel.conj())
        power = (np.abs(mixture) ** 2).sum(axis=0)
        masks = np.divide(products, power, out=products, where=power > SILENT)
        self._task.report(span.start + len(span.magnitude))
        return np.asarray(masks[:, None] * span.spectra)

    def _first_gains(self, span: Span) -> list[Floats]:
        """Return each source's gains by plain NMF, for magnitudes with a mean of one."""
        return fit_stems(
            Cost(leveled(span.magnitude, exponent=1, floor_db=_FLOOR_DB), "kl"),
            [basis[:, None] for basis in self._bases],
            self._params.start_iterations,
            functools.partial(self._task.report, span.start),
        )

    def _solve(
        self, mixture: Spectra, gains: Sequence[Floats], plain_masks: Floats, span: Span
    ) -> Spectra:
        """Return the stems, (stems, frames, bins), of a channel with a mean magnitude of one."""
        params, task = self._params, self._task
        # If all sources started with the mixture's phase, the phases would never move: that is
        # plain NMF. So they start as the phases of plain NMF's stems, resynthesized and analyzed
        # again.
        phases = phases_of(self._reanalyzed(plain_masks * mixture))
        sources = [*map(Source, self._bases, gains, phases)]
        with task.objective("Complex NMF cost") as costs:
            for _ in range(params.iterations):
                task.report(span.start)
                sources = complex_updates.step(mixture, sources, params.sparsity)
                if costs is not None:
                    costs.append(complex_updates.cost(mixture, sources, params.sparsity))
        return complex_updates.spectra(mixture, sources)

    def _reanalyzed(self, spectra: Spectra) -> Spectra:
        """Turn spectra, (signals, frames, bins), into audio and back."""
        transform, (_, frames, bins) = self._task.transform(), spectra.shape
        grid = transform.grid
        padding = (0, 0), (0, 1 + transform.latency // grid.hop), (0, len(grid.frequencies) - bins)
        audio = transform.synthesize(np.pad(spectra, padding))
        return transform.analyze(audio)[:, :frames, :bins]
