"""Fallbacks: what a preset's `[sources.NAME]` table says to do for a source with no example."""

from contextlib import suppress
from dataclasses import dataclass, field

from unbraid._audio.recording import Recording
from unbraid._base.errors import warn
from unbraid._base.times import TimeRange
from unbraid._base.types import Progress
from unbraid._engine.maskers.relearning import HANDOVER_SECONDS
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._sources.learner import Learner
from unbraid._sources.quietest import quietest_stretches
from unbraid._sources.sampling import NothingToLearnError
from unbraid.plugin import SourceModel


@dataclass(eq=False)
class LearnedSources:
    """The outcome of learning the sources for one recording."""

    models: dict[tuple[str, str], SourceModel]
    """By separator node's key and source."""
    example_times: dict[str, list[TimeRange]]
    """For each source, the stretches of this recording that served as its example."""
    notes: list[str] = field(default_factory=list)
    """A sentence for the user about each fallback that was used."""
    is_complete: bool = True
    """False if a fallback found nothing to learn from, which the user has been warned of."""


def apply_fallback(
    plan: Plan,
    node: SeparatorNode,
    source: str,
    recording: Recording,
    learned: LearnedSources,
    progress: Progress,
) -> None:
    """Apply one source's fallback, and add any model and note to `learned`."""
    keys = plan.graph.fallbacks[source]
    if keys.fallback == "none":
        if not (plan.postfilter_runs_alone(node) or node.models_are_optional):
            warn(f"There is no example of {source!r}, so none is taken out; give one.")
        return
    progress(f"Learning {source}", None)
    if keys.fallback == "first":
        # The pipeline learns this one as it runs, provided that the recording is long enough.
        if recording.seconds > keys.seconds + HANDOVER_SECONDS:
            learned.notes.append(
                f"With no example of {source!r}, the first {keys.seconds:g} s of sound were used "
                "as one, and are left as they were."
            )
            return
    elif stretches := quietest_stretches(recording, keys.seconds):
        with suppress(NothingToLearnError):
            model = Learner(plan.graph, node).from_recordings(list(stretches.values()))
            learned.models[node.key, source] = model
            learned.example_times[source] = list(stretches)
            learned.notes.append(
                f"With no example of {source!r}, the quietest stretches were used as one (in s): "
                f"{', '.join(map(str, stretches))}."
            )
            return
    learned.is_complete = False
    warn_not_found(recording, source)


def warn_not_found(recording: Recording, source: str) -> None:
    """Warn that a recording gives no way to tell what a source sounds like."""
    warn(
        f"{recording.name} is too short or too silent to find {source!r} in, so none is taken "
        "out; give an example of it."
    )
