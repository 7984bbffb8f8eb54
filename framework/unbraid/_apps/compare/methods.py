"""The methods to compare: presets, each with every combination of some settings."""

import enum
import functools
import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from unbraid._apps.compare.cases import Case, CaseFiles
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.stream import warm_up
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.presets import Preset, find_preset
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
    kept: str | None = None
    """The stem that a cleaning preset keeps."""


class Method(Protocol):
    """A way to separate that can be ranked: a preset, or in the benchmarks, another program."""

    @property
    def name(self) -> str: ...

    def prepare_run(self, case: Case) -> PreparedRun:
        """Learn the case's sources. No audio is separated until the result's blocks are read."""


class Ready(enum.Enum):
    """Stems that are scored as a method's are, but that need no separating."""

    UNPROCESSED = "unprocessed"
    """The mixture, as every stem."""
    ESTIMATES = "estimates"
    """A case's own `estimates`."""


AnyMethod: TypeAlias = Method | Ready


@dataclass
class SharedModels:
    """A cache of the latest mixture's models, shared by methods with the same model settings."""

    mixture: Recording | None = None
    cache: ModelCache = field(default_factory=dict)
    learning_seconds: dict[str, float] = field(default_factory=dict)
    """How long the learning first took, by `Graph.learning_key`. A cache hit counts as that too."""


@dataclass(frozen=True, eq=False)
class PresetMethod:
    """A method that runs a preset with one choice of settings."""

    name: str
    preset: Preset
    settings: Mapping[str, object]
    seed: int | None
    allow_vst3: bool
    shared_models: SharedModels = field(default_factory=SharedModels)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the request. A worker builds its own graph, and learns its own models."""
        return PresetMethod, (self.name, self.preset, self.settings, self.seed, self.allow_vst3)

    @functools.cached_property
    def graph(self) -> Graph:
        """The preset with its settings, checked."""
        return build_graph(
            self.preset, Registry(), self.settings, self.seed, allow_vst3=self.allow_vst3
        )

    def stem_names(self, case: CaseFiles) -> list[str]:
        """List its stems for a case, with "speech" for what it keeps, or none if it cannot run."""
        try:
            with collecting_warnings():  # The run itself gives them, and any error.
                plan = self._job(case).plan
        except UnbraidError:
            return []
        return [*plan.outputs, *([SPEECH] if plan.kept else [])]

    def _job(self, case: Case | CaseFiles) -> Job:
        """Make the job, with only the kinds of guidance that the preset can use."""
        if (graph := self.graph).restore:
            return Job(graph, denoising=Denoising(None, None, SPEECH, NOISE))
        marks = case.marks if graph.takes_marks or graph.marks_correct else ()
        learns = any(node.model for node in graph.separators)
        examples, found = (case.examples, case.found) if learns else (None, None)
        return Job(graph, examples, marks=marks, found=found, cache=self.shared_models.cache)

    def prepare_run(self, case: Case) -> PreparedRun:
        graph, mixture, shared = self.graph, case.mixture, self.shared_models
        if shared.mixture is not mixture:
            shared.mixture, shared.cache, shared.learning_seconds = mixture, {}, {}
        job = fit(self._job(case), mixture).job
        if len(graph.steps) > 1 and job.plan.kept and job.plan.removed and not job.marks:
            job = job.with_plan(Denoising(None, None, SPEECH, NOISE).applied_to(job.plan))
        job.check_recording(mixture)
        start = time.perf_counter()
        learned = job.sources.learn_from_recording(mixture)
        seconds = shared.learning_seconds.setdefault(
            job.plan.graph.learning_key, time.perf_counter() - start
        )
        if all(node.streams for node in graph.separators):
            # Compile any kernels here, so that this is not timed as separating.
            warm_up(prepare(job.plan, learned.models), mixture.format)

        def blocks() -> Blocks:  # Opening a chain may run all but its last step.
            yield from Separation(job, mixture, learned).blocks()

        return PreparedRun(list(job.plan.outputs), blocks(), seconds, job.plan.kept)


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
    registry, shared_models, methods = Registry(), SharedModels(), {}
    for preset, values in itertools.product(presets, itertools.product(*grid.values())):
        grid_settings = dict(zip(grid, values, strict=True))
        name = " ".join([preset, *(f"{key}={value}" for key, value in grid_settings.items())])
        found, changes = find_preset(preset, registry), {**settings, **grid_settings}
        methods[name] = PresetMethod(name, found, changes, seed, allow_vst3, shared_models)
        _ = methods[name].graph
    return list(methods.values())
