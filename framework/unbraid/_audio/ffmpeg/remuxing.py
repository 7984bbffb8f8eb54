"""The ffmpeg command that replaces a file's audio track, and copies its other streams."""

import dataclasses
import errno
import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio.ffmpeg import ac3
from unbraid._audio.ffmpeg.probe import Probe, Stream
from unbraid._audio.ffmpeg.programs import reading, start, url
from unbraid._audio.ffmpeg.tags import ffmetadata
from unbraid._audio.file_types import FileType
from unbraid._audio.metadata.model import Metadata, Picture, is_stale
from unbraid._audio.pcm import Format, encode_pcm, wav_header
from unbraid._base.types import Floats

_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus", "vorbis": "libvorbis"}
_NEEDED_TAGS = ("language", "filename", "mimetype")  # A stream keeps these even without metadata.
_STALE_TAGS = ("encoder", "duration", "bps", "number_of_", "_statistics_", "vendor_id")
_MOST_TAGS, _LONGEST_TAG = 20, 1000  # Of one stream. They have to fit on a command line.
_FRAME_SAMPLES = {"flac": 2**12, "wavpack": 2**14}
"""Without these, ffmpeg 9 takes the length of the first block, and refuses a very short one."""
_DISK_FULL = re.compile("No space left|File too large|quota exceeded")
_WRITE_ERROR = re.compile("Error (writing|closing)")  # ffmpeg can print this and exit with 0.


@dataclass(frozen=True)
class Remux:
    """One ffmpeg command for writing a file: its type, its codec and the streams to copy."""

    type: FileType
    codec: str
    format: Format
    """The format of the samples that ffmpeg is given."""
    bit_rate: int = 0
    probe: Probe | None = None
    """The input's streams, if it was read through ffmpeg."""
    companions: tuple[tuple[Stream, str], ...] = ()
    """The input's other streams to write, each with "copy" or with an encoder's name."""
    is_bare: bool = False

    @property
    def has_picture(self) -> bool:
        """Whether a video stream is copied."""
        return any(stream.kind == "video" for stream, _ in self.companions)

    def with_copies(self, streams: Iterable[Stream]) -> "Remux":
        """Return this command with exactly these of the input's other streams copied."""
        return dataclasses.replace(self, companions=tuple((stream, "copy") for stream in streams))

    @property
    def track_number(self) -> int:
        """The number of the new audio among the output's audio tracks, counted from 1."""
        own = self.probe.track.index if self.probe else 0
        return 1 + sum(s.kind == "audio" and s.index < own for s, _ in self.companions)

    def run(
        self, path: Path, blocks: Iterable[Floats], metadata: Metadata, seconds: float, *more: str
    ) -> str | None:
        """Write the file, with `more` options for it, and return ffmpeg's reason if it refuses.

        Raises:
            OSError: If the disk is full, or ffmpeg is stopped.
        """
        with tempfile.TemporaryDirectory(prefix="unbraid-") as folder:
            arguments = [*self._arguments(Path(folder), metadata, seconds), *more, "-y", url(path)]
            if self.probe and self.companions:
                arguments += self.probe.keeping_time(2)
            with start("ffmpeg", arguments, pipe="stdin") as run:
                pipe = run.pipe
                for data in self._wav(blocks):
                    try:
                        pipe.write(data)
                    except OSError:  # ffmpeg has gone. On Windows this is no `BrokenPipeError`.
                        break
                with suppress(OSError):
                    pipe.close()
                if run.was_killed():
                    raise OSError("ffmpeg was stopped")
                errors = [line.replace(url(path), "the file") for line in run.errors()]
        if any(_DISK_FULL.search(error) for error in errors):
            raise OSError(errno.ENOSPC, "the disk is full")
        if run.process.returncode or any(map(_WRITE_ERROR.search, errors)):
            return errors[0] if errors else "no reason given"
        return None

    def _wav(self, blocks: Iterable[Floats]) -> Iterator[bytes]:
        yield wav_header(self.format, None)
        yield from (encode_pcm(block, self.format) for block in blocks)

    def _arguments(self, folder: Path, metadata: Metadata, seconds: float) -> list[str]:
        is_mp4 = self.type.container == "mov"
        text = ffmetadata(metadata, seconds, starts_at_zero=is_mp4)
        (tags := folder / "tags").write_bytes(text.encode(errors="replace"))
        arguments = ["-nostdin", "-f", "wav", "-ignore_length", "1", "-i", "pipe:0"]
        arguments += ["-f", "ffmetadata", *reading(tags)]
        if self.probe and self.companions:
            arguments += reading(self.probe.path)
        arguments += ["-map_metadata", "-1" if self.is_bare else "1", "-map_chapters", "1"]
        arguments += self._streams()
        if self.type.muxer == "matroska":
            arguments += self._covers(folder, metadata)
        if is_mp4:  # A phone's own tags, such as the place, need QuickTime's form of tags.
            arguments += [
                "-movflags",
                "+faststart" + "+use_metadata_tags" * has_quicktime_keys(metadata),
            ]
        if (
            self.type.muxer != "mxf"
        ):  # No random IDs, except where editors tell clips apart by them.
            arguments += ["-fflags", "+bitexact"]
        if (
            self.type.muxer == "avi"
        ):  # An encoder's delay would push the picture back a whole frame.
            arguments += ["-avoid_negative_ts", "disabled"]
        if self.type.muxer == "mp4" and self.probe and self.probe.demuxer != "mov":
            arguments += ["-strict", "unofficial"]  # It lets ffmpeg write a video's projection.
        if is_mp4 and self.has_picture and (reel := metadata.text("reel_name")):
            arguments += ["-metadata:s:v", f"reel_name={reel[:_LONGEST_TAG]}"]
        return [*arguments, "-copy_unknown", "-f", self.type.muxer]

    def _streams(self) -> list[str]:
        """Map the streams in the input's order, with their flags and their tags."""
        track = self.probe.track if self.probe else Stream({"index": 0})
        codecs = {track: _ENCODERS.get(self.codec, self.codec), **dict(self.companions)}
        arguments = []
        for place, stream in enumerate(sorted(codecs, key=lambda stream: stream.index)):
            arguments += ["-map", "0:0" if stream is track else f"2:{stream.index}"]
            arguments += [f"-c:{place}", codecs[stream]]
            if self.probe:
                arguments += [f"-disposition:{place}", "+".join(stream.flags) or "0"]
            if stream is track:
                arguments += [
                    word
                    for name, value in self._tuning().items()
                    for word in (f"-{name}:{place}", str(value))
                ]
            if stream is not track and codecs[stream] == "copy":
                arguments += [f"-copyinkf:{place}"]  # Keep any frames before the first key frame.
            if stream is track or self.is_bare:  # ffmpeg copies the tags of the others.
                for name, value in self._tags_of(stream).items():
                    arguments += [f"-metadata:s:{place}", f"{name}={value}"]
        return arguments

    def _tuning(self) -> dict[str, float]:
        """Return the options of the new audio's encoder."""
        options: dict[str, float] = {"b": self.bit_rate} if self.bit_rate else {}
        if self.codec == "opus" and 2 < self.format.channels <= 8:
            options["mapping_family"] = 1  # Its default mixes up 5.0 and 6.1.
        if self.codec == "wavpack" and self.format.encoding == "PCM_24":
            options["bits_per_raw_sample"] = 24
        if self.codec in _FRAME_SAMPLES:
            options["frame_size"] = _FRAME_SAMPLES[self.codec]
        if self.codec in ac3.CODECS and self.probe and self.probe.ac3:
            options |= self.probe.ac3.options
        return options

    def _tags_of(self, stream: Stream) -> dict[str, str]:
        # An Ogg stream's tags are written already, as those of the file.
        are_global = self.probe and self.probe.demuxer == "ogg"
        return {
            name: value[:_LONGEST_TAG].replace("\0", "")
            for name, value in itertools.islice(stream.tags.items(), _MOST_TAGS)
            if name.lower() in _NEEDED_TAGS
            or not (
                self.is_bare or are_global or is_stale(name) or name.lower().startswith(_STALE_TAGS)
            )
        }

    def _covers(self, folder: Path, metadata: Metadata) -> list[str]:
        """Attach the pictures, under the names that Matroska gives to covers."""
        arguments = []
        for number, picture in enumerate(metadata.pictures):
            extension = "png" if picture.mime == "image/png" else "jpg"
            (file := folder / f"cover{number or ''}.{extension}").write_bytes(picture.data)
            option = f"-metadata:s:{1 + len(self.companions) + number}"
            arguments += ["-attach", url(file), option, f"filename={file.name}"]
            arguments += [option, f"mimetype={Picture.of(picture.data).mime}"]
        return arguments


def has_quicktime_keys(metadata: Metadata) -> bool:
    """Return whether any tag has a name such as "com.apple.quicktime.model"."""
    return any(key.startswith("com.") for key in metadata.tags)
