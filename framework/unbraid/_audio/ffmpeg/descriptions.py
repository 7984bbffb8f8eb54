"""Putting back what ffmpeg leaves out when it describes the tracks of an MP4 or a MOV.

ffmpeg copies a track's samples, but describes them anew from what it understood. That drops a
video's projection and the layout of ambisonic sound, and leaves a data track, such as an iPhone's
`mebx`, with no description at all.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from unbraid._audio.containers.mp4 import Track, tracks_of
from unbraid._audio.containers.mp4_editing import Edit, apply, packed
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.ffmpeg.probe import Probe, Stream

_SPATIAL = (b"SA3D", b"SAND", b"st3d", b"sv3d", b"vexu", b"hfov")
"""The boxes that place a sound or a picture around the viewer, whatever its codec.

ffmpeg may translate Google's into Apple's, and then refuses a file that has both.
"""
_BIT_RATES = b"btrt"  # ffmpeg measures these itself, where the container has them.
_MEDIA_HEADERS = (b"gmhd", b"nmhd")


def can_copy(probe: Probe, stream: Stream, container: str) -> bool:
    """Return whether a stream would still say what it is, once it is copied to this container."""
    if probe.demuxer != "mov":
        return not (stream.kind == "data" and container == "mov")
    if stream.kind != "data":
        # Sound that ffmpeg cannot decode, such as Apple's `apac`, loses its decoder's settings.
        return stream.kind != "audio" or stream.is_decodable
    with probe.path.open("rb") as file:
        track = _track_of(stream, tracks_of(Bytes(file)))
        # ffmpeg gives all samples the first entry.
        return container == "mov" and track is not None and len(track.entries) == 1


def spatial_boxes(probe: Probe) -> dict[Stream, dict[bytes, bytes]]:
    """Return the first bytes of the spatial boxes that each stream has, by their types."""
    if probe.demuxer != "mov":
        return {}
    with probe.path.open("rb") as file:
        tracks = tracks_of(Bytes(file))
        return {
            stream: {
                box.type: box.field(0, 8)
                for box in track.extensions(is_sound=stream.kind == "audio")
                if box.type in _SPATIAL
            }
            for stream in (*probe.tracks, *probe.of_kind("video"))
            if (track := _track_of(stream, tracks))
        }


def restore(path: Path, probe: Probe, streams: Sequence[Stream]) -> None:
    """Complete the descriptions in a file whose tracks were made from these streams, in order."""
    with probe.path.open("rb") as source, path.open("r+b") as target:
        originals, data = tracks_of(Bytes(source)), Bytes(target)
        pairs = [
            (stream, old, new)
            for stream, new in zip(streams, tracks_of(data), strict=False)
            if (old := _track_of(stream, originals))
        ]
        ids = {old.id: new.id for _, old, new in pairs}
        edits: list[Edit] = []
        for stream, old, new in pairs:
            if stream.kind == "data":
                edits += [*_data_edits(old, new), *_reference_edits(old, new, ids)]
            elif stream.kind in ("audio", "video"):
                edits += _extension_edits(old, new, is_sound=stream.kind == "audio")
        apply(data, edits)


def _track_of(stream: Stream, tracks: Sequence[Track]) -> Track | None:
    if "id" not in stream.fields:  # Before ffmpeg 5.
        return tracks[stream.index] if stream.index < len(tracks) else None
    return next((track for track in tracks if track.id == int(stream.fields["id"], 16)), None)


def _extension_edits(old: Track, new: Track, *, is_sound: bool) -> Iterator[Edit]:
    """Give a track of sound or pictures its own spatial boxes, and any that a picture has lost."""
    written = new.extensions(is_sound=is_sound)
    present = {_BIT_RATES, *(box.type for box in written)}
    wanted = b"".join(
        box.read()
        for box in old.extensions(is_sound=is_sound)
        if box.type in _SPATIAL or not (is_sound or box.type in present)
    )
    yield from (Edit.replacing(box, b"") for box in written if box.type in _SPATIAL)
    if wanted and (entries := new.entries):
        yield Edit.inserting(entries[0], (written or entries[:1])[-1].span.stop, wanted)
    # The first version of spherical video is XML in one of these.
    if not is_sound and (own := [box.read() for box in old.box.children() if box.type == b"uuid"]):
        yield Edit.inserting(new.box, new.box.span.stop, b"".join(own))


def _data_edits(old: Track, new: Track) -> Iterator[Edit]:
    """Give a data track its handler, its media header and its sample description."""
    for path in ((b"mdia", b"hdlr"), (b"mdia", b"minf", b"stbl", b"stsd")):
        if (wanted := old.box.find(*path)) and (written := new.box.find(*path)):
            yield Edit.replacing(written, wanted.read())
    before, after = (track.box.find(b"mdia", b"minf") for track in (old, new))
    if before and after and not any(map(after.find, _MEDIA_HEADERS)):
        headers = (box.read() for box in before.children() if box.type in _MEDIA_HEADERS)
        yield Edit.inserting(after, after.body.start, b"".join(headers))


def _reference_edits(old: Track, new: Track, ids: Mapping[int, int]) -> Iterator[Edit]:
    """Make a data track refer to the tracks that it describes, by their new IDs."""
    references, header = old.box.find(b"tref"), new.box.find(b"tkhd")
    if not (references and header) or new.box.find(b"tref"):
        return
    boxes = b""
    for box in references.children():
        named = (int.from_bytes(box.field(at, 4)) for at in range(0, len(box.body), 4))
        if renamed := b"".join(ids[id].to_bytes(4) for id in named if id in ids):
            boxes += packed(box.type, renamed)
    if boxes:
        yield Edit.inserting(new.box, header.span.stop, packed(b"tref", boxes))
