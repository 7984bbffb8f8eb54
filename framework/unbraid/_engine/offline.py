"""The extra data that separators get when the input is a whole recording, not a live stream."""

from collections.abc import Callable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from unbraid._audio.recording import Recording
from unbraid._audio.signals import store
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._engine.objectives import Objectives
from unbraid._engine.unmarked import Unmarked
from unbraid._graph.linking import Group, Groups
from unbraid._marks.shapes import Mark
from unbraid.numerics import Workers

Memories: TypeAlias = MutableMapping[tuple[str, Group], dict[Any, Any]]
"""Each separator's `Task.memory`. A key is a node's `key` and a group of channels."""


@dataclass(frozen=True, eq=False)
class OfflineContext:
    """The data from which the optional fields of each separator's `Task` are filled in."""

    blocks: Callable[[], Iterator[Floats]]
    """Reads the recording again from its start."""
    marks: Sequence[Mark] = ()
    memories: Memories | None = None
    """Where separators keep their state for a warm start, if a `Refiner` wants one."""
    on_solved: Callable[[float], None] = field(default=lambda _: None)
    """Called with the number of seconds that a separator has solved. It may raise, to cancel."""
    clip_use: dict[str, dict[str, float]] = field(default_factory=dict)
    """Filled in during the pass: how much sound each clip explained, by source and then clip."""
    summaries: dict[tuple[str, Group], str] = field(default_factory=dict)
    """Filled in during the pass: what each separator found, by its node's name and its channels."""
    workers: Workers = field(default_factory=Workers)
    """The thread pool of the pass. The pipeline's caller enters it as a context manager."""
    seconds: float = 0
    """The recording's duration, or 0 if it is not known."""
    pieces: Sequence[tuple[float, float]] = ()
    """If `blocks` gives pieces of the recording, each one's original start and duration in s."""
    synthesizes_all: bool = False
    """Whether to synthesize every stem. Subtraction would hide faults from the test kit."""
    objectives: Objectives | None = None
    """Collects the separators' objectives, if the user wants them."""
    groups: Groups | None = None
    """How the channels are grouped, if an earlier pass has found that out."""
    store: Callable[..., dict[str, Recording]] = field(default=store)
    """Writes signals to disk, given their blocks and format, for a later node to reread."""
    progress: Progress = no_progress
    """Called while a node runs ahead of the others so that its signals can be stored."""
    unmarked: Unmarked | None = None
    """Where to keep the signals that marks cannot change, if a `Refiner` will solve again."""
