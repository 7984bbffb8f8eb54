"""The Separator role: from frames, and what is known of the sources, to the stems."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from unbraid._base.errors import UnbraidError
from unbraid._base.remedies import remedies
from unbraid._base.types import Floats
from unbraid._base.weights import WeightFile
from unbraid.numerics import Workers
from unbraid.plugin._analyzer import Frames, Grid, Transform
from unbraid.plugin._component import Component, P
from unbraid.plugin._model import SourceModel
from unbraid.plugin._objective import Objective, unrecorded
from unbraid.plugin._painting import Painting

if TYPE_CHECKING:
    from unbraid.plugin._waveforms import Splitter

REST = "rest"
"""The stem that takes whatever no source describes. A preset may give it another name."""

LEARNED = "unbraid.learned"
"""The key in `Task.memory` for what holds in any part of the recording, such as dictionaries."""


def at_least(count: int, sources: Sequence[str]) -> Sequence[str]:
    """Return `sources`, or raise `UnbraidError` if there are fewer than `count` of them.

    It is meant for `Separator.stems`, and its message tells the user how to describe more sources.

    Examples:
        >>> at_least(2, ["speech", "piano"])
        ['speech', 'piano']
    """
    if len(sources) < count:
        wanted = (
            "an example of at least one source" if count == 1 else f"examples of {count} sources"
        )
        raise UnbraidError(f"It needs {wanted}; {remedies().describe_sources}.")
    return sources


@dataclass(frozen=True, eq=False)
class Task:
    """All that a separator is given for one pass over one signal.

    The framework makes it. Make one yourself only to test a separator on its own.

    Examples:
        >>> model = unbraid.learn("room.wav")
        >>> rng = np.random.default_rng(0)
        >>> task = Task(model.grid, ["noise", REST], {"noise": model}, rng, transform=None)
        >>> spectra, _ = task.models["noise"].dictionary(task.grid)
        >>> spectra.shape[1] == len(task.grid.frequencies)
        True
    """

    grid: Grid
    """The frames' grid, cut at the highest frequency that every model covers.

    The framework masks any bins above that. The grid of a `WaveformSeparator` is never cut.
    """
    stems: Sequence[str]
    """The stems that `Separator.stems` named, which is also the order of the masks."""
    models: Mapping[str, SourceModel]
    """Each source's model, in order. A source that only marks or a guide describe has none."""
    rng: np.random.Generator
    """The only source of randomness that a separator may use, so that a seed repeats a result."""
    transform: Callable[[], Transform]
    """Opens another transform of the same analyzer, for a signal that the separator makes itself.
    """
    painting: Painting | None = None
    """The user's marks, if there are any."""
    replay: Callable[[], Iterator[Frames]] | None = None
    """Reads the separator's whole input from its start, for a first pass. A stream has None."""
    memory: dict[Any, Any] | None = None
    """State to keep between the solves of a `Refiner`, for a warm start. Otherwise it is None.

    Replace its values rather than changing them in place, or undo cannot restore them. A preview,
    which solves only an excerpt, is given just the value under the key `LEARNED`. Its
    `Painting.penalties` fit the excerpt, but its marks keep their times in the recording.
    """
    report: Callable[[float], None] = field(default=lambda _: None)
    """A slow separator calls this often, with the number of frames that it has solved so far.

    The call raises an exception if the user has cancelled. Any thread may make it.
    """
    count_use: Callable[[str, Floats], None] = field(default=lambda *_: None)
    """For the report: call it with a source, and how much sound each of its clips just explained.

    The amounts are in the order of `SourceModel.clips`.
    """
    channels: int = 1
    """The number of channels that the separator is given."""
    workers: Workers = field(default_factory=Workers)
    """Threads on which a recording's spans can be solved side by side. A stream has just one."""
    sample: Callable[[float], Iterator[Frames]] | None = None
    """A quicker `replay`: it reads about so many seconds, in stretches from all over the input.

    The stretches last 3 s, and are evenly spread. After them come the three loudest of the others.
    A short input is read whole. A stream has None.
    """
    objective: Objective = field(default=unrecorded)
    """Reports an iterative solve, as in `with task.objective("KL divergence") as costs:`.

    Append to the list `costs` the value that the solve lowers, after each step. It is None unless
    the user has asked, so that nothing need be computed. The framework sums the values at each
    step over all the solves of that name. Any thread may use it.
    """
    replay_audio: Callable[[], Iterator[Floats]] | None = None
    """As `replay`, but in blocks of (channels, samples), which a `WaveformSeparator` works on."""


class Masker(ABC):
    """A separator's state during one pass over one signal. It takes frames and returns masks.

    Masks are float32, shaped (stems, frames, bins), and sum to one over stems. They must not change
    when the signal and its examples grow louder together, or depend on how frames are grouped into
    calls. `Separator.output_kind` can ask for each channel's masks or spectra in their place.

    Examples:
        >>> class LoudestBin(Masker):
        ...     def process(self, frames):
        ...         peak = frames.magnitude == frames.magnitude.max(axis=1, keepdims=True)
        ...         return np.array([peak, ~peak], np.float32)
        >>> frames = Frames(np.array([[[1, 5, 2]]], np.complex64), 0, np.zeros((1, 4), np.float32))
        >>> LoudestBin().process(frames).tolist()
        [[[0.0, 1.0, 0.0]], [[1.0, 0.0, 1.0]]]
    """

    @abstractmethod
    def process(self, frames: Frames) -> NDArray[Any] | None:
        """Take one or more frames, and return the masks that are ready, oldest first, if any."""

    def flush(self) -> NDArray[Any] | None:
        """Return the masks of the frames still waiting, now that the signal has ended."""
        return None


class Separator(Component[P], ABC):
    """A component that splits a mixture into stems, by default with masks on its spectrogram.

    Examples:
        >>> class Halves(Masker):
        ...     def process(self, frames):
        ...         return np.full((2, *frames.magnitude.shape), 0.5, np.float32)
        >>> class Halver(Separator[Params]):
        ...     name, streams = "halver", True
        ...
        ...     def stems(self, sources):
        ...         return ["one half", "the other"]
        ...
        ...     def open(self, task):
        ...         return Halves()
        >>> Halver(Params()).stems([])
        ['one half', 'the other']
    """

    role = "separator"

    needs: frozenset[str] = frozenset()
    """The names of the arrays that it reads from models, which may depend on its parameters.

    It can be used with any model that `provides` them.
    """

    output_kind: ClassVar[Literal["masks", "channel-masks", "spectra", "waveforms"]] = "masks"
    """What its `Masker` returns.

    - "masks": real, (stems, frames, bins), adding up to one. All the channels share them.
    - "channel-masks": real, (stems, channels, frames, bins).
    - "spectra": the stems' complex spectra, (stems, channels, frames, bins).
    - "waveforms": subclass `WaveformSeparator` for these.

    Only shared masks must add up. For the other kinds, see `remainder_stem`.
    """

    required_rate: int | None = None
    """The only sample rate in Hz at which it works, if any. It may depend on the parameters.

    The framework resamples to it and back. Any band above half of it is shared among the stems in
    proportion to their energy towards the top of the separator's band. Models keep the rate of
    their examples, and `SourceModel.on_grid` adapts them.
    """

    band_percent: float = 0
    """If above 0, it works on bands that are this percentage of their frequency wide, not on bins.

    There are far fewer of those, and the low ones are still single bins. `Frames.magnitude`, and
    the spectra from `SourceModel.dictionary(task.grid)`, are then sums over each band. A guide and
    marks are means, and each bin gets its band's masks, so `output_kind` must be "masks".
    `Frames.spectra` has one channel and no phase, and its square is the sum of the band's squared
    magnitudes. There are no `Frames.estimates`. It may depend on the parameters.
    """

    min_channels: int = 1
    """The fewest channels that it can work with. The framework refuses audio with fewer."""

    streams: ClassVar[bool] = False
    """Whether it can run live: it returns each frame's masks at most `lookahead` frames late."""

    learns_rest: ClassVar[bool] = False
    """Whether it can add a rest to any sources. If so, `stems` may be given `REST` after them.
    """

    takes_marks: ClassVar[bool] = False
    """Whether it reads `Task.painting`. It must then work without models, and set `learns_rest`."""

    edits_marks_only: ClassVar[bool] = False
    """Whether it reads nothing over 8 s from a mark, and changes nothing over 0.1 s from one.

    Everything else must go to the rest. In a preset with no other node, the framework then cuts
    out what lies far from every mark, so that the time taken follows the marked length. The marks'
    times are those in the shortened signal, and their `origin` says where they were.
    """

    takes_guide: ClassVar[bool] = False
    """Whether it reads `Frames.guide`. Its sources are then the guide's stems.

    It can also be a postfilter, which has its guide's sources and whose masks replace the guide's.
    A postfilter that `needs` no array also runs alone, with no guide, when a source has no example
    and the fallback `none`.
    """

    weight_files: ClassVar[Sequence[WeightFile]] = ()
    """The pretrained weights that it loads, if its package does not ship them.

    The framework finds or downloads them before `open`, which calls `WeightFile.path`. If they
    cannot be had, the preset's `substitute` runs.
    """

    def check_installed(self) -> None:
        """Raise `UnbraidError`, saying what to install, if an optional package is missing.

        The preset's `substitute` then runs, if it has one.
        """

    def lookahead(self, grid: Grid) -> int:
        """Return the most frames by which its masks can lag behind its input, if it streams."""
        return 0

    @abstractmethod
    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        """Name the stems that these sources will give, or raise `UnbraidError` to refuse them.

        This is called before any audio is read.
        """

    def stems_for_channels(self, sources: Sequence[str], channels: int) -> Sequence[str]:
        """Name the stems for audio with this many channels. By default, they are those of `stems`.

        Override it only if the stems depend on the channels. Live, such a separator takes stereo.
        """
        return self.stems(sources)

    def remainder_stem(self, stems: Sequence[str]) -> str:
        """Name the stem that takes the difference between the mixture and the sum of the stems.

        By default that is the rest, or else the last stem. Whatever is returned for it is replaced,
        so a denoiser can return its speech and zeros.
        """
        return REST if REST in stems else stems[-1]

    @abstractmethod
    def open(self, task: Task) -> "Masker | Splitter":
        """Return a new masker for one signal. Only a `WaveformSeparator` returns a splitter."""
