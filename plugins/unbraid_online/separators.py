"""The streaming separators: their parameters, and the setup of each pass from the models."""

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

_LEVEL_SECONDS = 0.15  # The time constant of the levels that steady components are held to.
_MAX_THRESHOLD_ITERATIONS = 1000


class SupervisedParams(Params):
    """Settings for fitting known spectra to each frame."""

    iterations: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of EM steps for each frame. More fit more closely, and take longer.",
    )
    smoothing: float = Field(
        0,
        ge=0,
        le=0.95,
        description="How strongly to hold a spectrum's level steady, if it was steady in the "
        "example. Higher values keep hum and hiss from following the other sounds; 0 turns this "
        "off.",
    )
    wiener: bool = Field(
        False,
        description="Compute the masks from the stems' powers (a Wiener filter) instead of their "
        "magnitudes, which separates more sharply.",
    )


class OnlinePlcaParams(SupervisedParams):
    """Settings for fitting known spectra to each frame, and for learning the rest."""

    rest_components: int = Field(
        7,
        ge=1,
        le=200,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )
    buffer_seconds: float = Field(
        0.96,
        gt=0,
        le=10,
        description="Length of the buffer of recent frames that the rest's spectra must also fit, "
        "in seconds. A longer buffer adapts more slowly, and takes more time.",
    )
    alpha: float = Field(
        12,
        ge=0,
        le=1000,
        description="Weight of the buffer of recent frames, relative to the current frame, in "
        "learning the rest. Higher values make the rest's spectra change more slowly.",
    )
    refit_buffer: bool = Field(
        True,
        description="Recompute the buffered frames' contribution at every EM step. If off, it is "
        "computed once for each frame, which is faster.",
    )
    threshold_deviations: float = Field(
        1,
        ge=-10,
        le=10,
        description="How much worse than in the example the known spectra must fit a frame for "
        "the rest to learn from it, in standard deviations. With higher values the rest learns "
        "from fewer frames.",
    )
    rest_start: float = Field(
        1,
        ge=0.01,
        le=100,
        description="Initial activation of each of the rest's spectra in a frame, relative to a "
        "known spectrum. Values below 1 favour the known sources.",
    )
    rest_gain: float = Field(
        1,
        ge=0.01,
        le=100,
        description="Factor on the rest's estimate before the masks are computed. Values below 1 "
        "give more to the known sources.",
    )
    residual: float = Field(
        0,
        ge=0,
        le=1,
        description="Blend of the rest's estimate, from its learned spectra (0) to the frame "
        "minus the known sources (1). Higher values keep more fine detail.",
    )


class OnlineIsNmfParams(Params):
    """Settings for online Itakura-Saito NMF."""

    iterations: int = Field(
        20,
        ge=1,
        le=1000,
        description="Number of updates of each frame's activations. More fit more closely, and "
        "take longer.",
    )
    rest_components: int = Field(
        20,
        ge=1,
        le=200,
        description="Number of spectra to learn from the mixture for the rest (the sound that no "
        "source describes). More can model a more varied rest.",
    )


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
        return _PlcaMasker(state, settings)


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
        from unbraid_online.plca import separate  # Importing numba is slow.

        self._separate = functools.partial(separate, state=state, settings=settings)

    def process(self, frames: Frames) -> Floats:
        return self._separate(frames.magnitude)


class _IsNmfMasker(Masker):
    def __init__(self, method: itakura_saito.Online) -> None:
        self._method = method

    def process(self, frames: Frames) -> Floats:
        return soft_masks(np.stack([*map(self._method.explain, frames.magnitude)], axis=1))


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
