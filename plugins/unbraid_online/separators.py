"""The separators' settings, and their checks of the models that they are given."""

import functools
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import normalized, random_spectra, soft_masks
from unbraid.plugin import (
    REST,
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Task,
    UnbraidError,
    at_least,
)
from unbraid_online import itakura_saito
from unbraid_online.state import Settings, State, new_state

_LEVEL_SECONDS = 0.15
_MAX_THRESHOLD_ITERATIONS = 1000


class SupervisedParams(Params):
    """Settings for explaining a frame."""

    iterations: int = Field(20, ge=1, le=1000, description="EM steps for each frame.")
    smoothing: float = Field(
        0, ge=0, le=0.95, description="How firmly components that were steady are kept steady."
    )
    wiener: bool = Field(False, description="Share each bin by power, which is sharper.")


class OnlinePlcaParams(SupervisedParams):
    """Settings for learning the rest as well."""

    rest_components: int = Field(7, ge=1, le=200, description="Spectra to learn for the rest.")
    buffer_seconds: float = Field(
        0.96, gt=0, le=10, description="How much of the rest's past its spectra must explain."
    )
    alpha: float = Field(12, ge=0, le=1000, description="The weight of that past against a frame.")
    refit_buffer: bool = Field(
        True, description="Revisit that past at every EM step, not only at a frame's first."
    )
    threshold_deviations: float = Field(
        1, ge=-10, le=10, description="How badly the known spectra must fit for the rest to learn."
    )
    rest_start: float = Field(
        1, ge=0.01, le=100, description="The weight that each of the rest's spectra starts with."
    )
    rest_gain: float = Field(
        1, ge=0.01, le=100, description="Below 1, more goes to the known sources."
    )
    residual: float = Field(
        0, ge=0, le=1, description="How far the rest is simply what the known sources leave."
    )


class OnlineIsNmfParams(Params):
    """Settings for online Itakura-Saito NMF."""

    iterations: int = Field(20, ge=1, le=1000, description="Steps for each frame's activations.")
    rest_components: int = Field(20, ge=1, le=200, description="Spectra to learn for the rest.")


class OnlinePlca(Separator[OnlinePlcaParams]):
    """Explains each frame by the sources' spectra, and learns the rest as it goes."""

    name = "online-plca"
    needs = frozenset({"spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [*at_least(1, sources), REST]

    def open(self, task: Task) -> Masker:
        params, grid = self.params, task.grid
        rest = random_spectra(params.rest_components, len(grid.frequencies), task.rng)
        state = new_state(
            [*_dictionaries(task, "spectra"), rest],
            _strength(task, params.smoothing),
            memory=grid.frames_in(_LEVEL_SECONDS),
            buffer_frames=grid.frames_in(params.buffer_seconds),
            rest_start=params.rest_start,
        )
        threshold, threshold_iterations = _threshold(task, params.threshold_deviations)
        settings = Settings(
            iterations=params.iterations,
            wiener=params.wiener,
            alpha=float(params.alpha),
            threshold=threshold,
            threshold_iterations=threshold_iterations,
            refit_buffer=params.refit_buffer,
            residual=float(params.residual),
            rest_gain=float(params.rest_gain),
        )
        return _PlcaMasker(state, settings)


class SupervisedPlca(Separator[SupervisedParams]):
    """Explains each frame by the spectra of two or more sources."""

    name = "supervised-plca"
    needs = frozenset({"spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        state = new_state(
            _dictionaries(task, "spectra"),
            _strength(task, self.params.smoothing),
            memory=task.grid.frames_in(_LEVEL_SECONDS),
        )
        return _PlcaMasker(state, Settings(self.params.iterations, self.params.wiener))


class OnlineIsNmf(Separator[OnlineIsNmfParams]):
    """Learns the rest by online Itakura-Saito NMF. A baseline: online-plca does better."""

    name = "online-is-nmf"
    needs = frozenset({"power_spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [*at_least(1, sources), REST]

    def open(self, task: Task) -> Masker:
        rest = random_spectra(self.params.rest_components, len(task.grid.frequencies), task.rng)
        dictionaries = [*_dictionaries(task, "power_spectra"), rest]
        return _IsNmfMasker(itakura_saito.Online(dictionaries, self.params.iterations))


class _PlcaMasker(Masker):
    def __init__(self, state: State, settings: Settings) -> None:
        from unbraid_online.plca import separate

        self._separate = functools.partial(separate, state=state, settings=settings)

    def process(self, frames: Frames) -> Floats:
        return self._separate(np.ascontiguousarray(frames.magnitude))


class _IsNmfMasker(Masker):
    def __init__(self, method: itakura_saito.Online) -> None:
        self._method = method

    def process(self, frames: Frames) -> Floats:
        return soft_masks(np.stack([*map(self._method.explain, frames.magnitude)], axis=1))


def _dictionaries(task: Task, name: str) -> list[Floats]:
    dictionaries = [model.on_grid(name, task.grid) for model in task.models.values()]
    _require(all(spectra.ndim == 2 for spectra in dictionaries))
    return [normalized(np.ascontiguousarray(spectra)) for spectra in dictionaries]


def _strength(task: Task, smoothing: float) -> Floats:
    steadiness = [model.dictionary(task.grid)[1] for model in task.models.values()]
    return np.float32(smoothing) * np.concatenate(steadiness)


def _threshold(task: Task, deviations: float) -> tuple[float, int]:
    """Take the highest: d_KL is convex, so a mixture fits no worse than its worst source does."""
    thresholds = []
    for model in task.models.values():
        if (found := model.arrays.get("divergence")) is None:
            return 0.0, 0
        _require(found.shape == (3,) and 1 <= found[2] <= _MAX_THRESHOLD_ITERATIONS)
        mean, deviation, iterations = found
        thresholds.append((float(mean + deviations * deviation), int(iterations)))
    return max(thresholds)


def _require(sound: bool) -> None:
    if not sound:
        raise UnbraidError("A model's arrays do not fit each other; learn it again.")
