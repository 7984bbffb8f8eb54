"""The Analyzer role: audio to a time-frequency representation, and back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats, Spectra
from unbraid.plugin._component import Component, P


@dataclass(frozen=True, eq=False)
class Grid:
    """The positions of a spectrogram's frames in time, and of its bins in frequency.

    Examples:
        >>> grid = Grid(16_000, hop=256, span=1024, frequencies=np.fft.rfftfreq(1024, 1 / 16_000))
        >>> grid.frame_rate, grid.frames_in(2), len(grid.frequencies)
        (62.5, 125, 513)
    """

    sample_rate: int
    hop: int
    """The number of samples from one frame to the next."""
    span: int
    """The length of a frame's window in samples. Frame `i` ends with sample `(i + 1) * hop - 1`."""
    frequencies: NDArray[np.float64]
    """The centre of each bin in Hz, rising: (bins,)."""

    @property
    def frame_rate(self) -> float:
        """The number of frames per second."""
        return self.sample_rate / self.hop

    @property
    def band_edges(self) -> NDArray[np.float64]:
        """Where each bin's band begins, and where the last one ends, in Hz: (bins + 1,)."""
        centres = np.pad(self.frequencies, 1, mode="reflect", reflect_type="odd")
        return (centres[1:] + centres[:-1]) / 2

    @property
    def widths(self) -> NDArray[np.int64]:
        """The number of the analyzer's bins in each of the grid's: 1, unless they are bands."""
        return np.ones(len(self.frequencies), np.int64)

    def frames_in(self, seconds: float) -> int:
        """Return the number of frames in a duration, which is never less than one."""
        return max(1, round(seconds * self.frame_rate))


@dataclass(frozen=True, eq=False)
class Frames:
    """A run of consecutive frames of a signal, as a `Masker` is given them.

    Examples:
        >>> spectra = np.array([[[3 + 4j, 1]], [[-5, 0]]], np.complex64)  # Stereo, 1 frame, 2 bins.
        >>> Frames(spectra, start=0, audio=np.zeros((2, 1), np.float32)).magnitude.tolist()
        [[5.0, 0.5]]
    """

    spectra: Spectra
    """The analyzer's complex output: (channels, frames, bins)."""
    start: int
    """The index of the first of these frames in the whole signal."""
    audio: Floats
    """The newest `hop` samples of each frame, one after another: (channels, frames * hop)."""
    guide: Floats | None = None
    """If another separator guides this one, its masks for these frames: (stems, frames, bins)."""
    estimates: Spectra | None = None
    """The guide's stems as complex spectra, (stems, channels, frames, bins), or else None.

    It is None if there is no guide, or if the guide gave only shared masks for these same frames. A
    postfilter gets its separator's spectra if that returns any, and otherwise the estimates that
    its separator was given.
    """

    @cached_property
    def magnitude(self) -> Floats:
        """The mean of the channels' magnitudes, (frames, bins). Opposite phases do not cancel."""
        magnitudes: Floats = np.abs(self.spectra)
        if len(magnitudes) == 1:
            return np.asarray(magnitudes[0])
        total = sum(magnitudes[2:], magnitudes[0] + magnitudes[1])
        return np.asarray(np.divide(total, np.float32(len(magnitudes)), out=total))


class Transform(ABC):
    """The state of an analyzer during one pass over one signal, which comes in blocks of any size.

    If every frame that `analyze` returns goes to `synthesize`, the samples that come back are the
    input's, from its first sample on. The framework ends a signal by adding `latency` zeros.

    Examples:
        >>> class Blocks(Transform):  # For brevity, it takes only whole hops.
        ...     grid, latency = Grid(8000, 4, 4, np.fft.rfftfreq(4, 1 / 8000)), 3
        ...
        ...     def analyze(self, audio):
        ...         return np.fft.rfft(audio.reshape(len(audio), -1, 4))
        ...
        ...     def synthesize(self, spectra):
        ...         return np.fft.irfft(spectra).reshape(len(spectra), -1)
        >>> Blocks().analyze(np.ones((1, 8), np.float32)).shape
        (1, 2, 3)
    """

    grid: Grid
    latency: int
    """The most samples that can have gone in and not yet come back."""

    @abstractmethod
    def analyze(self, audio: Floats) -> Spectra:
        """Take (channels, samples), and return the frames completed: (channels, frames, bins)."""

    @abstractmethod
    def synthesize(self, spectra: Spectra) -> Floats:
        """Take one or more frames, (signals, frames, bins), and return the samples completed."""


class Analyzer(Component[P], ABC):
    """A component that turns audio into a time-frequency representation and back, without loss.

    `unbraid new-plugin NAME --role analyzer` writes a whole one, with its `Transform`.

    Examples:
        >>> class FrameParams(Params):
        ...     window_ms: float = 64
        >>> class Framed(Analyzer[FrameParams]):
        ...     name = "framed"
        ...
        ...     def open(self, sample_rate):
        ...         return MyTransform(size=round(self.params.window_ms * sample_rate / 1000))
        >>> Framed.role, Framed.params_class()
        ('analyzer', FrameParams(window_ms=64))
    """

    role = "analyzer"

    @abstractmethod
    def open(self, sample_rate: int) -> Transform:
        """Return a new transform for one signal at this sample rate."""
