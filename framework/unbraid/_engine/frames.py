"""Making the `Frames` that separators and models take, and cutting them up."""

from unbraid._audio.blocks import Queue, silence
from unbraid._base.types import Floats
from unbraid.plugin import Frames, Transform

BLOCKS_AHEAD = 4
"""The most blocks of a recording that are analyzed before they are needed."""

_MAGNITUDE = "magnitude"  # Where `Frames` caches it.


class Framer:
    """Runs an analyzer's transform, and pairs its spectra with their position and their samples."""

    def __init__(self, transform: Transform, first_frame: int = 0) -> None:
        self._transform = transform
        self._unframed = Queue(silence(0))
        self._next_frame = first_frame

    def push(self, audio: Floats) -> Frames | None:
        """Take a block, and return the frames that it completes, if any."""
        self._unframed.put(audio)
        spectra = self._transform.analyze(audio)
        if not (count := spectra.shape[1]):
            return None
        start, self._next_frame = self._next_frame, self._next_frame + count
        return Frames(spectra, start, self._unframed.take(count * self._transform.grid.hop))


def cut(frames: Frames, start: int = 0, stop: int | None = None, bins: int | None = None) -> Frames:
    """Return a view of some of the frames, and of their lowest `bins` bins."""
    count = frames.spectra.shape[1]
    stop = count if stop is None else min(stop, count)
    hop, where = frames.audio.shape[1] // count, (..., slice(start, stop), slice(bins))
    part = Frames(
        frames.spectra[where],
        frames.start + start,
        frames.audio[:, start * hop : stop * hop],
        None if frames.guide is None else frames.guide[where],
        None if frames.estimates is None else frames.estimates[where],
    )
    return with_magnitude(part, frames.magnitude[where]) if _MAGNITUDE in vars(frames) else part


def with_own_magnitude(frames: Frames) -> Frames:
    """Compute and cache the frames' magnitude now, on this thread, and return the frames."""
    return with_magnitude(frames, frames.magnitude)


def with_magnitude(frames: Frames, magnitude: Floats) -> Frames:
    """Store a known magnitude in the frames' cache, and return the frames."""
    vars(frames)[_MAGNITUDE] = magnitude
    return frames
