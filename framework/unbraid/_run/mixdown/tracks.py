"""From the files that a user gives to tracks: one for each microphone, or each stereo pair."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, suggest, warn
from unbraid._base.files import identity, numbered, track_name
from unbraid._engine.channels.grouping import survey
from unbraid._engine.offline import OfflineContext
from unbraid._graph.linking import Group, fixed_groups, name_channels

MIX = "mix"
"""The name of the result, which no track may have."""


@dataclass(eq=False)
class Track:
    """A mono or stereo signal on its way to the mix."""

    name: str
    source: int
    """The index of the file that it came from."""
    audio: Recording
    """What the stages so far have made of it."""
    is_speech: bool = False


def split_into_tracks(recordings: Sequence[Recording], link: str) -> list[Track]:
    """Group each file's channels as `link` says, and leave out those that are digital silence."""
    tracks: list[Track] = []
    files = [each.file and identity(each.file.path) for each in recordings]
    for source, recording in enumerate(recordings):
        if files[source] and files[source] in files[:source]:
            raise UnbraidError(f"{recording.name} is given twice; give each track once.")
        peaks = np.max([np.abs(block).max(axis=1) for block in recording.blocks()], axis=0)
        groups = sorted(_groups(recording, link))
        stem = track_name(Path(recording.name)) if recording.file else f"track-{source + 1}"
        for group in groups:
            part = "+".join(str(channel + 1) for channel in group)
            if not (peak := float(peaks[list(group)].max())):
                where = f" on {name_channels(group)}" * (len(groups) > 1)
                warn(f"{recording.name} is silent{where}, so that is left out.")
                continue
            taken = {MIX, *(track.name.casefold() for track in tracks)}
            names = numbered(f"{stem}-{part}" if len(groups) > 1 else stem)
            name = next(name for name in names if name.casefold() not in taken)
            tracks.append(Track(name, source, _part(recording, group, name, peak)))
    if not tracks:
        raise UnbraidError("Every track is silent; give a recording with sound in it.")
    return tracks


def named(tracks: Sequence[Track], recordings: Sequence[Recording], name: str) -> list[Track]:
    """Return the track of this name, or all those of the file of this name."""
    found = [track for track in tracks if track.name == name] or [
        track
        for track in tracks
        if name in (path := recordings[track.source].name, Path(path).name, Path(path).stem)
        or Path(name) == Path(path)
    ]
    if not found:
        raise UnbraidError(
            f"No track is called {name!r}; {suggest(name, (t.name for t in tracks))}"
        )
    return found


def _groups(recording: Recording, link: str) -> Iterator[Group]:
    format = recording.format
    groups = fixed_groups(link, format.channels) if format.channels > 1 else ((0,),)
    if groups is None:
        # Recorders write a speaker layout into any file, so here it says nothing.
        context = OfflineContext(recording.blocks, seconds=recording.seconds)
        for group in survey(context, dataclasses.replace(format, speakers=0)):
            is_pair = len(group) == 2 and group[1] == group[0] + 1
            yield from [group] if is_pair else ((channel,) for channel in group)
        return
    if max(map(len, groups)) > 2:
        raise UnbraidError(
            f"A track is mono or stereo, so at most two channels of {recording.name} can be linked."
        )
    yield from groups


def _part(recording: Recording, group: Group, name: str, peak: float) -> Recording:
    format = dataclasses.replace(recording.format, channels=len(group), speakers=0)
    return Recording(
        name, format, recording.length, peak, lambda: (b[list(group)] for b in recording.blocks())
    )
