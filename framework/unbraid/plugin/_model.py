"""The Model role: learn one source from examples."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid.numerics import normalized
from unbraid.plugin._analyzer import Grid
from unbraid.plugin._component import Component, P
from unbraid.plugin._objective import Objective, unrecorded


@dataclass(frozen=True, eq=False)
class Example:
    """What a model learns from: magnitudes of one source on its own, with no digital silence.

    A long example is sampled, so the number of frames is bounded.

    Examples:
        >>> grid = Grid(8000, 4, 4, np.array([0.0, 2000, 4000]))
        >>> passages = [np.ones((10, 3), np.float32), np.ones((5, 3), np.float32)]
        >>> Example(grid, passages, np.random.default_rng(0)).magnitude.shape
        (15, 3)
    """

    grid: Grid
    passages: Sequence[Floats]
    """Magnitudes of runs of consecutive frames, each (frames, bins)."""
    rng: np.random.Generator
    """The only source of randomness that a model may use, so that a seed repeats a result."""
    objective: Objective = field(default=unrecorded)
    """Reports the cost after each step of learning. It is used as `Task.objective` is."""

    @cached_property
    def magnitude(self) -> Floats:
        """All the passages, joined: (frames, bins)."""
        return np.concatenate(self.passages)


class Model(Component[P], ABC):
    """A component that learns one source as arrays of numbers, which the framework saves and loads.

    Examples:
        >>> class MeanSpectrum(Model[Params]):
        ...     name, provides = "mean-spectrum", frozenset({"spectra"})
        ...
        ...     def learn(self, example):
        ...         return {"spectra": example.magnitude.mean(axis=0, keepdims=True)}
        >>> grid = Grid(8000, 4, 4, np.array([0.0, 2000, 4000]))
        >>> example = Example(grid, [np.ones((10, 3), np.float32)], np.random.default_rng(0))
        >>> MeanSpectrum(Params()).learn(example)["spectra"].tolist()
        [[1.0, 1.0, 1.0]]
    """

    role = "model"

    provides: ClassVar[frozenset[str]]
    """The names of the arrays that `learn` returns."""

    @property
    def per_clip(self) -> bool:
        """Whether `learn` is given one clip at a time, and not all of a source's clips together.

        The framework then caches each clip's arrays, which must have the same shape for every clip,
        and joins them along their first axis. A last axis that is frequency is adapted to the
        highest sample rate among the clips. The studio prefers such a model for keywords' clips.
        """
        return False

    @property
    def at_mixture_rate(self) -> bool:
        """Whether examples at a higher sample rate than the mixture's are resampled to it first.

        The model then spends nothing on frequencies that the mixture lacks, but is learned again
        for each rate. With no mixture, as in `unbraid.learn`, examples keep their own rate.
        """
        return False

    @abstractmethod
    def learn(self, example: Example) -> Mapping[str, NDArray[Any]]:
        """Return the arrays that describe the source."""


@dataclass(frozen=True, eq=False)
class SourceModel:
    """A learned model of one source: its arrays, and the settings that it was learned with.

    `unbraid.learn` and `unbraid.load_model` return one, and a separator finds them in its task.

    Examples:
        >>> model = unbraid.learn("room.wav", settings={"dictionary.components": 4})
        >>> spectra, steadiness = model.dictionary(model.grid)
        >>> model.model, len(spectra), len(steadiness)
        ('plca', 4, 4)
    """

    arrays: Mapping[str, NDArray[Any]] = field(repr=False)
    """The arrays that the model component's `learn` returned, by name."""
    grid: Grid = field(repr=False)
    """The grid of the frames that it was learned from."""
    model: str
    """The name of the model component."""
    model_params: Mapping[str, Any]
    analyzer: str
    """The name of the analyzer that made the frames."""
    analyzer_params: Mapping[str, Any]
    clips: Sequence[str] = ()
    """The names of the clips, in the order of the arrays, if each was learned alone."""
    channel_arrays: Sequence[Mapping[str, NDArray[Any]]] = field(default=(), repr=False)
    """The arrays of each channel of the example, if the preset may treat channels apart. A
    silent channel has none. A separator finds those of its own channels in `arrays`."""

    def dictionary(self, grid: Grid) -> tuple[Floats, Floats]:
        """Return the two arrays that dictionary methods use, checked and adapted to a grid.

        Returns:
            `spectra`, (components, bins), whose rows sum to one; and `steadiness`, (components,),
            from 0 for impulsive to 1 for constant. It is all 0 if the model has no such array.
        """
        spectra = self.on_grid("spectra", grid)
        steadiness = self.arrays.get("steadiness", np.zeros(len(spectra)))
        fits = spectra.ndim == 2 and steadiness.shape == spectra.shape[:1]
        if not fits or len(spectra) % (len(self.clips) or 1):
            raise UnbraidError("A model's arrays do not fit each other; learn it again.")
        sums = np.maximum(spectra, 0) * grid.widths.astype(np.float32)  # If the bins are bands.
        return normalized(sums), steadiness.clip(0, 1).astype(np.float32)

    def on_grid(self, name: str, grid: Grid) -> Floats:
        """Return the array `name`, whose last axis is frequency, for the bins of `grid`.

        This is how a model adapts to another sample rate. Each new bin takes the mean over the
        band that it covers, so narrow peaks keep their weight on a coarser grid.
        """
        spectra = self.arrays[name]
        if spectra.shape[-1:] != self.grid.frequencies.shape or spectra.size == 0:
            raise UnbraidError(f"A model's {name!r} does not fit its frequencies; learn it again.")
        if np.array_equal(grid.frequencies, self.grid.frequencies):
            return spectra.astype(np.float32)
        old, new = self.grid.band_edges, grid.band_edges
        rows = spectra.reshape(-1, spectra.shape[-1]) * np.diff(old)
        areas = np.pad(np.cumsum(rows, axis=1), ((0, 0), (1, 0)))
        means = np.diff([np.interp(new, old, area) for area in areas]) / np.diff(new)
        return np.asarray(means, np.float32).reshape(*spectra.shape[:-1], -1)
