"""`Recording`, and making one from a file or an array. Also checks on files."""

import dataclasses
import hashlib
import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.arrays import Layout, check_samples, to_audio
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.blocks import BLOCK, regroup, skipped
from unbraid._audio.pcm import Format, checked_format
from unbraid._base.errors import UnbraidError, in_mid_sentence, reason, warn
from unbraid._base.times import TimeRange
from unbraid._base.types import Floats, StrPath

Audio: TypeAlias = StrPath | NDArray[Any]
"""What programs may pass as audio: a file, or an array of samples."""

_RANGE_SLACK_SECONDS = 0.01  # A duration copied from a player has been rounded.


@dataclass(frozen=True, eq=False)
class Recording:
    """A signal that can be read in blocks any number of times, without being held in memory.

    It has been checked: it has at least one sample, and all its samples are finite.
    """

    name: str
    """Its path or a description, for messages."""
    format: Format
    length: int
    """The number of samples in each channel."""
    peak: float
    """An upper bound on the magnitude of the samples. Zero means digital silence."""
    blocks: Callable[[], Iterator[Floats]]
    """Returns a new iterator over the signal from its start, in blocks of (channels, samples)."""
    file: AudioFile | None = None
    """The source file, if this is all of its audio. Its metadata and picture go to the outputs."""
    layout: Layout | None = None
    """The shape of the user's array, if it was made from one."""

    @property
    def seconds(self) -> float:
        """The duration."""
        return self.length / self.format.sample_rate

    def blocks_from(self, start: int, *, exact: bool = False) -> Iterator[Floats]:
        """Read from a sample on. With `exact`, a file of over 24 bits gives blocks of float64."""
        if self.file is None:
            return skipped(self.blocks(), start)
        return _read(self.file, self.name, self.format, range(start, self.length), exact=exact)

    def channel(self, index: int) -> "Recording":
        """Return one channel of this recording. It keeps the whole recording's `peak`."""
        return dataclasses.replace(
            self,
            format=dataclasses.replace(self.format, channels=1, speakers=0),
            blocks=lambda: (block[index, None] for block in self.blocks()),
            file=None,
        )

    def amplified(self, gain_db: float) -> "Recording":
        """Return this recording with a gain, which is applied as it is read."""
        gain = np.float32(10 ** (gain_db / 20))
        return dataclasses.replace(
            self,
            peak=float(np.float32(self.peak) * gain),
            blocks=lambda: (block * gain for block in self.blocks()),
        )

    def excerpt(self, times: TimeRange) -> "Recording":
        """Return a time range of this recording. It keeps the whole recording's `peak`."""
        end = self.seconds if times.end is None else times.end
        if times.start >= self.seconds or end > self.seconds + _RANGE_SLACK_SECONDS:
            raise UnbraidError(
                f"The range {times} lies outside {in_mid_sentence(self.name)}, which lasts "
                f"{self.seconds:g} s; give a range inside it."
            )
        first = min(round(times.start * self.format.sample_rate), self.length - 1)
        stop = min(max(first + 1, round(end * self.format.sample_rate)), self.length)

        def blocks() -> Iterator[Floats]:
            position = first
            for block in self.blocks_from(first):
                yield block[:, : stop - position]
                position += block.shape[1]
                if position >= stop:
                    break

        name = f"{self.name}@{times}"
        return dataclasses.replace(self, name=name, length=stop - first, blocks=blocks, file=None)


def zip_blocks(signals: Sequence[Recording]) -> Iterator[list[Floats]]:
    """Yield a block of each signal at a time, as far as the shortest goes."""
    for blocks in zip(*(regroup(signal.blocks(), BLOCK) for signal in signals), strict=False):
        length = min(block.shape[1] for block in blocks)
        yield [block[:, :length] for block in blocks]


def open_audio(
    audio: Audio | Recording, sample_rate: float | None, name: str, track: int | None = None
) -> Recording:
    """Make a recording from a file or an array. `name` is what messages call an array."""
    if isinstance(audio, Recording):
        return audio
    if not isinstance(audio, str | os.PathLike):
        if track is not None:
            raise UnbraidError(f"{name} is an array, which has no tracks; leave out track.")
        return from_array(audio, sample_rate, name)
    recording = from_file(Path(audio), track=track)
    if sample_rate not in (None, recording.format.sample_rate):
        raise UnbraidError(
            f"{audio} is at {recording.format.sample_rate} Hz, not {sample_rate}; leave out "
            "sample_rate, which is for arrays and does not resample."
        )
    return recording


def from_file(path: Path, *, name: str | None = None, track: int | None = None) -> Recording:
    """Make a recording from a file, or from one of its audio tracks, counted from 1.

    The file is read through once here, so that an error near its end is found before any work.
    """
    file, name = _open(path, track, name), name or str(path)
    length, peak = 0, 0.0
    with _reading(path), file.decode() as decoding:
        format = checked_format(name, decoding.format)
        for block in decoding.blocks:
            peak = max(peak, check_samples(block, name, format.sample_rate, length))
            length += block.shape[1]
    if length == 0 and decoding.is_damaged:
        raise UnbraidError(f"{name} holds no samples that can be decoded; check the file.")
    if length == 0:
        raise UnbraidError(f"{name} holds no samples; give a recording with sound in it.")
    for fault in file.faults(decoding, length / format.sample_rate):
        warn(f"{name} {fault}")
    if track is None and file.probe and len(file.probe.tracks) > 1:
        warn(f"{name} has {file.probe.describe_tracks()}.")

    return Recording(
        name, format, length, peak, lambda: _read(file, name, format, range(length)), file
    )


def _read(
    file: AudioFile, name: str, format: Format, span: range, *, exact: bool = False
) -> Iterator[Floats]:
    """Decode a stretch of a file again, and refuse a file that no longer has it."""
    left = len(span)
    with _reading(file.path), file.decode(span.start, exact=exact) as decoding:
        for block in regroup(decoding.blocks, BLOCK) if decoding.format == format else ():
            yield block[:, :left]
            if (left := left - block.shape[1]) <= 0:  # A file may still be growing.
                return
    raise UnbraidError(f"{name} changed while it was being read; try again.")


def count_channels(path: Path, track: int | None = None) -> int:
    """Return the number of channels in a file, without decoding it."""
    with _reading(path), _open(path, track).decode() as decoding:
        return checked_format(str(path), decoding.format).channels


def from_array(array: NDArray[Any], sample_rate: float | None, name: str) -> Recording:
    """Make a recording from a user's array, in any layout and type that `to_audio` accepts."""
    if sample_rate is None:
        raise UnbraidError(f"{name} is an array, which has no sample rate; pass sample_rate.")
    audio = to_audio(array, name)
    if audio.size == 0:
        raise UnbraidError(f"{name} holds no samples; give a recording with sound in it.")
    format = checked_format(name, Format(whole_rate(sample_rate), len(audio)))
    return dataclasses.replace(from_samples(audio, format, name), layout=Layout.of(array, audio))


def from_samples(audio: Floats, format: Format, name: str) -> Recording:
    """Make a recording from an array that is known to be float32 and (channels, samples)."""
    peak = check_samples(audio, name, format.sample_rate)
    return Recording(name, format, audio.shape[1], peak, lambda: regroup([audio], BLOCK))


def whole_rate(sample_rate: object) -> int:
    """Return a sample rate as an int. It may be a whole float, such as pedalboard's 44100.0."""
    if not isinstance(sample_rate, numbers.Real) or not float(sample_rate).is_integer():
        raise UnbraidError(f"{sample_rate!r} is not a sample rate; give a whole number of Hz.")
    return int(float(sample_rate))


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    require_file(path)
    with _reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_file(path: Path) -> None:
    """Refuse a path that is not a plain file, without reading it."""
    with _reading(path):
        path.stat()
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise UnbraidError(f"{path} is {kind}; give a file.")


def _open(path: Path, track: int | None, name: str | None = None) -> AudioFile:
    require_file(path)
    if track is not None and not (isinstance(track, numbers.Integral) and track >= 1):
        raise UnbraidError(f"{track!r} is not a track's number; they count from 1.")
    with _reading(path):
        return AudioFile(path, track, name)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `UnbraidError` that names the file."""
    try:
        yield
    except OSError as error:
        raise UnbraidError(f"Cannot read {path}: {reason(error)}; check the path.") from error
