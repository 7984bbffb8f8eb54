"""The objects that a separator opens for each signal, and that do the separating."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from unbraid._base.types import Floats
from unbraid.plugin._analyzer import Frames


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


class Splitter(ABC):
    """A waveform separator's state during one pass. It takes audio and returns the stems' audio.

    The stems need not add up to the input: the framework gives the difference to
    `Separator.remainder_stem`. They must grow with the input's level, and not depend on how the
    samples are grouped into calls.

    Examples:
        >>> class MidSide(Splitter):
        ...     def process(self, audio):
        ...         mid = np.broadcast_to(audio.mean(axis=0), audio.shape)
        ...         return np.array([mid, audio - mid])
        >>> MidSide().process(np.float32([[3], [1]])).tolist()
        [[[2.0], [2.0]], [[1.0], [-1.0]]]
    """

    @abstractmethod
    def process(self, audio: Floats) -> Floats | None:
        """Take (channels, samples), and return (stems, channels, samples), oldest first.

        If the separator streams, return as many samples as were given. If not, return any that
        are ready, or None.
        """

    def flush(self) -> Floats | None:
        """Return the samples that are still held back, now that the signal has ended."""
        return None
