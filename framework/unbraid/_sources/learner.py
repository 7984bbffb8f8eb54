"""`Learner`, which makes every model, whether from files, a recording or a live stream."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._engine.prepared import Models, PreparedPlan
from unbraid._graph.graph import Graph
from unbraid._graph.linking import ALL
from unbraid._graph.nodes import EffectNode, SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._sources.clip_models import ClipModelCache, join_clip_models
from unbraid._sources.downloads import Downloads
from unbraid._sources.earlier_steps import EarlierSteps, models_on
from unbraid._sources.examples import Clip
from unbraid._sources.model_file import is_numeric, model_bytes
from unbraid._sources.sampling import NothingToLearnError, sample_example
from unbraid.numerics import single_threaded
from unbraid.plugin import Example, Grid, Match, Model, SourceModel
from unbraid.plugin._objective import Objective, unrecorded

MAX_CLIPS = 200
"""The most clips for a model that learns each clip alone, and so grows with their number."""

T = TypeVar("T")


class Learner:
    """Learns sources with the model, the analyzer and the seed of one separator node.

    Args:
        graph: The preset.
        node: One of its separators, which has a model. It may be in a step.
        mixture_rate: The sample rate of the audio that is to be separated, if that is known.
        objective: Where the model reports its cost.
        models: The known models of the earlier steps of a chain, which examples pass through.
    """

    def __init__(
        self,
        graph: Graph,
        node: SeparatorNode,
        mixture_rate: int | None = None,
        objective: Objective = unrecorded,
        models: Models | None = None,
    ) -> None:
        assert node.model is not None
        self._graph, self._node, self._model = graph.graph_of(node), node, node.model.model
        route, own = graph.route_to(node), self._graph.route_to(node)
        self._effects = [effect for effect, _ in own if isinstance(effect, EffectNode)]
        self._earlier, self._models = route[: len(route) - len(own)], models_on(route, models or {})
        self._objective, self._highest_rate = objective, None
        if mixture_rate and self._model.at_mixture_rate:
            self._highest_rate = node.required_rate or mixture_rate

    @property
    def earlier_models(self) -> tuple[bytes, ...]:
        """A digest of each model in the earlier steps that an example passes through."""
        return tuple(hashlib.sha256(model_bytes(m)).digest() for m in self._models.values())

    def from_clips(
        self,
        source: str,
        clips: Sequence[Clip],
        *,
        mixture: Recording | None = None,
        sample_rate: float | None = None,
        progress: Progress = no_progress,
        earlier_steps: EarlierSteps | None = None,
    ) -> SourceModel:
        """Learn a source from the clips that the user gave, or that a search found.

        Args:
            source: The source's name, for messages.
            clips: Its example.
            mixture: The recording that bare time ranges are cut from: in a chain, the step's input.
            sample_rate: The rate of any arrays that came without one.
            progress: Called before each clip.
            earlier_steps: A cache shared by a chain's learners, so that no step processes an
                example twice.
        """
        downloads, steps = Downloads(), earlier_steps or EarlierSteps(prepare)

        def read(clip: Clip) -> Recording:
            recording = clip.open(source, mixture, sample_rate, downloads)
            if clip.needs_mixture or not self._earlier:
                return recording
            route = self._earlier, clip.identity, recording, self._models
            return dataclasses.replace(recording, blocks=lambda: steps.passed(*route).blocks())

        if not self._model.per_clip:
            usable = _for_usable_clips(source, clips, read, progress)
            return self.from_recordings([recording for _, recording in usable])

        cache = ClipModelCache(self._graph, self._node, self._highest_rate, downloads)

        def learn_alone(clip: Clip) -> SourceModel:
            if self._effects or self._earlier:  # The cache's keys do not cover this processing.
                return self.from_recordings([read(clip)])
            return cache.get_or_learn(clip, lambda: self.from_recordings([read(clip)]))

        clips = self._at_most_max_clips(source, clips)
        return join_clip_models(_for_usable_clips(source, clips, learn_alone, progress))

    def from_recordings(self, recordings: Sequence[Recording]) -> SourceModel:
        """Learn one model from all the recordings, and one per channel if they may be unlinked."""
        example = self._sample(recordings)
        model = self._from_example(dataclasses.replace(example, objective=self._objective))
        channels, *other_counts = {recording.format.channels for recording in recordings}
        if self._graph.link == ALL or self._model.per_clip or channels == 1 or other_counts:
            return model
        each = tuple(self._channel_arrays(recordings, channel) for channel in range(channels))
        return dataclasses.replace(model, channel_arrays=each)

    def from_stream(self, grid: Grid, magnitude: Floats) -> SourceModel:
        """Learn from consecutive frames, (frames, bins), of the separator's own input."""
        rng = np.random.default_rng(self._graph.seed)
        return self._from_example(Example(grid, [magnitude], rng))

    def _channel_arrays(
        self, recordings: Sequence[Recording], channel: int
    ) -> Mapping[str, NDArray[Any]]:
        """Learn from one channel. A silent one gives no arrays."""
        own = [recording.channel(channel) for recording in recordings]
        # The whole example has given any warnings already.
        with suppress(NothingToLearnError), collecting_warnings():
            return self._from_example(self._sample(own)).arrays
        return {}

    def _sample(self, recordings: Sequence[Recording]) -> Example:
        rate, seed = self._highest_rate, self._graph.seed
        return sample_example(self._node, recordings, self._effects, rate, seed)

    @single_threaded()  # Other numbers of BLAS threads round differently.
    def _from_example(self, example: Example) -> SourceModel:
        """Run the node's model, and its postfilters', and record the settings with the arrays."""
        analyzer, arrays = self._node.analyzer, dict[str, NDArray[Any]]()
        for model in self._node.learners:
            arrays = checked_arrays(model, model.learn(example), model.provides) | arrays
        return SourceModel(
            arrays=arrays,
            grid=example.grid,
            model=self._model.name,
            model_params=self._model.params.model_dump(mode="json"),
            analyzer=analyzer.name,
            analyzer_params=analyzer.params.model_dump(mode="json"),
        )

    def _at_most_max_clips(self, source: str, clips: Sequence[Clip]) -> Sequence[Clip]:
        if len(clips) <= MAX_CLIPS:
            return clips
        warn(f"{source!r} has {len(clips)} clips; {MAX_CLIPS} are drawn from them at random.")
        drawn = np.random.default_rng(self._graph.seed).permutation(len(clips))[:MAX_CLIPS]
        return [clips[index] for index in sorted(drawn)]


def prepare(plan: Plan, models: Models) -> PreparedPlan:
    """Give a plan the models learned so far, and a learner for those that it learns as it runs."""

    def learn_from_stream(node: SeparatorNode, grid: Grid, magnitude: Floats) -> SourceModel:
        return Learner(plan.graph, node).from_stream(grid, magnitude)

    return PreparedPlan(plan, models, learn_from_stream)


def _for_usable_clips(
    source: str, clips: Sequence[Clip], work: Callable[[Clip], T], progress: Progress
) -> list[tuple[Clip, T]]:
    """Apply `work` to each clip, and skip with a warning those that need not stop the run.

    These are clips that are silent or too short, and unreadable ones that a search chose. An
    unreadable file that the user named is an error, and so is having no clip left.
    """
    done, errors = [], list[UnbraidError]()
    for index, clip in enumerate(clips):
        progress(f"Learning {source}", index / len(clips) if len(clips) > 1 else None)
        try:
            done.append((clip, work(clip)))
        except NothingToLearnError as error:
            errors.append(error)
        except UnbraidError as error:
            if not isinstance(clip.origin, Match):
                raise
            errors.append(error)
    if not done:
        others = f" No other clip of {source!r} is of use either." if len(errors) > 1 else ""
        raise NothingToLearnError(f"{errors[0]}{others}") from errors[0]
    for skipped in errors:
        warn(f"A clip of {source!r} is left out: {skipped}")
    return done


def checked_arrays(
    model: Model[Any], returned: Mapping[str, NDArray[Any]], required: Set[str]
) -> dict[str, NDArray[Any]]:
    """Return the arrays that a model gave, unless one is missing or is not finite numbers."""
    arrays = {name: np.asarray(array) for name, array in returned.items()}
    for name in required | arrays.keys():
        if name not in arrays or not is_numeric(arrays[name]):
            raise UnbraidError(
                f"The model {model.name!r} gave no usable numbers for {name!r}; tell its author."
            )
    return arrays
