"""The arguments with which a separator is opened."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from unbraid._base.types import Floats
from unbraid.numerics import Workers
from unbraid.plugin._analyzer import Frames, Grid, Transform
from unbraid.plugin._model import SourceModel
from unbraid.plugin._objective import Objective, unrecorded
from unbraid.plugin._painting import Painting

LEARNED = "unbraid.learned"
"""The key in `Task.memory` for results that hold for the whole recording, such as dictionaries."""


def _no_transform() -> NoReturn:
    raise TypeError("This Task was made without `transform`, and the separator needs one.")


@dataclass(frozen=True, eq=False)
class Task:
    """The input of `Separator.open`: all that is known about one signal, apart from its audio.

    Most separators read only the first four fields: `grid`, `stems`, `models` and `rng`. The others
    each serve one purpose:

    - Working on each channel, or on a second signal: `channels`, `transform`.
    - Reading a recording before separating it: `sample`, `replay`, `replay_audio`.
    - Slow, iterative solvers: `report`, `workers`, `objective`.
    - Interactive methods: `painting`, `memory`.
    - Models that learn each clip separately: `count_use`.
    - Telling the user what was found: `summarize`.

    The framework makes it. Make one yourself only to test a separator on its own.

    Examples:
        >>> model = unbraid.learn("room.wav")
        >>> task = Task(model.grid, ["noise", REST], {"noise": model}, np.random.default_rng(0))
        >>> spectra, _ = task.models["noise"].dictionary(task.grid)
        >>> spectra.shape[1] == len(task.grid.frequencies)
        True
    """

    grid: Grid
    """The times and frequencies of the frames, up to the highest frequency that every model covers.

    The framework masks any bins above that. The grid of a `WaveformSeparator` is never cut.
    """
    stems: Sequence[str]
    """The stems that `Separator.stems` named, which is also the order of the masks."""
    models: Mapping[str, SourceModel]
    """Each source's model, in order. A source that only marks or a guide describe has none."""
    rng: np.random.Generator
    """The only source of randomness that a separator may use, so that a seed repeats a result."""
    transform: Callable[[], Transform] = field(default_factory=lambda: _no_transform)
    """Opens another transform of the same analyzer, to analyze audio that the separator makes."""
    painting: Painting | None = None
    """The user's marks, if there are any."""
    replay: Callable[[], Iterator[Frames]] | None = None
    """Reads the frames of the separator's whole input from its start. It is None when live."""
    memory: dict[Any, Any] | None = None
    """State to keep between the solves of a `Refiner`, for a warm start. Otherwise it is None.

    Replace its values rather than changing them in place, or undo cannot restore them. The studio's
    previews solve only an excerpt, and are given just the value under the key `LEARNED`. There,
    `Painting.penalties` counts frames from the excerpt's start, while the marks keep their times in
    the recording.
    """
    report: Callable[[float], None] = field(default=lambda _: None)
    """Reports progress: a slow separator calls it often, with the number of frames solved so far.

    The call raises an exception if the user has cancelled. Any thread may make it.
    """
    count_use: Callable[[str, Floats], None] = field(default=lambda *_: None)
    """Records how much of the mixture each clip of a source explained, for the HTML report.

    Call it with the source and the amounts, in the order of `SourceModel.clips`. Calls add up.
    """
    channels: int = 1
    """The number of channels that the separator is given."""
    workers: Workers = field(default_factory=Workers)
    """Threads on which a recording's spans can be solved side by side. Live, there is just one."""
    sample: Callable[[float], Iterator[Frames]] | None = None
    """A quicker `replay`, which reads about the given number of seconds from all over the input.

    It yields evenly spread stretches of 3 s, and then the three loudest of the other stretches.
    A short input is read whole. It is None when live.
    """
    objective: Objective = field(default=unrecorded)
    """Records how an iterative solver converges: `with task.objective("KL divergence") as costs:`.

    After each step, append the value of the cost function to the list `costs`. That list is None
    unless the user has asked for the values, so that they need not be computed. The framework sums
    each step's values over all the solves of that name. Any thread may use it.
    """
    replay_audio: Callable[[], Iterator[Floats]] | None = None
    """As `replay`, but in blocks of (channels, samples), which a `WaveformSeparator` works on."""
    summarize: Callable[[str], None] = field(default=lambda _: None)
    """Sets the separator's sentence in the summary of a recording, such as "Mended 12 clicks."

    Call it in `flush`, or earlier: the last call counts. A live stream has no summary.
    """
