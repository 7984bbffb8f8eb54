"""Choosing a file's encoding, and writing it with the input's metadata and other streams."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from unbraid._audio import chunked_encoder
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.encoding import Encoding, Request
from unbraid._audio.ffmpeg.probe import Stream
from unbraid._audio.file_types import FILE_TYPES, checked_extension
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import BITS
from unbraid._base.errors import in_words
from unbraid._base.types import Floats

_STREAM_NAMES = {
    "video": "the picture",
    "subtitle": "the subtitles",
    "audio": "the other audio",
    "attachment": "the attachments",
    "data": "the data tracks",
}


def choose_encoding(path: Path, request: Request) -> Encoding:
    """Pick the encoding for a file's extension that stays closest to the input's."""
    extension, source = checked_extension(path.suffix), request.source
    type = FILE_TYPES[extension]
    if not type.muxer and type.container in chunked_encoder.CONTAINERS:
        return chunked_encoder.choose(path, type.container, request)
    from unbraid._audio import sndfile_encoder  # A WAV needs neither of these.
    from unbraid._audio.ffmpeg import encoder as ffmpeg_encoder

    if type.muxer:
        return ffmpeg_encoder.choose(path, type, request)
    # Messaging apps name their Opus files .ogg.
    was_opus = source and source.codec == "opus" and source.path.suffix.lower() == f".{extension}"
    codec = "opus" if was_opus and type.container == "ogg" else type.codecs[0]
    return sndfile_encoder.choose(path, type.container, codec, request)


def encode(draft: Path, blocks: Iterable[Floats], encoding: Encoding) -> list[str]:
    """Write a file, and return warnings about what it lacks, each to follow the file's name.

    Raises:
        OSError: If the file is incomplete.
    """
    request, source = encoding.request, encoding.request.source
    metadata = source.metadata if source and request.options.metadata else Metadata()
    encoding.write(draft, blocks, metadata)
    warnings = list(encoding.warnings)
    if source is None:
        return warnings
    if not encoding.is_lossy and (bits := BITS[encoding.format.encoding]) < source.bits:
        warnings.append(
            f"has {bits} bits, fewer than the {source.bits} of {source.name}; write WAV to keep "
            "its depth."
        )
    streams = source.probe.companions if source.probe else []
    if not request.options.metadata and not encoding.copied:
        streams = []
    lost = [_stream_name(stream) for stream in streams if stream not in encoding.copied]
    if request.options.metadata or encoding.copied:
        lost += _lost_playback_settings(source, draft, encoding)
    if metadata.names():
        written = AudioFile(draft).metadata
        lost += metadata.lost_in(written, request.seconds)
        foreign = Metadata(loops=written.loops, extras=written.extras).names()
        if encoding.container == "flac" and source.contents.container != "flac" and foreign:
            warnings.append(
                f"holds {_joined(foreign)} as foreign metadata, which few programs read; "
                "unbraid and `flac --keep-foreign-metadata` restore it."
            )
    if lost:
        warnings.append(f"has no place for {_joined(lost)} of {source.name}.")
    if metadata.left_out:
        warnings.append(f"lacks {_joined(metadata.left_out)} of {source.name}.")
    return warnings


def _stream_name(stream: Stream) -> str:
    tag = stream.fields.get("codec_tag_string", "")
    if stream.kind == "audio" and not stream.is_decodable and tag[:1].isalpha():
        return f"the {tag} audio"
    return _STREAM_NAMES.get(stream.kind, _STREAM_NAMES["data"])


def _lost_playback_settings(source: AudioFile, draft: Path, encoding: Encoding) -> list[str]:
    """Name the settings, such as a projection, that the written streams had and now lack."""
    streams = [source.probe.track, *encoding.copied] if source.probe else []
    names = Counter(name for stream in streams for name in source.metadata.playback[stream.index])
    if names:
        for kept in AudioFile(draft, encoding.track).metadata.playback.values():
            names -= Counter(kept)
    return [*names]


def _joined(names: Iterable[str]) -> str:
    return in_words(dict.fromkeys(names))
