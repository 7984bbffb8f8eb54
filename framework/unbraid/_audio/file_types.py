"""The types of file that can be written, by their extensions."""

from dataclasses import dataclass

from unbraid._base.errors import UnbraidError, suggest

SAME = "same"
"""In place of an extension: the format of the input."""

_SOUND, _ANYTHING = ("audio",), ("audio", "video", "subtitle", "data", "attachment")


@dataclass(frozen=True)
class FileType:
    """A writable container, with the codecs and the other streams that it may hold."""

    container: str
    """What `Contents.container` calls it, or else ffmpeg's name for its demuxer."""
    codecs: tuple[str, ...] = ("pcm",)
    """The codecs to try, best first, by ffmpeg's names."""
    muxer: str = ""
    """The name of ffmpeg's muxer, if the type is written through ffmpeg."""
    companions: tuple[str, ...] = ()
    """The kinds of stream that it can hold beside the new audio."""


FILE_TYPES = {
    "wav": FileType("wav"),
    "flac": FileType("flac", ("flac",)),
    **dict.fromkeys(("aiff", "aif"), FileType("aiff")),
    "caf": FileType("caf"),
    "w64": FileType("w64"),
    "ogg": FileType("ogg", ("vorbis",)),
    "opus": FileType("ogg", ("opus",)),
    "mp3": FileType("mp3", ("mp3",)),
    **dict.fromkeys(("m4a", "m4b"), FileType("mov", ("aac", "alac"), "ipod", _SOUND)),
    **dict.fromkeys(("mp4", "m4v"), FileType("mov", ("aac", "alac"), "mp4", _ANYTHING)),
    "mov": FileType("mov", ("pcm", "aac"), "mov", _ANYTHING),
    "3gp": FileType("mov", ("aac",), "3gp", _ANYTHING),
    "mka": FileType("matroska", ("flac", "pcm", "aac"), "matroska", (*_SOUND, "attachment")),
    "mkv": FileType("matroska", ("flac", "pcm", "aac"), "matroska", _ANYTHING),
    "webm": FileType("matroska", ("opus", "vorbis"), "webm", _ANYTHING),
    "avi": FileType("avi", ("pcm", "mp3"), "avi", _ANYTHING),
    **dict.fromkeys(("ts", "mts", "m2ts"), FileType("mpegts", ("aac", "ac3"), "mpegts", _ANYTHING)),
    **dict.fromkeys(("mpg", "mpeg", "vob"), FileType("mpeg", ("mp2", "ac3"), "vob", _ANYTHING)),
    "flv": FileType("flv", ("aac",), "flv", _ANYTHING),
    "mxf": FileType("mxf", ("pcm",), "mxf", _ANYTHING),
    "oga": FileType("ogg", ("flac", "vorbis"), "oga", _SOUND),
    "ogv": FileType("ogg", ("vorbis",), "ogv", _ANYTHING),
    "wma": FileType("asf", ("wmav2",), "asf", _SOUND),
    "wmv": FileType("asf", ("wmav2",), "asf", _ANYTHING),
    "aac": FileType("aac", ("aac",), "adts"),
    "ac3": FileType("ac3", ("ac3",), "ac3"),
    "eac3": FileType("eac3", ("eac3",), "eac3"),
    "mp2": FileType("mp2", ("mp2",), "mp2"),
    "wv": FileType("wv", ("wavpack",), "wv"),
    "au": FileType("au", ("pcm",), "au"),
}


def checked_extension(extension: str) -> str:
    """Turn an extension such as ".WAV" into its key in `FILE_TYPES`, or refuse an unknown one."""
    key = extension.lower().removeprefix(".")
    if not key:
        raise UnbraidError(
            "The output's name has no extension, so its format is unknown; add one, such as .wav."
        )
    if key not in FILE_TYPES:
        raise UnbraidError(f"Cannot write the format {key!r}; {suggest(key, FILE_TYPES)}")
    return key
