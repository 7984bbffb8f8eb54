"""The ways to give an example: a file, a folder, a time range, an array or a search's match."""

import functools
import hashlib
import numbers
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.recording import Recording, file_digest, from_array, from_file, require_file
from unbraid._base.errors import UnbraidError
from unbraid._base.folders import audio_files
from unbraid._base.times import TimeRange
from unbraid._base.types import StrPath
from unbraid._sources.downloads import Downloads, decoded
from unbraid.plugin import Match

OneExample: TypeAlias = (
    StrPath | Match | NDArray[Any] | tuple[NDArray[Any], float] | tuple[float, float]
)


class ArrayClip(NamedTuple):
    """Samples that a program gave as an example."""

    samples: NDArray[Any]
    sample_rate: float | None
    """None if the array came alone. It then has the rate of the audio that is being separated."""


@dataclass(frozen=True, eq=False)
class Clip:
    """One file, time range or array of an example, located but not yet read."""

    origin: Path | Match | Recording | ArrayClip | None
    """Where the audio is. None stands for the recording that is being separated."""
    times: TimeRange | None = None
    """The part of that audio to use, or None for all of it."""

    @property
    def file(self) -> Path | None:
        """The clip's file, if it is one on this machine."""
        place = self.origin.audio if isinstance(self.origin, Match) else self.origin
        return place if isinstance(place, Path) else None

    @property
    def name(self) -> str:
        """The name under which models and reports list the clip."""
        if isinstance(self.origin, Match):
            return self.origin.id
        if isinstance(self.origin, Recording):
            return Path(self.origin.name).name
        unnamed = "input" if self.needs_mixture else "array"
        whole = self.file.name if self.file else unnamed
        return f"{whole}@{self.times}" if self.times else whole

    @functools.cached_property
    def identity(self) -> str:
        """A key that tells this clip from any other, as long as no file changes."""
        origin = self.origin
        if isinstance(origin, ArrayClip):
            digest = hashlib.sha256(origin.samples.tobytes()).hexdigest()
            what = f"{digest} {origin.samples.dtype} {origin.samples.shape} {origin.sample_rate}"
        elif isinstance(origin, Recording):
            what = str(id(origin))
        else:
            what = str(self.file or self.name)
        return f"{what} {self.times!r}"

    def digest(self, downloads: Downloads) -> str | None:
        """Return the SHA-256 of the clip's file or download, or None if it has neither."""
        if self.file:
            return file_digest(self.file)
        if isinstance(self.origin, Match):
            return hashlib.sha256(downloads.fetch(self.origin)).hexdigest()
        return None

    def open(
        self,
        source: str,
        mixture: Recording | None,
        sample_rate: float | None,
        downloads: Downloads,
    ) -> Recording:
        """Read the clip.

        Args:
            source: The name of the source that it is an example of, for messages.
            mixture: The recording that a bare time range is cut from, if there is one.
            sample_rate: The rate of an array that came without one.
            downloads: Fetches a clip that a service found.
        """
        if self.file:
            recording = from_file(self.file)
        elif isinstance(self.origin, Match):
            recording = decoded(downloads.fetch(self.origin), self.origin.id)
        elif isinstance(self.origin, Recording):
            recording = self.origin
        elif isinstance(self.origin, ArrayClip):
            array, own_rate = self.origin
            rate = sample_rate if own_rate is None else own_rate
            recording = from_array(array, rate, f"The example of {source!r}")
        elif mixture is not None:
            recording = mixture
        else:
            raise UnbraidError(
                f"There is no recording here to take {self.times} from; write FILE@{self.times}."
            )
        return recording.excerpt(self.times) if self.times else recording

    @property
    def needs_rate(self) -> bool:
        """Whether it is an array that takes the sample rate of what is being separated."""
        return isinstance(self.origin, ArrayClip) and self.origin.sample_rate is None

    @property
    def needs_mixture(self) -> bool:
        """Whether it is a time range of the recording that is being separated."""
        return self.origin is None


Examples: TypeAlias = OneExample | Sequence[OneExample | Clip]


def find_clips(source: str, examples: Examples) -> list[Clip]:
    """Expand what the user gave for one source into clips, and check that their files exist."""
    if not (clips := list(_clips(source, examples))):
        raise UnbraidError(f"The example of {source!r} is empty; give a file or a time range.")
    return clips


def _clips(source: str, examples: object) -> Iterator[Clip]:
    match examples:
        case Clip():
            yield examples
        case Match():
            yield Clip(examples)
        case np.ndarray():
            yield Clip(ArrayClip(examples, None))
        case (np.ndarray() as array, numbers.Real() as rate):
            yield Clip(ArrayClip(array, float(rate)))
        case (numbers.Real() as start, numbers.Real() as end):
            yield Clip(None, TimeRange(float(start), float(end)))
        case str() if examples and not os.path.lexists(examples):
            yield _range_clip(examples)
        case str() | os.PathLike() if examples:
            path = Path(examples)
            files = audio_files(path, recursive=True) if path.is_dir() else [path]
            yield from map(_file_clip, files)
        case list() | tuple():
            for example in examples:
                yield from _clips(source, example)
        case _:
            raise UnbraidError(
                f"The example of {source!r} cannot be {examples!r}; give a file, a folder, a time "
                "range or a numpy array."
            )


def _range_clip(text: str) -> Clip:
    """Read `START:END` or `FILE@START:END`, given that no file has that whole text as its name."""
    file, _, rest = text.rpartition("@")
    if times := TimeRange.parse(rest):
        return _file_clip(Path(file), times) if file else Clip(None, times)
    if ":" in rest and os.sep not in rest:
        raise UnbraidError(
            f"{text!r} is neither a file nor a time range; write START:END as in 0:2.5, or "
            "START-END as in 01:30-01:32.5."
        )
    return _file_clip(Path(text))


def _file_clip(path: Path, times: TimeRange | None = None) -> Clip:
    require_file(path)
    return Clip(path, times)
