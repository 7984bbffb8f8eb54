"""One pass of a whole graph over one signal."""

from collections.abc import Iterable, Iterator, Mapping

from unbraid._audio.blocks import silence
from unbraid._audio.pcm import Format
from unbraid._engine.effect import EffectStage
from unbraid._engine.masking import FullBandMasker, PassThroughMasker
from unbraid._engine.separation import SeparationStage
from unbraid._engine.stage import Aligner, MixStage, PerChannelStage, Stage
from unbraid._graph.nodes import EffectNode, MixNode, SeparatorNode, Step
from unbraid._graph.plan import Plan
from unbraid._graph.schema import INPUT
from unbraid._types import Floats
from unbraid.plugin import Masker, SourceModel

Models = Mapping[tuple[str, str], SourceModel]
"""Models by separator node and source. A separator that lacks one passes its input through."""


class Pipeline:
    """The stages of a plan, and the signals between them."""

    def __init__(self, plan: Plan, models: Models, format: Format) -> None:
        self._plan = plan
        self._models = models
        self._format = format
        self._stages = {step: self._stage(step) for step in plan.graph.steps.values()}
        self._outputs = Aligner(len(plan.outputs), format.channels)

    def push(self, audio: Floats, *, last: bool = False) -> dict[str, Floats]:
        """Take a block, and return an equal stretch, possibly empty, of each output."""
        signals = {INPUT: audio}
        for step, stage in self._stages.items():
            blocks = stage.push([signals[name] for name in step.inputs], last=last)
            signals.update(zip(self._plan.signals[step.name], blocks, strict=True))
        outputs = self._outputs.push([signals[name] for name in self._plan.outputs.values()])
        return dict(zip(self._plan.outputs, outputs, strict=True))

    def run(self, blocks: Iterable[Floats]) -> Iterator[dict[str, Floats]]:
        """Pass a whole signal through."""
        yield from map(self.push, blocks)
        yield self.push(silence(self._format.channels), last=True)

    def _stage(self, step: Step) -> Stage:
        channels = self._format.channels
        if isinstance(step, MixNode):
            return MixStage(step.gains_db, channels)
        if isinstance(step, EffectNode):
            return EffectStage(step, self._format)
        if step.link_channels:
            return self._separation(step, channels)
        return PerChannelStage([self._separation(step, 1) for _ in range(channels)])

    def _separation(self, node: SeparatorNode, channels: int) -> Stage:
        transform = node.analyzer.open(self._format.sample_rate)
        stems = self._plan.stems[node.name]
        sources = self._plan.sources[node.name] if node.model else ()
        masker: Masker
        if all((node.name, source) in self._models for source in sources):
            models = {source: self._models[node.name, source] for source in sources}
            seed = self._plan.graph.seed
            masker = FullBandMasker(node.separator, transform.grid, stems, models, seed)
        else:
            masker = PassThroughMasker(stems)
        return SeparationStage(transform, masker, len(stems), channels)
