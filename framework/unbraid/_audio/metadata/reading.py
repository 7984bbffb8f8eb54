"""Reading a file's metadata, whichever ways its format stores it."""

import io
from collections.abc import Sequence
from pathlib import Path

from unbraid._audio.containers import au
from unbraid._audio.containers.chunked import Entry, find_chunks
from unbraid._audio.containers.chunks import Chunk
from unbraid._audio.containers.parts import Contents, PartFile
from unbraid._audio.containers.scanning import ID3V1_BYTES, Bytes
from unbraid._audio.ffmpeg.probe import Probe
from unbraid._audio.metadata.chunks import chunk_name, is_metadata, read_chunks
from unbraid._audio.metadata.model import MAX_BYTES, Metadata, decoded


class _Bounded(io.BufferedReader):
    """A file that refuses reads over `MAX_BYTES`, as mutagen trusts any size in a header."""

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(MAX_BYTES + 1 if size is None or not 0 <= size <= MAX_BYTES else size)
        if len(data) > MAX_BYTES:
            raise ValueError("too large")
        return data


def read_metadata(path: Path, contents: Contents, probe: Probe | None, rate: int) -> Metadata:
    """Read all of a file's metadata. What cannot be read is named in its `left_out`."""
    metadata = Metadata(playback=_playback_settings(probe) if probe else {})
    with _Bounded(io.FileIO(path)) as file:
        data = Bytes(file)
        start = data.after_id3(0)
        if contents.container == "flac":
            from unbraid._audio.metadata import vorbis

            vorbis.read_flac(metadata, _Bounded(PartFile(file, [range(start, data.size)])))
        elif contents.container == "ogg" and not probe and contents.parts:
            from unbraid._audio.metadata import vorbis

            first = _Bounded(PartFile(file, contents.parts[0].pieces))
            vorbis.read_ogg(metadata, first, contents.codec)
        elif chunked := find_chunks(data, start):
            chunks = _load(metadata, data, chunked.before + chunked.after)
            before = [chunk for at, chunk in chunks.items() if at < chunked.audio.start]
            after = [chunk for at, chunk in chunks.items() if at >= chunked.audio.start]
            read_chunks(metadata, chunked.dialect.family, before, after, rate)
        elif probe and not start:  # Otherwise all that ffprobe found is in the ID3 tag.
            from unbraid._audio.ffmpeg.tags import read_probed

            if probe.demuxer == "mov":
                from unbraid._audio.metadata import mp4

                file.seek(0)
                mp4.read(metadata, file)
            read_probed(metadata, probe)
        elif contents.container == "au":
            for line in filter(None, decoded(au.annotation(data)).splitlines()):
                name, has_name, text = line.partition("=")
                metadata.add_tag(*((name, text) if has_name else ("comment", line)))
        if start or not probe:
            _read_outer_tags(metadata, data)
    if contents.is_joined and metadata.names():
        metadata.left_out.append("the metadata of all but the first part")
    return metadata


def _playback_settings(probe: Probe) -> dict[int, list[str]]:
    from unbraid._audio.ffmpeg.playback import playback_settings  # Most files have no probe.

    return playback_settings(probe)


def _load(metadata: Metadata, data: Bytes, entries: Sequence[Entry]) -> dict[int, Chunk]:
    """Read chunks, up to `MAX_BYTES` in all, and return them by their offsets."""
    chunks, room = {}, MAX_BYTES
    for entry in entries:
        if is_metadata(entry.id) and len(entry.span) > room:
            metadata.left_out.append(f"{chunk_name(entry.id)} (too large)")
        elif is_metadata(entry.id):
            chunks[entry.span.start] = Chunk(entry.id, data.at(entry.span.start, len(entry.span)))
            room -= len(entry.span)
    return chunks


def _read_outer_tags(metadata: Metadata, data: Bytes) -> None:
    """Read the ID3 and APE tags that lie before and after a file of any format."""
    leading, trailing = data.id3_size(0), data.before_tags(data.size)
    if not leading and trailing == data.size:
        return
    from unbraid._audio.metadata import id3

    with metadata.reading("the tags"):
        if leading:
            id3.read(metadata, data.at(0, leading))
        tail = data.at(trailing, data.size - trailing)
        if b"APETAGEX" in tail:
            id3.read_ape(metadata, tail)
        if tail[-ID3V1_BYTES:].startswith(b"TAG"):
            id3.read(metadata, tail[-ID3V1_BYTES:])
