"""Signals that can be read at any place: on disk, or worked out from others as they are read."""

import dataclasses
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from unbraid._audio.blocks import BLOCK
from unbraid._audio.pcm import Format, encode_pcm
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats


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
            yield np.ascontiguousarray(self.read(start, min(BLOCK, self.length - start)))

    def peak(self) -> float:
        """Return the largest magnitude of any sample. This may read the whole signal."""
        return max(float(np.abs(block).max()) for block in self.blocks())

    def recording(self, name: str) -> Recording:
        """Wrap the signal as a `Recording`, which jobs and the audio writers take."""
        return Recording(name, self.format, self.length, self.peak(), self.blocks)


class Track(Signal):
    """A signal as float32 samples in a temporary file, which is deleted with this object."""

    def __init__(self, format: Format, folder: Path) -> None:
        self.format, self.length = format, 0
        self._peak = 0.0
        self._stored = dataclasses.replace(format, encoding="FLOAT")
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, block: Floats) -> None:
        """Add a block, (channels, samples). Other threads may be reading meanwhile."""
        data = memoryview(encode_pcm(block, self._stored))
        with self._lock:
            self._file.seek(self.length * self._stored.frame_bytes)
            while data:
                data = data[self._file.write(data) :]
            self.length += block.shape[1]
        self._peak = max(self._peak, float(np.abs(block).max(initial=0)))

    def read(self, start: int, count: int) -> Floats:
        frames = np.zeros((count, self.format.channels), "<f4")
        if -count < start < self.length:
            with self._lock:
                self._file.seek(max(start, 0) * self._stored.frame_bytes)
                self._file.readinto(frames[max(-start, 0) :].data.cast("B"))
        return frames.T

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
