"""The second pass over a recording, in which marks correct the stems of the first."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from unbraid._audio.blocks import long_blocks
from unbraid._audio.signals import Mix
from unbraid._base.types import Floats
from unbraid._engine.offline import OfflineContext
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.unmarked import Kept
from unbraid._graph.plan import Plan
from unbraid._graph.schema import INPUT
from unbraid._run.preset_run import PresetRun, findings
from unbraid._sources.learner import prepare


@dataclass(eq=False, kw_only=True)
class OwnStems(Kept):
    """A preset's stems before any correction, with what was measured while they were made."""

    run: PresetRun
    clip_use: dict[str, dict[str, float]]

    def blocks(self, names: Sequence[str]) -> Iterator[dict[str, Floats]]:
        """Yield consecutive blocks of some of the stems."""
        for blocks in zip(*(self.tracks[name].blocks() for name in names), strict=True):
            yield dict(zip(names, blocks, strict=True))


def corrected(
    own: OwnStems, plan: Plan, context: OfflineContext, notes: list[str]
) -> Iterator[dict[str, Floats]]:
    """Yield blocks of the stems as a corrector's plan changes them, and then add to `notes`.

    The corrector's mixture is the sum of the stems, which after an effect is not the recording.
    """
    format, tracks = own.format, own.tracks
    total = Mix(list(tracks.values()), [1] * len(tracks))
    guides = {f"{INPUT}.{n}": t.recording(n) for n, t in tracks.items()}
    context = dataclasses.replace(
        context, blocks=total.blocks, groups=own.run.grouping.groups, summaries={}, unmarked=None
    )
    pipeline = Pipeline(prepare(plan, {}), format, offline=context, stored=guides)
    done = 0
    for stems in pipeline.run(long_blocks(total.blocks(), format.sample_rate, format.channels)):
        context.progress("Correcting", done / total.length)
        yield stems
        done += next(iter(stems.values())).shape[1]
    notes += findings(context.summaries, format.channels)
