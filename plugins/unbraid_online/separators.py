"""The streaming separators, and the setup of each pass from the models."""

import functools
from collections.abc import Sequence

import numpy as np

from unbraid.numerics import normalized, random_spectra, soft_masks
from unbraid.plugin import (
    REST,
    Floats,
    Frames,
    Masker,
    Separator,
    Task,
    UnbraidError,
    at_least,
)
from unbraid_online import itakura_saito
from unbraid_online.params import OnlineIsNmfParams, OnlinePlcaParams, SupervisedParams
from unbraid_online.state import Settings, State, new_state

_LEVEL_SECONDS = 0.15  # The time constant of the levels that steady components are held to.
_MAX_THRESHOLD_ITERATIONS = 1000


class OnlinePlca(Separator[OnlinePlcaParams]):
    """Fits the sources' spectra to each frame by PLCA, and learns the rest from the stream."""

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
            _hold(task, params.smoothing),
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
        return _PlcaMasker(state, settings, task)


class SupervisedPlca(Separator[SupervisedParams]):
    """Fits the spectra of two or more sources to each frame by PLCA. It learns no rest."""

    name = "supervised-plca"
    needs = frozenset({"spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return at_least(2, sources)

    def open(self, task: Task) -> Masker:
        state = new_state(
            _dictionaries(task, "spectra"),
            _hold(task, self.params.smoothing),
            memory=task.grid.frames_in(_LEVEL_SECONDS),
        )
        return _PlcaMasker(state, Settings(self.params.iterations, self.params.wiener), task)


class OnlineIsNmf(Separator[OnlineIsNmfParams]):
    """Learns the rest by online Itakura-Saito NMF. A baseline: online-plca does better."""

    name = "online-is-nmf"
    needs = frozenset({"power_spectra"})
    streams = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return [*at_least(1, sources), REST]

    def open(self, task: Task) -> Masker:
        params, known = self.params, _dictionaries(task, "power_spectra")
        rest = itakura_saito.first_spectra(np.concatenate(known), params.rest_components, task.rng)
        method = itakura_saito.Online([*known, rest], params.iterations, params.forgetting_factor)
        return _IsNmfMasker(method, task)


class _PlcaMasker(Masker):
    def __init__(self, state: State, settings: Settings, task: Task) -> None:
        from unbraid_online.plca import separate  # Importing numba is slow.

        self._separate = functools.partial(separate, state=state, settings=settings)
        self._objective = task.objective

    def process(self, frames: Frames) -> Floats:
        with self._objective("PLCA cost") as costs:
            return self._separate(frames.magnitude, costs=costs)


class _IsNmfMasker(Masker):
    def __init__(self, method: itakura_saito.Online, task: Task) -> None:
        self._method, self._objective = method, task.objective

    def process(self, frames: Frames) -> Floats:
        return soft_masks(np.stack([*map(self._explain, frames.magnitude)], axis=1))

    def _explain(self, frame: Floats) -> Floats:
        with self._objective("NMF cost") as costs:
            return self._method.explain(frame, costs)


def _dictionaries(task: Task, name: str) -> list[Floats]:
    """Return each model's array `name` on the task's bins, with rows that sum to one."""
    dictionaries = [model.on_grid(name, task.grid) for model in task.models.values()]
    _check_model(all(spectra.ndim == 2 for spectra in dictionaries))
    return [normalized(np.ascontiguousarray(spectra)) for spectra in dictionaries]


def _hold(task: Task, smoothing: float) -> Floats:
    """Return how firmly each known component is held steady, from 0 to 1: (components,)."""
    models = task.models.values()
    _, steadiness = zip(*(model.dictionary(task.grid) for model in models), strict=True)
    return np.float32(smoothing) * np.concatenate(steadiness)


def _threshold(task: Task, deviations: float) -> tuple[float, int]:
    """Return the divergence from which the rest learns, and the EM steps with which to measure it.

    The highest of the sources' thresholds applies: the KL divergence is convex, so a mixture fits
    no worse than its worst source. If a model has no `divergence`, the result turns the test off.
    """
    thresholds = []
    for model in task.models.values():
        if (statistics := model.arrays.get("divergence")) is None:
            return 0.0, 0
        _check_model(statistics.shape == (3,))
        mean, deviation, iterations = statistics
        _check_model(1 <= iterations <= _MAX_THRESHOLD_ITERATIONS)
        thresholds.append((float(mean + deviations * deviation), int(iterations)))
    return max(thresholds)


def _check_model(is_valid: bool) -> None:
    if not is_valid:
        raise UnbraidError("A model's arrays do not fit each other; learn it again.")
