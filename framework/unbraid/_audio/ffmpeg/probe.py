"""Listing a file's streams with ffprobe, and choosing the audio track."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unbraid._audio.ffmpeg import ac3
from unbraid._audio.ffmpeg.programs import INSTALL_FFMPEG, is_installed, output_of, reading
from unbraid._base.errors import UnbraidError

_LOSSLESS = ("pcm", "adpcm_", "alac", "flac", "wavpack", "tta", "ape", "truehd", "mlp", "tak")
_REMADE = (("data", "text"), ("data", "tmcd"))
_MOST_JSON_BYTES = 2**24
_PACKETS_TO_MEASURE = 10_000


def is_lossless(codec: str) -> bool:
    """Return whether a codec, by ffmpeg's name, has a bit depth and no bit rate to choose."""
    return codec.startswith(_LOSSLESS) or codec.endswith("lossless")


@dataclass(frozen=True, eq=False)
class Stream:
    """One of a file's streams. `fields` is ffprobe's description of it."""

    fields: Mapping[str, Any]

    @property
    def index(self) -> int:
        """Its index among all the file's streams, from 0."""
        return int(self.fields["index"])

    @property
    def kind(self) -> str:
        """One of "audio", "video", "cover", "subtitle", "attachment" and "data"."""
        return "cover" if "attached_pic" in self.flags else self.fields.get("codec_type", "data")

    @property
    def codec(self) -> str:
        """The name that ffmpeg gives its codec."""
        return str(self.fields.get("codec_name", ""))

    @property
    def is_decodable(self) -> bool:
        """Whether it is audio for which ffmpeg has a decoder."""
        return bool(self.fields.get("sample_fmt", "unknown") != "unknown")

    @property
    def sample_rate(self) -> int:
        """Its sample rate in Hz, or 0."""
        return int(self.fields.get("sample_rate", 0))

    @property
    def tags(self) -> Mapping[str, str]:
        """Its own tags, such as its language."""
        return dict(self.fields.get("tags", {}))

    @property
    def flags(self) -> list[str]:
        """Its dispositions, such as "default"."""
        return [name for name, is_set in self.fields.get("disposition", {}).items() if is_set]

    @property
    def encoding(self) -> str:
        """The key of `BITS` that holds its samples without loss."""
        sample_type = self.fields.get("sample_fmt", "").removesuffix("p")
        if not is_lossless(self.codec):
            return "FLOAT"
        if sample_type == "s32":
            return (
                "PCM_24" if 0 < int(self.fields.get("bits_per_raw_sample", 0)) <= 24 else "PCM_32"
            )
        return {"u8": "PCM_U8", "s16": "PCM_16", "dbl": "DOUBLE"}.get(sample_type, "FLOAT")


@dataclass(frozen=True, eq=False)
class Probe:
    """A file's streams, with the audio track that is used."""

    path: Path
    """The absolute path."""
    fields: Mapping[str, Any]
    """All that ffprobe printed."""
    streams: Sequence[Stream]
    track: Stream

    @property
    def demuxer(self) -> str:
        """The name that ffmpeg gives the container, such as "mov" for all of MP4's family."""
        return str(self.fields["format"]["format_name"].partition(",")[0])

    @property
    def tracks(self) -> list[Stream]:
        """All the audio streams."""
        return self.of_kind("audio")

    @property
    def companions(self) -> list[Stream]:
        """The file's other streams, such as video and subtitles, except cover art.

        An MP4's chapter and timecode tracks are left out, since ffmpeg makes them anew.
        """
        return [
            stream
            for stream in self.streams
            if stream is not self.track
            and stream.kind != "cover"
            and (stream.kind, stream.fields.get("codec_tag_string")) not in _REMADE
        ]

    @functools.cached_property
    def picture_start(self) -> float:
        """The seconds from the file's start to its first video packet, or 0 if it has none.

        It is negative if the video was cut between key frames, and so starts with hidden ones.
        """
        start = float(self.fields["format"].get("start_time", 0))
        for video in self.of_kind("video"):
            times = (float(packet["pts_time"]) for packet in self._packets(video, 1))
            return next(times, float(video.fields.get("start_time", start))) - start
        return 0

    def keeping_time(self, input: int) -> list[str]:
        """Return an extra ffmpeg output that makes it count an input's time from the file's start.

        In MPEG streams and Ogg, ffmpeg counts from the earliest of the streams that are in use. So
        this copies them all to a null output.
        """
        if self.demuxer not in ("mpegts", "mpeg", "ogg") or not self.companions:
            return []
        timed = [s for s in self.streams if s.fields.get("width") or s.fields.get("channels")]
        maps = [word for stream in timed for word in ("-map", f"{input}:{stream.index}")]
        return [*maps, "-c", "copy", "-frames", "1", "-f", "null", "-"]

    def of_kind(self, kind: str) -> list[Stream]:
        """List the streams of one kind."""
        return [stream for stream in self.streams if stream.kind == kind]

    def describe_tracks(self) -> str:
        """Say which audio tracks there are, and which is used."""
        number = self.tracks.index(self.track) + 1
        named = (self.track.tags.get(key, "und") for key in ("title", "language"))
        name = next((f" ({name})" for name in named if name != "und"), "")
        return f"{len(self.tracks)} audio tracks; using track {number}{name} alone"

    @functools.cached_property
    def bit_rate(self) -> int:
        """The track's bits per second, measured if it is not stated. It is 0 if it is lossless."""
        if is_lossless(self.track.codec):
            return 0
        if stated := int(self.track.fields.get("bit_rate", 0)):
            return stated
        packets = self._packets(self.track, _PACKETS_TO_MEASURE)
        seconds = float(packets[-1]["pts_time"]) - float(packets[0]["pts_time"]) if packets else 0
        return round(8 * sum(int(p["size"]) for p in packets[:-1]) / seconds) if seconds > 0 else 0

    @functools.cached_property
    def ac3(self) -> ac3.Survey | None:
        """The track's settings, if it is AC-3 or E-AC-3."""
        return ac3.survey(self.path, self.track.index) if self.track.codec in ac3.CODECS else None

    def _packets(self, stream: Stream, count: int) -> list[Mapping[str, str]]:
        """Return the size and the time of each of a stream's first packets that has a time."""
        wanted = ["-select_streams", str(stream.index), "-show_entries", "packet=size,pts_time"]
        found = _ffprobe(self.path, [*wanted, "-read_intervals", f"%+#{count}"])
        return [packet for packet in found.get("packets", ()) if "pts_time" in packet]


def describe(path: Path) -> Mapping[str, Any]:
    """Return ffprobe's description of a file, which is empty if it is no media file."""
    return _ffprobe(path, ["-show_format", "-show_streams", "-show_chapters"])


def probe(path: Path, track: int | None) -> Probe | None:
    """List a file's streams, and choose the audio track of this number or else the default one.

    Return None if ffmpeg is installed without ffprobe, which is enough to read the audio.
    """
    if not is_installed("ffmpeg"):
        raise UnbraidError(
            f"{path} is not audio that can be read directly; if it is M4A, AAC or a video, "
            f"{INSTALL_FFMPEG}."
        )
    if not is_installed("ffprobe"):
        return None
    fields = describe(path)
    streams = [*map(Stream, fields.get("streams", ()))]
    if not (tracks := [stream for stream in streams if stream.kind == "audio"]):
        raise no_audio(path)
    if track is not None and track > len(tracks):
        raise no_such_track(path, len(tracks))
    default = max(tracks, key=lambda stream: (stream.is_decodable, "default" in stream.flags))
    return Probe(path.absolute(), fields, streams, tracks[track - 1] if track else default)


def no_audio(path: Path) -> UnbraidError:
    """Make the error for a file in which ffmpeg finds no audio."""
    return UnbraidError(f"{path} holds no audio that can be read; check the file.")


def no_such_track(path: Path, count: int) -> UnbraidError:
    """Make the error for a track's number that is too high for a file of `count` tracks."""
    if count == 1:
        return UnbraidError(f"{path} has only one audio track; choose track 1, or none.")
    return UnbraidError(f"{path} has only {count} audio tracks; choose one from 1 to {count}.")


def _ffprobe(path: Path, arguments: Sequence[str]) -> Mapping[str, Any]:
    output = output_of("ffprobe", [*reading(path), "-of", "json", *arguments], _MOST_JSON_BYTES)
    return dict(json.loads(output.decode(errors="replace"), strict=False)) if output else {}
