"""Converting the arrays that programs pass as audio to our layout and type, and checking them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_MAX_SAMPLE = 1e15  # Sums over a span of spectra must still fit float32.


class Layout(NamedTuple):
    """The layout of a caller's array, so that results can be returned in the same one."""

    flat: bool = False
    interleaved: bool = False

    @classmethod
    def of(cls, array: NDArray[Any], audio: Floats) -> "Layout":
        """Return the layout of an array, given what `to_audio` has made of it."""
        return cls(array.ndim == 1, audio.shape != array.shape)

    def restore(self, audio: Floats) -> Floats:
        """Convert (channels, samples) to this layout."""
        if self.flat:
            return audio.reshape(-1)
        return np.ascontiguousarray(audio.T) if self.interleaved else audio


def to_audio(array: NDArray[Any], name: str) -> Floats:
    """Return (channels, samples) as float32 with a full scale of 1, copying only to convert.

    The shorter axis is taken for the channels, except that one or two rows are always channels.
    """
    if not isinstance(array, np.ndarray):
        raise UnbraidError(f"{name} is a {type(array).__name__}; give a path or a numpy array.")
    if array.ndim not in (1, 2):
        raise UnbraidError(
            f"{name} has the shape {array.shape}; give (samples,), (channels, samples) or "
            "(samples, channels)."
        )
    audio = np.atleast_2d(array)
    rows, columns = audio.shape
    is_channels_last = rows > 2 and rows > columns
    return to_floats(audio.T if is_channels_last else audio, name)


def to_floats(audio: NDArray[Any], name: str) -> Floats:
    """Return samples as float32 with a full scale of 1, copying only to convert."""
    if audio.dtype == np.float32:
        return audio
    kind, bits = audio.dtype.kind, 8 * audio.dtype.itemsize
    if kind == "f":
        with np.errstate(over="ignore"):  # `check_samples` reports what does not fit.
            return audio.astype(np.float32)
    if kind not in "iu" or bits > 32:
        raise UnbraidError(f"{name} has the type {audio.dtype}; give floats, int16 or int32.")
    scaled = audio.astype(np.float32) * np.float32(2.0 ** (1 - bits))
    return scaled - np.float32(1) if kind == "u" else scaled


def check_samples(
    audio: Floats, name: str, sample_rate: int | None = None, start: int = 0
) -> float:
    """Return a block's peak, or raise if it holds NaN, infinity or huge values.

    The message gives the recording's `name` and, with a rate, the time of the first such sample.
    `start` is the number of samples before the block.
    """
    peak = float(max(audio.max(initial=0), -audio.min(initial=0)))
    if not peak <= _MAX_SAMPLE:  # Unlike `>`, this also catches NaN.
        first = int((np.abs(audio) <= _MAX_SAMPLE).all(axis=0).argmin())
        problem = (
            "absurdly large values" if np.isfinite(audio[:, first]).all() else "NaN or infinity"
        )
        where = f" at {(start + first) / sample_rate:.3f} s" if sample_rate else ""
        raise UnbraidError(f"{name} holds {problem}{where}; repair it or export it again.")
    return peak
