"""The methods to compare: presets, each with every combination of some settings."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from unbraid._apps.compare.cases import Case
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._engine.stream import warm_up
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.presets import find_preset
from unbraid._graph.registry import Registry
from unbraid._graph.schema import NOISE, SPEECH
from unbraid._run.denoising.options import Denoising
from unbraid._run.inspection.restoring import fit
from unbraid._run.job import Job
from unbraid._run.separation import Separation
from unbraid._sources.learner import prepare
from unbraid._sources.sources import ModelCache

MAX_METHODS = 500

Blocks = Iterator[Mapping[str, Floats]]
"""Consecutive blocks of a separation, each with (channels, samples) for every stem."""


@dataclass(frozen=True, eq=False)
class PreparedRun:
    """A method that has learned its models for a case. Iterating over `blocks` separates it."""

    stems: Sequence[str]
    blocks: Blocks
    learning_seconds: float = 0


class Method(Protocol):
    """A way to separate that can be ranked: a preset, or in the benchmarks, another program."""

    @property
    def name(self) -> str: ...

    def prepare_run(self, case: Case) -> PreparedRun:
        """Learn the case's sources. No audio is separated until the result's blocks are read."""


@dataclass
class _SharedModels:
    """A cache of the latest mixture's models, shared by methods with the same model settings."""

    mixture: Recording | None = None
    cache: ModelCache = field(default_factory=dict)
    learning_seconds: dict[str, float] = field(default_factory=dict)
    """How long the learning first took, by `Graph.learning_key`. A cache hit counts as that too."""


@dataclass(frozen=True, eq=False)
class PresetMethod:
    """A method that runs a preset with one choice of settings."""

    name: str
    graph: Graph
    shared_models: _SharedModels = field(default_factory=_SharedModels)

    def prepare_run(self, case: Case) -> PreparedRun:
        graph, mixture, shared = self.graph, case.mixture, self.shared_models
        if shared.mixture is not mixture:
            shared.mixture, shared.cache, shared.learning_seconds = mixture, {}, {}
        # Give the preset only the kinds of guidance that it can use.
        marks = case.marks if graph.takes_marks else ()
        learns = any(node.model for node in graph.separators)
        examples, found = (case.examples, case.found) if learns else (None, None)
        job = Job(graph, examples, marks=marks, found=found, cache=shared.cache)
        if graph.restore:
            job = Job(graph, denoising=Denoising(None, None, SPEECH, NOISE))
        job = fit(job, mixture).job
        if len(graph.steps) > 1 and job.plan.kept and job.plan.removed and not marks:
            job = job.with_plan(Denoising(None, None, SPEECH, NOISE).applied_to(job.plan))
        job.check_recording(mixture)
        start = time.perf_counter()
        learned = job.sources.learn_from_recording(mixture)
        seconds = shared.learning_seconds.setdefault(
            graph.learning_key, time.perf_counter() - start
        )
        if all(node.streams for node in graph.separators):
            # Compile any kernels here, so that this is not timed as separating.
            warm_up(prepare(job.plan, learned.models), mixture.format)

        def blocks() -> Blocks:  # Opening a chain may run all but its last step.
            yield from Separation(job, mixture, learned).blocks()

        return PreparedRun(list(job.plan.outputs), blocks(), seconds)


def preset_methods(
    presets: Sequence[str],
    grid: Mapping[str, Sequence[object]],
    settings: Mapping[str, object],
    seed: int | None = None,
    *,
    allow_vst3: bool = False,
) -> list[PresetMethod]:
    """Make a method of each preset with each combination of the values in `grid`.

    `settings` apply to every method. All the graphs are built here, so that a mistake in any of
    them is reported before the first one runs.
    """
    presets = list(dict.fromkeys(presets))
    if (count := len(presets) * math.prod(map(len, grid.values()))) > MAX_METHODS:
        raise UnbraidError(f"That makes {count} methods; compare {MAX_METHODS} or fewer.")
    registry, shared_models, methods = Registry(), _SharedModels(), {}
    for preset, values in itertools.product(presets, itertools.product(*grid.values())):
        grid_settings = dict(zip(grid, values, strict=True))
        found = find_preset(preset, registry)
        graph = build_graph(
            found, registry, {**settings, **grid_settings}, seed, allow_vst3=allow_vst3
        )
        name = " ".join([preset, *(f"{key}={value}" for key, value in grid_settings.items())])
        methods[name] = PresetMethod(name, graph, shared_models)
    return list(methods.values())
