"""`Sources`: the examples and models that the user gave for a plan, and when each is learned."""

import copy
import itertools
from collections.abc import Collection, Hashable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from unbraid._audio.recording import Recording
from unbraid._base.types import Progress, StrPath, no_progress
from unbraid._engine.objectives import Objectives
from unbraid._engine.prepared import Models
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._sources.credits import credits_text
from unbraid._sources.earlier_steps import EarlierSteps
from unbraid._sources.examples import Examples, find_clips
from unbraid._sources.fallbacks import LearnedSources, apply_fallback
from unbraid._sources.joint_models import trained_models
from unbraid._sources.learner import Learner, prepare
from unbraid._sources.model_file import as_model, check_fit
from unbraid.plugin import Match, SourceModel
from unbraid.plugin._objective import unrecorded

ModelCache: TypeAlias = dict[Hashable, SourceModel]
"""Models in memory, keyed by all their inputs. Jobs that share a cache learn no model twice."""


class Sources:
    """Checks the user's examples and models on construction, and learns from them on request.

    Args:
        plan: The plan that the sources are for.
        examples: The examples of some sources, by name.
        models: The models of the others, or their files.
        cache: Where to look for a model before learning it, and to keep it afterwards.
    """

    def __init__(
        self,
        plan: Plan,
        examples: Mapping[str, Examples],
        models: Mapping[str, StrPath | SourceModel],
        cache: ModelCache | None = None,
    ) -> None:
        self._plan = plan
        self._clips = {source: find_clips(source, given) for source, given in examples.items()}
        self._cache = {} if cache is None else cache
        loaded = {source: as_model(model) for source, model in models.items()}
        self._model_files = [Path(m) for m in models.values() if not isinstance(m, SourceModel)]
        self._given_models = {}
        for node, source in self._uses(loaded):
            check_fit(loaded[source], source, node)
            self._given_models[node.key, source] = loaded[source]

    def for_plan(self, plan: Plan) -> "Sources":
        """Return the same sources, with the same cache, for another plan of the same graph."""
        sources = copy.copy(self)
        sources._plan = plan
        return sources

    @property
    def files(self) -> list[Path]:
        """The files that examples and models are read from."""
        clips = itertools.chain(*self._clips.values())
        return [*(clip.file for clip in clips if clip.file), *self._model_files]

    @property
    def credits(self) -> str:
        """The authors and licences of the clips that searches found. It may be empty."""
        origins = (clip.origin for clips in self._clips.values() for clip in clips)
        return credits_text(origin for origin in origins if isinstance(origin, Match))

    @property
    def needs_rate(self) -> bool:
        """Whether any example is an array with no sample rate of its own."""
        return any(map(self._needs_rate, self._clips))

    def learn_from_files(self, sample_rate: int | None = None) -> Models:
        """Learn the examples for a live stream, and return their models with those that were given.

        An example that is an array with no rate of its own takes `sample_rate`. Until that is
        known, its source is left out. A bare time range is an error: there is no recording to cut.
        """
        ready = [s for s in self._clips if sample_rate or not self._needs_rate(s)]
        models = self._models(self._uses(ready), self._given_models, sample_rate)
        return models | self._trained(self._plan.separators, models, no_progress)

    def learn_from_recording(
        self,
        recording: Recording,
        progress: Progress = no_progress,
        objectives: Objectives | None = None,
    ) -> LearnedSources:
        """Learn every source for one recording. A source with no example uses its fallback.

        In a chain, time ranges and fallbacks are learned later, by each step's `learn_from_input`.
        """
        uses = self._uses([source for source in self._clips if not self._needs_mixture(source)])
        rate = recording.format.sample_rate
        models = self._models(uses, self._given_models, rate, recording, progress, objectives)
        return self.learn_from_input(self._plan, models, recording, progress, objectives)

    def learn_from_input(
        self,
        plan: Plan,
        known: Models,
        recording: Recording,
        progress: Progress,
        objectives: Objectives | None,
    ) -> LearnedSources:
        """Add to the `known` models those that a plan's own separators learn from its input."""
        own, rate = [] if plan.steps else plan.graph.used_separators, recording.format.sample_rate
        uses = self._uses([source for source in self._clips if self._needs_mixture(source)])
        uses = [(node, source) for node, source in uses if node in own]
        models = self._models(uses, known, rate, recording, progress, objectives)
        times = {
            source: [clip.times for clip in clips if clip.times and clip.needs_mixture]
            for source, clips in self._clips.items()
        }
        for span in itertools.chain(*times.values()):
            recording.excerpt(span)  # It refuses one outside the recording, before any step runs.
        learned = LearnedSources(models, times)
        for node, source in self._uses(plan.graph.fallbacks):
            if node in own and (node.key, source) not in models:
                apply_fallback(plan, node, source, recording, learned, progress)
        models |= self._trained([(plan, node) for node in own], models, progress)
        return learned

    def learn_shared(self, sources: Collection[str]) -> ModelCache:
        """Learn those of `sources` whose models would be the same for every recording.

        Returns:
            Their cache entries, with which another process can seed its own cache.
        """
        shared = [
            source
            for source in self._clips
            if source in sources
            and not (self._depends_on_rate(source) or self._needs_mixture(source))
        ]
        models = self._models(self._uses(shared), self._given_models)
        trained = self._trained(self._plan.separators, models, no_progress)
        learned = {*map(id, [*models.values(), *trained.values()])}
        return {key: model for key, model in self._cache.items() if id(model) in learned}

    def _uses(self, sources: Collection[str]) -> list[tuple[SeparatorNode, str]]:
        """Pair each of these sources with each separator that takes a model of it."""
        return [
            (node, source)
            for plan, node in self._plan.separators
            for source in plan.sources[node.name]
            if node.model and source in sources
        ]

    def _models(
        self,
        uses: Sequence[tuple[SeparatorNode, str]],
        known: Models,
        sample_rate: int | None = None,
        mixture: Recording | None = None,
        progress: Progress = no_progress,
        objectives: Objectives | None = None,
    ) -> dict[tuple[str, str], SourceModel]:
        """Return the `known` models, and one learned for each (node, source) in `uses`."""
        models, graph, steps = dict(known), self._plan.graph, EarlierSteps(prepare)
        for node, source in uses:
            rate = sample_rate if self._depends_on_rate(source) else None
            objective = objectives.recorder(node.key, source) if objectives else unrecorded
            learner = Learner(graph, node, rate, objective, models)
            clips = tuple(clip.identity for clip in self._clips[source])
            key = graph.learning_key, node.key, source, clips, rate, learner.earlier_models
            model = self._cache.get(key) or learner.from_clips(
                source,
                self._clips[source],
                mixture=mixture,
                sample_rate=rate,
                progress=progress,
                earlier_steps=steps,
            )
            if not self._needs_mixture(source):  # The key does not say which mixture it was.
                self._cache[key] = model
            models[node.key, source] = model
        return models

    def _trained(
        self, nodes: Sequence[tuple[Plan, SeparatorNode]], models: Models, progress: Progress
    ) -> dict[tuple[str, str], SourceModel]:
        """Return the models that these nodes' joint models have added to."""
        return {
            key: model
            for plan, node in nodes
            for key, model in trained_models(plan, node, models, self._cache, progress).items()
        }

    def _needs_rate(self, source: str) -> bool:
        return any(clip.needs_rate for clip in self._clips[source])

    def _depends_on_rate(self, source: str) -> bool:
        """Tell whether a source's models differ with the sample rate of what is separated."""
        models = (node.model.model for node, _ in self._uses([source]) if node.model)
        return self._needs_rate(source) or any(model.at_mixture_rate for model in models)

    def _needs_mixture(self, source: str) -> bool:
        return any(clip.needs_mixture for clip in self._clips[source])
