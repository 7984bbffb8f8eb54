"""Building the stage of a separator node, from its models, marks, guide and postfilter."""

import functools
from collections.abc import Sequence
from typing import Any

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.channels.following import Follower
from unbraid._engine.invertibility import is_exact, warn_unless_invertible
from unbraid._engine.maskers.binary import BinaryMasker
from unbraid._engine.maskers.checked import known_band
from unbraid._engine.maskers.guided import GuidedMasker
from unbraid._engine.maskers.pass_through import PassThroughMasker, receiver
from unbraid._engine.maskers.pooled import BandGrid, PooledMasker
from unbraid._engine.maskers.relearning import RelearningMasker
from unbraid._engine.maskers.shared import SharedMasker
from unbraid._engine.maskers.spectra import SpectraMasker
from unbraid._engine.prepared import NodeModels, PreparedPlan, model_for
from unbraid._engine.relearners import Relearners
from unbraid._engine.stages.base import Stage
from unbraid._engine.stages.channel_groups import side_by_side
from unbraid._engine.stages.regrouping import RegroupingStage
from unbraid._engine.stages.resampled import ResampledStage
from unbraid._engine.stages.separation import SeparationStage
from unbraid._engine.stages.waveform import WaveformStage
from unbraid._engine.strength import Strength, StrengthMasker, StrengthStage
from unbraid._engine.tasks import TaskFactory
from unbraid._graph.cleaning import removed_places
from unbraid._graph.linking import Group, Groups, all_apart
from unbraid._graph.nodes import SeparatorNode
from unbraid.numerics import Workers
from unbraid.plugin import Grid, Masker, Separator, WaveformSeparator


class SeparatorStages:
    """Opens the separators' stages for one pass over a signal.

    Args:
        prepared: The plan that is run, with its models.
        format: The signal's sample rate and channel count.
        tasks: Makes what each separator is opened with.
        strength: The denoising strength, if any, for the separator that gives the removed stems.

    Attributes:
        relearners: For each stage opened so far, its maskers that can learn from their input.
    """

    def __init__(
        self, prepared: PreparedPlan, format: Format, tasks: TaskFactory, strength: Strength | None
    ) -> None:
        self._prepared, self._plan = prepared, prepared.plan
        self._format, self._tasks, self._strength = format, tasks, strength
        self.relearners: dict[SeparatorNode, Relearners] = {}

    def open(self, node: SeparatorNode, groups: Groups | Follower) -> Stage:
        """Return a node's stage. Its inputs and outputs are at the signal's own sample rate."""
        relearners = self.relearners[node] = Relearners(self._prepared, self._format)
        if not node.link_channels:
            groups = all_apart(self._format.channels)
        if not isinstance(groups, Follower):
            return side_by_side({group: self._open_for(node, group) for group in groups})
        return RegroupingStage(
            functools.partial(self._open_for, node),
            self._format,
            (len(self._plan.inputs[node.name]), len(self._plan.stems[node.name])),
            groups.latest.groups,
            groups.listen(),
            relearners.learning_seconds,
        )

    def _open_for(self, node: SeparatorNode, group: Group) -> Stage:
        rate = node.required_rate or self._format.sample_rate
        channels = len(group)
        stems = len(self._plan.stems[node.name])
        inputs = len(self._plan.inputs[node.name])
        transform = node.analyzer.open(rate)
        removed = removed_places(self._plan).get(node.name)
        stage: Stage
        if isinstance(node.separator, WaveformSeparator):
            models, lacks_a_model = self._models(node, group, {})
            task = self._tasks.make(node, group, transform.grid, models)
            stage = WaveformStage(node.separator, task, lacks_a_model=lacks_a_model)
            if self._strength and removed:
                stage = StrengthStage(stage, self._strength, removed, rate)
        else:
            warn_unless_invertible(node, rate)
            offline = self._tasks.offline
            subtracts = is_exact(node, rate) and not (offline and offline.synthesizes_all)
            masker = self._masker(node, group, transform.grid, self.relearners[node])
            if self._strength and removed:
                masker = StrengthMasker(masker, self._strength, removed)
            stage = SeparationStage(
                transform,
                masker,
                stems=stems,
                channels=channels,
                lookahead=self._lookahead(node, transform.grid),
                guide_transform=node.analyzer.open(rate) if inputs > 1 else None,
                remainder=receiver(self._plan.stems[node.name]) if subtracts else None,
                # A change of groups reads the learning's progress, which must not depend on
                # threads.
                workers=Workers() if self._may_relearn(node) else self._tasks.workers(node, group),
            )
        if rate == self._format.sample_rate:
            return stage
        outside = Format(self._format.sample_rate, channels)
        return ResampledStage(
            stage, outside, rate, inputs=inputs, stems=stems, linked=node.gives_shared_masks
        )

    def _masker(
        self, node: SeparatorNode, group: Group, grid: Grid, relearners: Relearners
    ) -> Masker:
        """Make a node's masker, with any guide that runs on the same frames inside it."""

        def learn(sources: Sequence[str], magnitude: Floats) -> tuple[NodeModels, Masker]:
            models = dict.fromkeys(sources, self._prepared.learn_from_stream(node, grid, magnitude))
            return models, self._masker_with_models(node, group, grid, models)

        masker = self._masker_with_models(node, group, grid, relearners.learned_by(node, group[0]))
        if self._may_relearn(node):
            masker = RelearningMasker(grid, masker, learn)
            relearners.add(node, group, masker)
        if node.binary_mask:
            masker = BinaryMasker(masker)
        if guide := self._plan.graph.inner_guide_of(node):
            return GuidedMasker(self._masker(guide, group, grid, relearners), masker)
        return masker

    def _masker_with_models(
        self, node: SeparatorNode, group: Group, grid: Grid, relearned: NodeModels
    ) -> Masker:
        """Open the separator and its postfilters."""
        models, lacks_a_model = self._models(node, group, relearned)

        def open_on(full: Grid, separator: Separator[Any], *, within_models: bool) -> Masker:
            """Open a separator on a grid, or on just the part of it that the models cover."""
            if separator.band_percent and not isinstance(full, BandGrid):
                bands = BandGrid.of(full, separator.band_percent)
                return PooledMasker(open_on(bands, separator, within_models=within_models), bands)
            kind = SharedMasker if separator.output_kind == "masks" else SpectraMasker
            own = known_band(full, models) if within_models else full
            return kind(
                separator, self._tasks.make(node, group, own, models), len(full.frequencies)
            )

        def open_row(full: Grid, count: int) -> Masker:
            """Open the first `count` of the node's methods, each as the guide of the next."""
            *guides, last = node.methods[:count]
            if not guides:
                return open_on(full, last, within_models=True)
            shares_bands = all(guide.band_percent == last.band_percent > 0 for guide in guides)
            if shares_bands and not isinstance(full, BandGrid):  # Pooled once, for them all.
                bands = BandGrid.of(full, last.band_percent)
                return PooledMasker(open_row(bands, count), bands)
            return GuidedMasker(open_row(full, count - 1), open_on(full, last, within_models=False))

        if not lacks_a_model:
            return open_row(grid, len(node.methods))
        if self._plan.postfilter_runs_alone(node):
            return open_on(grid, node.methods[1], within_models=False)
        stems = self._plan.stems[node.name]
        return PassThroughMasker(stems, as_spectra=not node.gives_shared_masks)

    def _may_relearn(self, node: SeparatorNode) -> bool:
        """Return whether a node may learn from its input. Offline, only "first" fallbacks do."""
        sources = self._plan.stream_learned_sources(node).values()
        return any(not self._tasks.offline or keys.fallback == "first" for keys in sources)

    def _models(
        self, node: SeparatorNode, group: Group, relearned: NodeModels
    ) -> tuple[NodeModels, bool]:
        """Return a node's models, and whether it lacks one that it cannot do without.

        Those in `relearned` replace the plan's own.
        """
        sources = self._plan.sources[node.name] if node.model else ()
        known = {s: m for (name, s), m in self._prepared.models.items() if name == node.key}
        known |= relearned
        models = {}
        for source in filter(known.__contains__, sources):
            if own := model_for(known[source], group, self._format.channels):
                models[source] = own
            elif not (node.models_are_optional or source in self._plan.graph.fallbacks):
                models[source] = known[source]
        return models, len(models) < len(sources) and not node.models_are_optional

    def _lookahead(self, node: SeparatorNode, grid: Grid) -> int:
        """Count the frames that a streaming node's masker holds back."""
        own = sum(method.lookahead(grid) for method in node.methods)
        guide = self._plan.graph.inner_guide_of(node)
        return own + (self._lookahead(guide, grid) if guide else 0)
