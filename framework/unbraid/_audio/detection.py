"""Telling from a file's content whether it holds audio, and which type of file it is."""

import re
from pathlib import Path

from unbraid._audio.audio_file import AudioFile
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.containers.survey import is_surveyed
from unbraid._audio.ffmpeg.probe import describe
from unbraid._audio.ffmpeg.programs import is_installed
from unbraid._audio.file_types import FILE_TYPES, SAME, checked_extension
from unbraid._base.errors import UnbraidError, warn

_HEAD_BYTES = 512
_LEAST_PROBE_SCORE = 26  # Up to 25, ffmpeg itself calls its answer a possible misdetection.

_NOT_MEDIA = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|%PDF|PK\x03\x04|\x1f\x8b|SQLite|\xd0\xcf\x11\xe0"
    rb"|\xff\xfe.\0|\xfe\xff\0|(?!NIST_1A|#!AMR)[^\0-\x08\x0e-\x1a]*\Z",
    re.DOTALL,
)
"""The signatures of images, documents, archives and text, for which ffprobe is not run."""

_MEDIA = re.compile(
    rb"....(?:ftyp|moov|mdat)|\x1a\x45\xdf\xa3|RIFF....AVI |\x30\x26\xb2\x75|FLV\x01|\0\0\x01\xba"
    rb"|G.{187}G.{187}G|wvpk|MAC |#!AMR|NIST_1A|ID3|\xff[\xf0\xf1\xf8\xf9]|\x0b\x77",
    re.DOTALL,
)
"""The signatures of common formats that need ffmpeg, used if ffprobe is not installed."""


def holds_audio(path: Path) -> bool:
    """Return whether a file has audio in it, whatever its name. It may still prove unreadable."""
    with path.open("rb") as file:
        data = Bytes(file)
        head = data.at(0, _HEAD_BYTES)
        if is_surveyed(data):
            return True
    if _NOT_MEDIA.match(head):
        return False
    if not is_installed("ffprobe"):
        return _MEDIA.match(head) is not None
    found = describe(path)
    is_sure = found.get("format", {}).get("probe_score", 0) >= _LEAST_PROBE_SCORE
    return is_sure and any(stream.get("channels") for stream in found.get("streams", ()))


def own_extension(path: Path) -> str | None:
    """Return the extension that keeps a file's format, or None if that cannot be written."""
    try:
        file = AudioFile(path)
    except (OSError, UnbraidError):  # Reading the file will give the cause.
        return "wav"
    return extension_of(file)


def extension_of(file: AudioFile) -> str | None:
    """Return the extension that keeps a file's format: its own, if that fits its content."""
    container = file.contents.container or (file.probe.demuxer if file.probe else "")
    kinds = {stream.kind for stream in file.probe.companions} if file.probe else set()
    fitting = [
        extension
        for extension, type in FILE_TYPES.items()
        if type.container == container.replace("rf64", "wav")
        and ("video" not in kinds or "video" in type.companions)
    ]
    if container == "ogg":  # Its extensions stand for codecs.
        fitting = [e for e in fitting if file.codec in FILE_TYPES[e].codecs] or [
            "ogv" if "video" in kinds else "oga"
        ]
    own = file.path.suffix[1:].lower()
    return own if own in fitting else next(iter(fitting), None)


def extension_for(format: str, file: AudioFile | Path | None) -> str:
    """Return the extension for a format that a user has named, which may be `SAME`."""
    if format.lower() != SAME:
        return checked_extension(format)
    if file is None:
        return "wav"
    path = file if isinstance(file, Path) else file.path
    if extension := own_extension(file) if isinstance(file, Path) else extension_of(file):
        return extension
    warn(f"The format of {path} can be read but not written, so WAV takes its place.")
    return "wav"
