"""Separating tracks that join with no gap as one recording, and cutting the stems back into tracks.

Each on its own would get another estimate of the noise, and so a tick where two of them meet.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.recording import Recording
from unbraid._audio.signals import Track
from unbraid._base.errors import UnbraidError
from unbraid._base.files import writing
from unbraid._base.types import Floats
from unbraid._run.job import Job
from unbraid._run.run import RunResult, run_job


def separate_album(
    job: Job, tracks: Sequence[Recording], folder: Path, cleanup: ExitStack
) -> list[RunResult]:
    """Return each track's result. The stems are stored in `folder` until `cleanup` closes."""
    album = joined(tracks)
    return run_job(job, album, _AlbumOutput(job, tracks, folder, cleanup))


def joined(tracks: Sequence[Recording]) -> Recording:
    """Return the tracks as one recording."""
    first, last = tracks[0], tracks[-1]
    for track in tracks:
        if str(track.format) != str(first.format):  # The rate or channels. Encodings may differ.
            raise UnbraidError(
                f"{first.name} has {first.format} and {track.name} has {track.format}, so they "
                "cannot be joined; put them in different folders."
            )
    return Recording(
        f"{first.name} to {Path(last.name).name}",
        first.format,
        sum(track.length for track in tracks),
        max(track.peak for track in tracks),
        lambda: regroup((block for track in tracks for block in track.blocks()), BLOCK),
    )


class _AlbumOutput:
    """The `Output` that stores an album's stems, and gives each track its stretch of them."""

    wants_objectives = False

    def __init__(
        self, job: Job, tracks: Sequence[Recording], folder: Path, cleanup: ExitStack
    ) -> None:
        self._tracks, self._folder = tracks, folder
        with writing(folder):
            self._stems = {name: Track(tracks[0].format, folder) for name in job.plan.outputs}
        for stem in self._stems.values():
            cleanup.callback(stem.close)

    def check(self) -> None:
        """Leave the checks of formats to whoever writes the tracks."""

    def scratch_folder(self) -> Path:
        return self._folder

    def collect(self, blocks: Iterator[Mapping[str, Floats]]) -> dict[str, Recording]:
        for stems in blocks:
            with writing(self._folder):
                for name, block in stems.items():
                    self._stems[name].append(block)
        return {name: stem.recording(name) for name, stem in self._stems.items()}

    def finish(self, result: RunResult) -> list[RunResult]:
        results, count = [], len(self._tracks)
        starts = itertools.accumulate((track.length for track in self._tracks), initial=0)
        for number, (track, start) in enumerate(zip(self._tracks, starts, strict=False), 1):
            place = f"This is track {number} of {count}, which were separated and measured as one."
            stems = {name: self._cut(name, start, track) for name in self._stems}
            results.append(RunResult(stems, [place, *result.notes], {}, result.clip_shares, {}, {}))
        return results

    def _cut(self, name: str, start: int, track: Recording) -> Recording:
        """Return a track's part of a stem. It has the album's peak, so all tracks get one gain."""
        stem, stop = self._stems[name], start + track.length

        def blocks() -> Iterator[Floats]:
            return (stem.read(at, min(BLOCK, stop - at)) for at in range(start, stop, BLOCK))

        return Recording(name, track.format, track.length, stem.peak(), blocks)
