"""Finding the chunks and the true extent of the audio in a WAV, RF64, W64, AIFF or CAF file.

A recorder that loses power leaves a header that states too small a size, and so does a WAV that
passed 4 GB. So the stated size is believed only if chunks, tags or the end of the file follow it.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from unbraid._audio.containers import mpeg
from unbraid._audio.containers.chunks import (
    AIFC,
    AIFF,
    BW64,
    FORMAT_IDS,
    LARGEST_32_BIT_AUDIO,
    LONGEST_FILE_HEADER,
    RF64,
    W64,
    WAV,
    Chunk,
    Dialect,
    dialect_of,
)
from unbraid._audio.containers.parts import Contents, Part
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.pcm import is_placeholder, wav_speakers
from unbraid._audio.speakers import in_mask, read_core_audio_layout

_MAX_CHUNKS = 10_000
_MAX_FORMAT_BYTES = 2**24
NEGLIGIBLE_BYTES = 64  # Fewer bytes than this after the last chunk are junk, and not audio.
_TAIL_BYTES = 2**20  # How far from the end to look for chunks that follow uncounted audio.
_MPEG_TAGS = (b"\x50\0", b"\x55\0")
_PCM_TAGS = (b"\1\0", b"\3\0", b"\xfe\xff")
_AIFC_PCM_TYPES = (b"none", b"twos", b"sowt", b"fl32", b"fl64")
CHUNK_ID = re.compile(rb"[ -~\xa9][ -~]{3}")
_MOST_STRAY_ZEROS = 16
_TEXT = re.compile(rb"(?:[\t\n\r -~]|[\xc2-\xef][\x80-\xbf]{1,2}){20}[^\0-\x08]{40}")
USUAL_CHUNK_ID = re.compile(
    rb"LIST|list|id3 |ID3 |bext|iXML|axml|cue |smpl|inst|acid|cart|guan|wamd|_PMX|JUNK|PEAK|levl"
    rb"|NAME|AUTH|ANNO|COMT|MARK|INST|APPL|COMM|info|pakt"
)


@dataclass(frozen=True)
class Entry:
    """A chunk's ID, and the file offsets of its content."""

    id: bytes
    span: range


@dataclass
class ChunkedFile:
    """The chunks of one file. Several such files may have been joined."""

    dialect: Dialect
    before: list[Entry]
    audio: range
    """The offsets of the audio chunk's content, as found, whatever the header states."""
    stated_bytes: int | None
    """The audio's size according to the header, or None if the header does not say."""
    after: list[Entry] = field(default_factory=list)
    stop: int = 0
    """The offset after the last chunk that was parsed."""


def survey(data: Bytes, start: int) -> Contents | None:
    """Find the audio of each joined file. Return None if the first has no audio chunk."""
    files, position = [], start
    while file := find_chunks(data, position):
        files.append(file)
        position = data.after_zeros(file.stop)
    if not files:
        return None
    contents = Contents(files[0].dialect.container)
    for file in files:
        _add(contents, data, file, is_alone=len(files) == 1 and not start)
    if (rest := data.before_tags(data.size) - position) >= NEGLIGIBLE_BYTES:
        contents.unread_bytes = rest
    return contents


def find_chunks(data: Bytes, start: int) -> ChunkedFile | None:
    """Find the chunks of the file at this offset, if it has one of the formats and has audio."""
    if (dialect := dialect_of(data.at(start, LONGEST_FILE_HEADER))) is None:
        return None
    before, position = _row(data, dialect, start + dialect.file_header_bytes)
    id, stated = dialect.parse(data.at(position, dialect.chunk_header_bytes))
    if id != dialect.audio_id:
        return None
    if dialect.container == "rf64" and before and before[0].id == b"ds64" and stated == 2**32 - 1:
        stated = int.from_bytes(data.at(before[0].span.start + 8, 8), "little")
    first = position + dialect.chunk_header_bytes
    audio = range(first, min(first + stated, data.size))
    file = ChunkedFile(dialect, before, audio, None if is_placeholder(stated) else stated)
    file.after, file.stop = _row(data, dialect, _after_padding(data, dialect, audio))
    _, form_bytes = dialect.parse(data.at(start, dialect.chunk_header_bytes))
    if _audio_runs_on(data, file, start + dialect.chunk_header_bytes + form_bytes):
        _extend_audio(data, file)
    return file


def continues_audio(following: bytes, *, is_all: bool) -> bool:
    """Return whether the bytes that follow a WAV's counted samples are more samples.

    Without `is_all`, they are only the first of what follows.
    """
    data = Bytes(io.BytesIO(following if is_all else following + b"\1" * NEGLIGIBLE_BYTES))
    file = ChunkedFile(WAV, [], range(0), 1, *_row(data, WAV, 0))
    return _audio_runs_on(data, file, stated_end=-data.size)


def _row(data: Bytes, dialect: Dialect, position: int) -> tuple[list[Entry], int]:
    """List the chunks from `position` up to the audio or a non-chunk, and the end offset."""
    entries: list[Entry] = []
    while len(entries) < _MAX_CHUNKS and (entry := _entry(data, dialect, position)):
        entries.append(entry)
        position = _after_padding(data, dialect, entry.span)
    return entries, position


def _entry(data: Bytes, dialect: Dialect, position: int) -> Entry | None:
    head = data.at(position, LONGEST_FILE_HEADER)
    if size := data.id3_size(position):  # Some taggers append one with no chunk around it.
        return Entry(b"id3 ", range(position, min(position + size, data.size)))
    if len(head) < dialect.chunk_header_bytes or dialect_of(head):
        return None
    id, size = dialect.parse(head[: dialect.chunk_header_bytes])
    first = position + dialect.chunk_header_bytes
    is_named = CHUNK_ID.match(id) or (dialect is W64 and size)
    if not is_named or id == dialect.audio_id or first + size > data.size:
        return None
    return Entry(id, range(first, first + size))


def _after_padding(data: Bytes, dialect: Dialect, span: range) -> int:
    """Return the offset of the next chunk. Some writers put too little padding, or too much."""
    padded = min(span.stop + len(dialect.padding(len(span))), data.size)
    following = data.at(span.stop, _MOST_STRAY_ZEROS)
    nonzero = span.stop + len(following) - len(following.lstrip(b"\0"))
    if (
        nonzero != padded
        and not _is_chunk(data, dialect, padded)
        and _is_chunk(data, dialect, nonzero)
    ):
        return nonzero
    return padded


def _is_chunk(data: Bytes, dialect: Dialect, position: int) -> bool:
    is_start = data.at(position, 4) in (dialect.audio_id, dialect.magic)
    return is_start or _entry(data, dialect, position) is not None


def _audio_runs_on(data: Bytes, file: ChunkedFile, stated_end: int) -> bool:
    """Return whether the bytes after the audio's stated end are more of the audio.

    `stated_end` is where the file's header says that the whole file ends.
    """
    header = data.at(file.stop, file.dialect.chunk_header_bytes)
    cut_chunk_end = file.stop + len(header) + file.dialect.parse(header)[1]
    if (file.after and abs(file.stop - stated_end) <= 1) or (
        CHUNK_ID.match(header) and abs(cut_chunk_end - stated_end) <= 1
    ):
        return False
    if file.after:  # Samples can look like one chunk, but then no valid chunk follows.
        return not (USUAL_CHUNK_ID.match(file.after[0].id) or _is_end(data, file.stop))
    if not file.stated_bytes:
        return True
    following = data.at(file.stop, NEGLIGIBLE_BYTES)
    return not (
        _is_end(data, file.stop) or USUAL_CHUNK_ID.match(following) or _TEXT.match(following)
    )


def _is_end(data: Bytes, position: int) -> bool:
    """Return whether only padding and tags lie before the end, or before a joined file."""
    position = data.after_zeros(position)
    is_last = data.before_tags(data.size) - position < NEGLIGIBLE_BYTES
    return is_last or dialect_of(data.at(position, LONGEST_FILE_HEADER)) is not None


def _extend_audio(data: Bytes, file: ChunkedFile) -> None:
    """Extend the audio to the next joined file, or else to the end or to trailing chunks."""
    dialect, first = file.dialect, file.audio.stop
    starts = data.matches(re.compile(dialect.magic), first)
    joined = (at for at in starts if dialect.starts(data.at(at, LONGEST_FILE_HEADER)))
    end = next(joined, max(first, data.before_tags(data.size)))
    file.audio, file.after, file.stop = range(file.audio.start, end), [], end
    tried_to = 0
    for at in data.matches(USUAL_CHUNK_ID, max(first, end - _TAIL_BYTES), end):
        if at >= tried_to:
            entries, tried_to = _row(data, dialect, at)
            if entries and tried_to == end:
                file.audio, file.after = range(file.audio.start, at), entries
                break


def _add(contents: Contents, data: Bytes, file: ChunkedFile, *, is_alone: bool) -> None:
    """Add one file's audio to the contents."""
    entries = {entry.id: entry for entry in reversed(file.before + file.after)}
    chunks = {
        id: data.at(entries[id].span.start, min(len(entries[id].span), _MAX_FORMAT_BYTES))
        for id in FORMAT_IDS
        if id in entries
    }
    stated = file.stated_bytes
    contents.is_undercounted |= stated is not None and stated < len(file.audio)
    contents.is_damaged |= stated is not None and stated > len(file.audio) + 1
    wave_format = chunks.get(b"fmt ", b"") if file.dialect.family == "riff" else b""
    if wave_format.startswith(_MPEG_TAGS) and (inner := mpeg.survey(data, file.audio)):
        contents.parts += inner.parts
        contents.codec, contents.bit_rate = inner.codec, inner.bit_rate
        contents.is_damaged |= inner.is_damaged
        return
    layout = chunks.get(b"CHAN") or chunks.get(b"chan")
    speakers = read_core_audio_layout(layout) if layout else in_mask(wav_speakers(wave_format))
    is_pcm = _is_pcm(file.dialect, chunks)
    if is_alone and _is_well_formed(data, file):
        contents.parts.append(Part([range(data.size)], speakers, is_pcm))
        return
    is_large = len(file.audio) > LARGEST_32_BIT_AUDIO and file.dialect.container == "wav"
    dialect = RF64 if is_large or file.dialect.container == "rf64" else file.dialect
    needed = [Chunk(id, chunk) for id, chunk in chunks.items() if id not in (b"ds64", b"fact")]
    head, _ = dialect.around_audio(needed, len(file.audio), ())
    contents.parts.append(Part((b"".join(head), file.audio), speakers, is_pcm))


def _is_pcm(dialect: Dialect, chunks: Mapping[bytes, bytes]) -> bool:
    if dialect.family == "riff":
        return chunks.get(b"fmt ", b"").startswith(_PCM_TAGS)
    if dialect is AIFC:
        return chunks.get(b"COMM", b"")[18:22].lower() in _AIFC_PCM_TYPES
    return dialect is AIFF or chunks.get(b"desc", b"")[8:12] == b"lpcm"


def _is_well_formed(data: Bytes, file: ChunkedFile) -> bool:
    """Return whether libsndfile can be given the file as it is, and needs no new header."""
    dialect, starts = file.dialect, [file.audio.start, *(entry.span.start for entry in file.before)]
    return (
        file.stated_bytes == len(file.audio)
        and not any(start % dialect.alignment for start in starts)
        and dialect is not BW64
        and (dialect is not W64 or file.audio.stop == data.size)  # libsndfile would play the rest.
    )
