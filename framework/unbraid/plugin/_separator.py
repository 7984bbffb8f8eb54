"""The Separator role: from frames, and what is known of the sources, to the stems."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal

from unbraid._base.errors import UnbraidError
from unbraid._base.remedies import remedies
from unbraid._base.weights import HubWeights, WeightFile
from unbraid.plugin._analyzer import Grid
from unbraid.plugin._component import Component, P
from unbraid.plugin._masker import Masker, Splitter
from unbraid.plugin._task import Task

REST = "rest"
"""The stem that takes all sound that matches no source. A preset may give it another name."""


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


class Separator(Component[P], ABC):
    """A component that splits a mixture into stems, by default with masks on its spectrogram.

    A subclass sets `name`, and implements `stems` and `open`. It adds `needs` if it learns from
    examples, and `streams` if it can run live. All else has a default that suits most methods, and
    is grouped below by the kind of method that changes it.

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

    # The core.

    needs: frozenset[str] = frozenset()
    """The names of the arrays that it reads from models, which may depend on its parameters.

    It can be used with any model that `provides` them.
    """

    streams: ClassVar[bool] = False
    """Whether it can run live: it returns each frame's masks at most `lookahead` frames late."""

    @abstractmethod
    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        """Name the stems that these sources will give, or raise `UnbraidError` to refuse them.

        This is called before any audio is read.
        """

    @abstractmethod
    def open(self, task: Task) -> Masker | Splitter:
        """Return a new masker for one signal. Only a `WaveformSeparator` returns a splitter."""

    def lookahead(self, grid: Grid) -> int:
        """Return the most frames by which its masks can lag behind its input, if it streams."""
        return 0

    # For dictionary methods.

    learns_rest: ClassVar[bool] = False
    """Whether it can output an extra stem for sound that matches no source.

    If the user asks for that stem, `stems` is given `REST` after the sources.
    """

    band_percent: float = 0
    """If above 0, it is given bands that are this percentage of their frequency wide, not bins.

    There are far fewer bands than bins, and the low ones are still single bins. `Frames.magnitude`,
    and the spectra from `SourceModel.dictionary(task.grid)`, are then sums over each band. A guide
    and marks are means, and each bin gets its band's masks, so `output_kind` must be "masks".
    `Frames.spectra` has one channel and no phase, and its square is the sum of the band's squared
    magnitudes. There are no `Frames.estimates`. It may depend on the parameters.
    """

    # For interactive methods, and those that refine another separator's result.

    takes_marks: ClassVar[bool] = False
    """Whether it reads `Task.painting`. It must then work without models, and set `learns_rest`."""

    edits_marks_only: ClassVar[bool] = False
    """Whether it reads nothing over 8 s from a mark, and changes nothing over 0.1 s from one.

    All other sound must go to the rest. In a preset with no other node, the framework then gives it
    only the audio around the marks, so that the time taken follows the marked length. The marks'
    times are those in the shortened signal, and their `origin` says where they were.

    If it has a parameter `strength`, from -10 to 10, the studio's Strength slider sets it.
    """

    takes_guide: ClassVar[bool] = False
    """Whether it reads `Frames.guide`, another separator's masks. Its sources are then those stems.

    It can also be a postfilter, which has its guide's sources and whose masks replace the guide's.
    A postfilter that `needs` no array also runs alone, with no guide, when a source has no example
    and the fallback `none`.
    """

    # For spatial methods, and others that return more than one mask for all channels.

    output_kind: ClassVar[Literal["masks", "channel-masks", "spectra", "waveforms"]] = "masks"
    """What its `Masker` returns.

    - "masks": real, (stems, frames, bins), adding up to one. All the channels share them.
    - "channel-masks": real, (stems, channels, frames, bins).
    - "spectra": the stems' complex spectra, (stems, channels, frames, bins).
    - "waveforms": subclass `WaveformSeparator` for these.

    Only shared masks must add up. For the other kinds, see `remainder_stem`.
    """

    min_channels: int = 1
    """The fewest channels that it can work with. The framework refuses audio with fewer."""

    def stems_for_channels(self, sources: Sequence[str], channels: int) -> Sequence[str]:
        """Name the stems for audio with this many channels. By default, they are those of `stems`.

        Override it only if the stems depend on the channels. Live, such a separator takes stereo.
        """
        return self.stems(sources)

    def remainder_stem(self, stems: Sequence[str]) -> str:
        """Name the stem that the framework sets to the mixture less the other stems.

        By default that is the rest, or else the last stem. Whatever is returned for it is replaced,
        so a denoiser can return its speech and zeros.
        """
        return REST if REST in stems else stems[-1]

    # For pretrained networks.

    required_rate: int | None = None
    """The only sample rate in Hz at which it works, if any. It may depend on the parameters.

    The framework resamples to it and back. Any band above half of it is shared among the stems in
    proportion to their energy towards the top of the separator's band. Models keep the rate of
    their examples, and `SourceModel.on_grid` adapts them.
    """

    weight_files: Sequence[WeightFile | HubWeights] = ()
    """The pretrained weights that it loads, if its package does not ship them.

    The framework finds or downloads them before `open`, which calls their `path`. If they cannot be
    had, the preset's `substitute` runs. If they depend on the parameters, set the default ones on
    the class, for `unbraid doctor` and `unbraid fetch`, and the chosen ones in `__init__`.
    """

    def check_installed(self) -> None:
        """Raise `UnbraidError`, saying what to install, if an optional package is missing.

        The preset's `substitute` then runs, if it has one.
        """
