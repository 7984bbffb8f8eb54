"""Random-access signals: stored on disk, or mixed from others as they are read."""

import bisect
import itertools
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from unbraid._audio.blocks import BLOCK, silence
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.types import Floats

_SAMPLE_BYTES = 4


class Signal(ABC):
    """Audio of `length` samples, of which any stretch can be read without reading the rest."""

    format: Format
    length: int

    @abstractmethod
    def read(self, start: int, count: int) -> Floats:
        """Return a new array, (channels, count), from sample `start`. Beyond the ends it is 0."""

    def blocks(self) -> Iterator[Floats]:
        """Yield the whole signal in consecutive blocks."""
        for start in range(0, self.length, BLOCK):
            yield self.read(start, min(BLOCK, self.length - start))

    def peak(self) -> float:
        """Return the largest magnitude of any sample. This may read the whole signal."""
        return max(float(np.abs(block).max()) for block in self.blocks())

    def recording(self, name: str) -> Recording:
        """Wrap the signal as a `Recording`, which jobs and the audio writers take."""
        return Recording(name, self.format, self.length, self.peak(), self.blocks)


class Track(Signal):
    """A signal in a temporary file that has no name, and is deleted with this object.

    The file holds blocks of float32, each with one channel's samples after another. It lies in
    `folder`, or else in the system's temporary folder, which is often in memory.
    """

    def __init__(self, format: Format, folder: Path | None = None) -> None:
        self.format, self.length = format, 0
        self._peak = 0.0
        self._edges = [0]  # The first sample of each block, and then the end of the last.
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, self._file.close)

    def append(self, block: Floats) -> None:
        """Add a block, (channels, samples). Other threads may be reading meanwhile."""
        if not block.size:
            return
        with self._lock:
            self._file.seek(_SAMPLE_BYTES * self.format.channels * self.length)
            for channel in block:
                data = np.ascontiguousarray(channel, np.float32).data.cast("B")
                while data:
                    data = data[self._file.write(data) :]
            self.length += block.shape[1]
            self._edges.append(self.length)
        self._peak = max(self._peak, float(block.max()), -float(block.min()))

    def read(self, start: int, count: int) -> Floats:
        audio, stop = silence(self.format.channels, count), start + count
        with self._lock:
            low, high = bisect.bisect(self._edges, start), bisect.bisect_left(self._edges, stop)
            for first, end in itertools.pairwise(self._edges[max(0, low - 1) : high + 1]):
                wanted = audio[:, max(0, first - start) : end - start]
                for channel, row in enumerate(wanted):
                    place = len(audio) * first + channel * (end - first) + max(0, start - first)
                    self._file.seek(_SAMPLE_BYTES * place)
                    self._file.readinto(row.data)
        return audio

    def peak(self) -> float:
        return self._peak


class Mix(Signal):
    """The sum of some signals of one format and length, each with a linear gain."""

    def __init__(self, signals: Sequence[Signal], gains: Sequence[float]) -> None:
        self.format, self.length = signals[0].format, signals[0].length
        self._terms = [(s, np.float32(g)) for s, g in zip(signals, gains, strict=True) if g]

    def read(self, start: int, count: int) -> Floats:
        total = np.zeros((self.format.channels, count), np.float32)
        for signal, gain in self._terms:
            total += gain * signal.read(start, count)
        return total


@dataclass(eq=False)
class Tracks:
    """Signals that are written to disk by name. A file lasts as long as its `Track`."""

    format: Format
    folder: Path | None
    tracks: dict[str, Track] = field(default_factory=dict, kw_only=True)
    cleanup: ExitStack | None = field(default=None, kw_only=True)
    """Deletes the files at the latest when it closes. It does not keep them until then."""

    def append(self, blocks: Mapping[str, Floats]) -> None:
        """Add the next block of each signal."""
        try:
            for name, block in blocks.items():
                if name not in self.tracks:
                    self.tracks[name] = Track(self.format, self.folder)
                    if self.cleanup:
                        self.cleanup.callback(self.tracks[name].close)
                self.tracks[name].append(block)
        except OSError as error:
            raise UnbraidError(
                f"Cannot write a temporary file in {self.folder or tempfile.gettempdir()}: "
                f"{reason(error)}; free some space there."
            ) from error


def store(
    blocks: Iterable[Mapping[str, Floats]],
    format: Format,
    folder: Path | None = None,
    cleanup: ExitStack | None = None,
) -> dict[str, Recording]:
    """Write the blocks of some signals to a `Track` each, and return those as recordings.

    A file lasts until its recording is dropped, or `cleanup` closes.
    """
    written = Tracks(format, folder, cleanup=cleanup)
    for signals in blocks:
        written.append(signals)
    return {name: track.recording(name) for name, track in written.tracks.items()}


def stored(blocks: Iterable[Floats], format: Format, folder: Path | None = None) -> Track:
    """Write the blocks of one signal, of which there must be at least one, to a `Track`."""
    written = Tracks(format, folder)
    for block in blocks:
        written.append({"": block})
    return written.tracks[""]
