"""The separator `spatial`, which refines another separator's stems by the sources' positions."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded, soft_masks
from unbraid.plugin import (
    REST,
    Floats,
    Grid,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Spectra,
    Task,
    at_least,
)
from unbraid_spatial.full_rank import shares_of
from unbraid_spatial.long_frames import LongFrames
from unbraid_spatial.matrices import TINY, bins_first, lengths
from unbraid_spatial.refining import FREE_COMPONENTS, Refiner
from unbraid_spatial.source_models import SourceModels

_UNGUIDED_STEPS = 40


class GuidedParams(Params):
    """Settings for refining stems by place."""

    window_ms: float = Field(
        256,
        ge=16,
        le=1000,
        description="Length of the spatial filters in ms. Longer ones undo more of a room's echo, "
        "but need more audio to learn from.",
    )
    iterations: int = Field(
        8,
        ge=1,
        le=1000,
        description="Number of steps that refine the filters. More take longer, and let the stems "
        "stray further from the guide's.",
    )
    span_seconds: float = Field(
        10,
        ge=2,
        le=120,
        description="Length of audio that is solved at once, in seconds. The sources should stand "
        "still for that long. Longer spans use more memory.",
    )
    check_levels: bool = Field(
        False,
        description="Stay with the guide if a spatial filter would shift much of the sound from "
        "one stem to another, as it does when a wide source surrounds a narrow one.",
    )


class GuidedSeparator(Separator[GuidedParams]):
    """Refines another separator's stems by where their sources stand, if the channels show it."""

    name = "spatial"
    needs = frozenset({"spectra"})
    output_kind = "spectra"
    takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [*sources, REST] if len(at_least(1, sources)) == 1 else sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Solver(self.params, task).solve, span, with_spectra=True)


class _Solver:
    """Adds a spatial correction to the guide's stems, computed on longer frames than theirs."""

    def __init__(self, params: GuidedParams, task: Task) -> None:
        self._task = task
        self._long = LongFrames(params.window_ms / 1000, task.grid.sample_rate)
        grid = self._long.grid
        self._refiner = Refiner(
            grid,
            self._dictionaries(grid),
            params.iterations,
            task.rng,
            check_levels=params.check_levels,
        )

    def solve(self, span: Span) -> Spectra:
        assert span.spectra is not None
        with single_threaded():
            masks = self._own_masks(span.magnitude) if span.guide is None else span.guide
            corrections = self._corrections(span.spectra, masks) if self._task.channels > 1 else []
        stems: Spectra = masks[:, None] * span.spectra
        for stem, correction in zip(stems, corrections, strict=False):
            stem += self._task.transform().analyze(correction)[..., : stem.shape[-1]]
        return stems

    def _corrections(self, spectra: Spectra, masks: Floats) -> list[Floats]:
        """Return what to add to each stem, as (channels, samples), or else an empty list."""
        guides = [self._audio(mask * spectra) for mask in masks]
        mixture, level = bins_first(self._long.analyze(np.sum(guides, axis=0)))
        magnitudes = (lengths(np.moveaxis(self._long.analyze(g / level), 2, 0)) for g in guides)
        estimate = self._refiner.refine(mixture, shares_of(np.stack(list(magnitudes), axis=1)))
        if estimate is None:
            return []
        return [
            (level * self._long.synthesize(image, guide.shape[1]) - guide) * estimate.weight
            for image, guide in zip(np.moveaxis(estimate.images, 0, -1), guides, strict=True)
        ]

    def _audio(self, spectra: Spectra) -> Floats:
        """Synthesize a span's frames, padded so that analysis gives as many frames again."""
        transform, (_, frames, bins) = self._task.transform(), spectra.shape
        above_models = len(transform.grid.frequencies) - bins
        audio = transform.synthesize(np.pad(spectra, ((0, 0), (0, 0), (0, above_models))))
        return np.pad(audio, ((0, 0), (0, frames * transform.grid.hop - audio.shape[1])))

    def _own_masks(self, magnitude: Floats) -> Floats:
        """Stand in for a missing guide, by fitting all the dictionaries to the mixture together."""
        total = magnitude.T[:, None] / max(magnitude.max(), TINY**3)
        shares = shares_of(np.repeat(total, len(self._task.stems), axis=1))
        dictionaries = self._dictionaries(self._task.grid)
        models = SourceModels(shares * total, dictionaries, FREE_COMPONENTS, self._task.rng)
        for _ in range(_UNGUIDED_STEPS):
            shares = shares_of(models.refit(shares * total))
        return soft_masks(np.moveaxis(shares, 0, -1))

    def _dictionaries(self, grid: Grid) -> list[Floats | None]:
        models = self._task.models
        return [models[s].dictionary(grid)[0] if s in models else None for s in self._task.stems]
