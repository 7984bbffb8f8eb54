"""Keeping track of one stage's maskers that can learn a source from their own input."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.maskers.relearning import RelearningMasker
from unbraid._engine.prepared import Models, NodeModels, PreparedPlan
from unbraid._graph.linking import Group
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.schema import SourceKeys


class Relearners:
    """Holds each channel's `RelearningMasker`, for the stage's node and any guide inside it."""

    def __init__(self, prepared: PreparedPlan, format: Format) -> None:
        self._plan, self._given, self._format = prepared.plan, prepared.models, format
        self._maskers: dict[SeparatorNode, dict[int, RelearningMasker]] = {}
        self._earlier: dict[tuple[SeparatorNode, int], NodeModels] = {}  # From replaced maskers.
        self._silent_samples: int | None = None  # Since a request, until there is sound.

    @property
    def learning(self) -> bool:
        """Whether a source is being learned."""
        return any(masker.learning for _, masker in self._each())

    @property
    def learned(self) -> Models:
        """The latest models. If channels learned separately, a model has arrays for each."""
        models = {}
        for node in self._maskers:
            for source in self._plan.stream_learned_sources(node):
                own = [self.learned_by(node, c).get(source) for c in range(self._format.channels)]
                if model := next(filter(None, own), None):
                    if any(other is not model for other in own):
                        arrays = tuple(other.arrays if other else {} for other in own)
                        model = dataclasses.replace(model, channel_arrays=arrays)
                    models[node.key, source] = model
        return models

    def learning_seconds(self) -> float | None:
        """Return how long the current learning has lasted, or None if there is none."""
        busy = (masker for _, masker in self._each() if masker.learning)
        return max((masker.seconds_since_request for masker in busy), default=None)

    def learned_by(self, node: SeparatorNode, channel: int) -> NodeModels:
        """Return the last models that were learned from a channel, in whatever group."""
        masker = self._maskers.get(node, {}).get(channel)
        return (masker and masker.learned) or self._earlier.get((node, channel), {})

    def add(self, node: SeparatorNode, group: Group, masker: RelearningMasker) -> None:
        """Register a group's masker, and have it learn what its predecessor was learning.

        A channel's first masker learns the sources that have no model and the fallback "first".
        """
        maskers = self._maskers.setdefault(node, {})
        if before := maskers.get(group[0]):
            masker.continue_from(before)
        else:
            sources = self._plan.stream_learned_sources(node).items()
            lacking = {
                source: keys
                for source, keys in sources
                if keys.fallback == "first" and (node.key, source) not in self._given
            }
            _request(masker, lacking, None)
        self._earlier |= {(node, channel): self.learned_by(node, channel) for channel in group}
        maskers.update(dict.fromkeys(group, masker))

    def relearn(self, seconds: float | None) -> None:
        """Learn sources again from the next `seconds` of sound, or as long as the preset says."""
        for node, masker in self._each():
            _request(masker, self._plan.stream_learned_sources(node), seconds)
        self._silent_samples = 0

    def watch(self, audio: Floats) -> None:
        """Note when sound starts after a request, so that silent channels can stop waiting."""
        if self._silent_samples is None:
            return
        if not audio.any():
            self._silent_samples += audio.shape[1]
            return
        first_sound = self._silent_samples + int(np.argmax(audio.any(axis=0)))
        for node, masker in self._each():
            if len(set(self._maskers[node].values())) > 1:
                masker.give_up_if_silent(first_sound / self._format.sample_rate)
        self._silent_samples = None

    def _each(self) -> Iterator[tuple[SeparatorNode, RelearningMasker]]:
        for node, maskers in self._maskers.items():
            yield from ((node, masker) for masker in dict.fromkeys(maskers.values()))


def _request(
    masker: RelearningMasker, sources: Mapping[str, SourceKeys], seconds: float | None
) -> None:
    if sources:
        masker.relearn(list(sources), seconds or max(keys.seconds for keys in sources.values()))
