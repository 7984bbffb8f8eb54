"""Metadata in WAV, RF64, W64, AIFF and CAF. Within a family, unknown chunks are copied too."""

import dataclasses
import uuid
from collections.abc import Sequence

from unbraid._audio.containers.chunks import FORMAT_IDS, W64, Chunk, Dialect
from unbraid._audio.metadata import aiff, caf, riff
from unbraid._audio.metadata.model import Metadata, decoded

_PADDING = (b"JUNK", b"junk", b"PAD ", b"FLLR", b"free", b"FREE")
_STALE = (b"PEAK", b"peak", b"levl", b"MD5 ", b"qlty", b"mext", b"ovvw", b"ovwf", b"DGDA", b"LGWV")
"""Peaks, checksums, waveform overviews and reports, all of which describe the old samples."""
_SIGNATURE = b"C2PA"
_ID3 = (b"id3 ", b"ID3 ")
_FAMILIES = {"riff": riff, "aiff": aiff, "caf": caf}


def is_metadata(id: bytes) -> bool:
    """Return whether a chunk is worth reading: it is not the format's own, padding, or stale."""
    return id not in (*FORMAT_IDS, *_PADDING, *_STALE)


def chunk_name(id: bytes) -> str:
    """Name a chunk for a user."""
    return f"the {decoded(id).strip() if len(id) == 4 else uuid.UUID(bytes_le=id)} chunk"


def read_chunks(
    metadata: Metadata, family: str, before: Sequence[Chunk], after: Sequence[Chunk], rate: int
) -> None:
    """Add the chunks that lie before and after a file's audio to its metadata."""
    if any(chunk.id == _SIGNATURE for chunk in (*before, *after)):
        metadata.left_out.append("the content credentials, which sign the old samples")
    metadata.chunk_family = family
    metadata.chunks_before_audio, metadata.chunks_after_audio = (
        [
            riff.freshened(chunk)
            for chunk in side
            if is_metadata(chunk.id) and chunk.id != _SIGNATURE
        ]
        for side in (before, after)
    )
    _interpret(metadata, metadata.chunks_before_audio + metadata.chunks_after_audio, family, rate)


def chunks_for(
    metadata: Metadata, dialect: Dialect, rate: int, seconds: float
) -> tuple[list[Chunk], list[Chunk]]:
    """Return the chunks to write before and after the audio."""
    is_same = metadata.chunk_family == dialect.family

    def copied(chunks: Sequence[Chunk]) -> list[Chunk]:
        fitting = (chunk for chunk in chunks if len(chunk.id) == 4 or dialect is W64)
        return [chunk for chunk in fitting if is_same and chunk.id not in _ID3]

    def lacking(chunks: Sequence[Chunk]) -> Metadata:
        _interpret(found := Metadata(), chunks, dialect.family, rate)
        return metadata.without(found, seconds)

    before, after = copied(metadata.chunks_before_audio), copied(metadata.chunks_after_audio)
    # Within one family of formats, metadata that the input has only in ID3 is not copied into
    # chunks.
    own_id3 = [Chunk(_ID3[0], metadata.id3)] if is_same and metadata.id3 else []
    missing = lacking(before + after + own_id3)
    before += _FAMILIES[dialect.family].write(missing, before + after, dialect, rate)
    # ID3 holds what chunks cannot. It also holds non-ASCII text, for which chunks have no set
    # encoding.
    rest = lacking(before + after)
    has_accents = not all(tag.text.isascii() for tag in missing.tags.values())
    needs_id3 = metadata.id3 or rest.tags or rest.pictures or rest.markers or has_accents
    if needs_id3 and dialect.family != "caf":
        from unbraid._audio.metadata import id3

        stored = metadata.id3
        if missing.markers and not rest.markers and dialect.family == "riff":
            stored = id3.without_plain_chapters(stored)  # Programs would list them twice.
        # A point is given no length, or it would be read back as a region.
        markers = [dataclasses.replace(m, end=m.end or m.start) for m in rest.markers]
        wanted = dataclasses.replace(missing if own_id3 else metadata, markers=markers)
        after.append(Chunk(_ID3[dialect.family == "aiff"], id3.rendered(stored, wanted, seconds)))
    # In a W64, libsndfile takes whatever follows the audio for more of it.
    return ([*before, *after], []) if dialect is W64 else (before, after)


def _interpret(metadata: Metadata, chunks: Sequence[Chunk], family: str, rate: int) -> None:
    for chunk in chunks:  # First, since ID3 states its encoding.
        if chunk.id in _ID3:
            from unbraid._audio.metadata import id3

            id3.read(metadata, chunk.data)
    others = [chunk for chunk in chunks if chunk.id not in _ID3]
    if family in _FAMILIES:
        others = _FAMILIES[family].read(metadata, others, rate)
    metadata.extras += [chunk_name(chunk.id) for chunk in others]
