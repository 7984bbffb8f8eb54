"""Writing the types of file that need ffmpeg.

Which codecs and streams a container takes depends on ffmpeg's version and build. So each choice is
tried on a moment of silence, before any work is done.
"""

import dataclasses
import functools
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio import speakers
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.bit_rates import mpeg_bit_rate
from unbraid._audio.blocks import silence
from unbraid._audio.encoding import Encoding, Request, check_complete, tagging
from unbraid._audio.ffmpeg.decoder import decode_track
from unbraid._audio.ffmpeg.probe import Stream, is_lossless
from unbraid._audio.ffmpeg.programs import INSTALL_FFMPEG, is_installed
from unbraid._audio.ffmpeg.remuxing import Remux, has_quicktime_keys
from unbraid._audio.file_types import FileType
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_PCM = {
    "PCM_U8": "pcm_s16",
    "PCM_16": "pcm_s16",
    "PCM_24": "pcm_s24",
    "PCM_32": "pcm_s32",
    "FLOAT": "pcm_f32",
    "DOUBLE": "pcm_f64",
}
_COMPANDED = ("adpcm_", "pcm_mulaw", "pcm_alaw")
_SUBTITLE_ENCODERS = {"mov": "mov_text", "matroska": "srt"}
_USUAL_BIT_RATE = 96_000  # For each channel, up to the most below.
_MOST_USUAL_BIT_RATE = 448_000
_TRIAL_SECONDS = 0.25
_LAST_FRAME = 2**13  # Samples. Some encoders leave off a last frame that is not full.


@dataclass(frozen=True, kw_only=True)
class FfmpegEncoding(Encoding):
    """A codec and a container that ffmpeg writes."""

    remux: Remux

    def write(self, path: Path, blocks: Iterable[Floats], metadata: Metadata) -> None:
        seconds = self.request.seconds
        if cause := self.remux.run(path, blocks, metadata, seconds):
            raise OSError(cause)
        check_complete(path, max(1, self.request.length - _LAST_FRAME), self.remux.track_number)
        if metadata == Metadata():
            return
        from unbraid._audio.metadata import id3, mp4

        if self.container == "mov" and not has_quicktime_keys(metadata):
            missing = metadata.without(AudioFile(path).metadata, seconds)
            with tagging():
                mp4.write(path, metadata, missing)
        elif self.container in ("aac", "mp2"):
            with tagging():
                id3.write(path, metadata, seconds)


def choose(path: Path, type: FileType, request: Request) -> FfmpegEncoding:
    """Find the codec that is closest to the input's, and which of its streams the type can hold."""
    if not (is_installed("ffmpeg") and is_installed("ffprobe")):
        raise UnbraidError(f"Writing {path} needs ffmpeg, with its ffprobe; {INSTALL_FFMPEG}.")
    format, source = request.format, request.source
    remux, stored = _choose_codec(path, type, request)
    remux = _with_companions(path, remux)
    is_lossy = not is_lossless(remux.codec)
    warnings = speakers.warnings_for(format.channels, format.speakers, stored, is_lossy=is_lossy)
    warnings += request.bit_rate_warnings(remux.bit_rate)
    own = _own_codec(type, request)
    if source and own not in (None, "pcm", remux.codec) and not request.options.bitrate:
        warnings += (f"has {remux.codec} audio, as ffmpeg cannot write {own} in it.",)
    return FfmpegEncoding(
        request=request,
        container=type.container,
        format=remux.format,
        is_lossy=is_lossy,
        warnings=warnings,
        copied=tuple(stream for stream, _ in remux.companions),
        remux=remux,
    )


def _own_codec(type: FileType, request: Request) -> str | None:
    """Return the input's codec, if the output is of its family or is made for that codec."""
    probe = request.source.probe if request.source else None
    if probe is None or not (probe.demuxer == type.container or probe.track.codec in type.codecs):
        return None
    return "pcm" if probe.track.codec.startswith(_COMPANDED) else probe.track.codec


def _codecs(type: FileType, request: Request) -> list[str]:
    """List the codecs to try. Lossy audio stays lossy, and in its own family lossless too."""
    own, source = _own_codec(type, request), request.source
    codecs = [*dict.fromkeys(filter(None, [own, *type.codecs]))]
    if request.options.bitrate or (source and source.codec and not is_lossless(source.codec)):
        return sorted(codecs, key=is_lossless)
    return sorted(codecs, key=is_lossless, reverse=True) if own else codecs


def _choose_codec(path: Path, type: FileType, request: Request) -> tuple[Remux, int]:
    """Return the first way that keeps the rate and the channels, with the mask that it stores."""
    format = request.format
    wanted = speakers.with_back_surrounds(format.speakers)
    for codec in _codecs(type, request):
        for remux in _ways(type, codec, request):
            if (found := _trial(remux)) is None or str(found) != str(format):
                continue
            # An encoder that lacks the layout gets the channels mixed. PCM only loses their names.
            is_unmixed = not wanted or speakers.with_back_surrounds(found.speakers) == wanted
            if is_unmixed or remux.codec.startswith("pcm"):
                return remux, found.speakers
    layout = f" for {speakers.describe(format.speakers)}" if format.speakers else ""
    bit_rate = f" at {request.options.bitrate} kbit/s" if request.options.bitrate else ""
    raise UnbraidError(f"{path} cannot hold {format}{layout}{bit_rate}; write WAV or MKV instead.")


def _ways(type: FileType, codec: str, request: Request) -> list[Remux]:
    """List the ways of using one codec, best first."""
    format, probe = request.format, request.source.probe if request.source else None
    remux = Remux(type, codec, format, probe=probe, is_bare=not request.options.metadata)
    if codec == "pcm":
        depths = dict.fromkeys([format.encoding, "PCM_24", "PCM_16"])
        return [
            dataclasses.replace(remux, codec=_PCM[depth] + order, format=_at(format, depth))
            for depth in depths
            for order in ("le", "be")
        ]
    if is_lossless(codec):
        is_own = probe and probe.track.codec == codec
        depth = probe.track.encoding if probe and is_own else format.encoding
        keeps_depth = is_own or depth in ("PCM_U8", "PCM_16")
        return [dataclasses.replace(remux, format=_at(format, depth if keeps_depth else "PCM_24"))]
    format = _at(format, "FLOAT")
    if codec == "aac":  # With "side", ffmpeg describes 5.1 in a way that many players do not read.
        format = dataclasses.replace(format, speakers=speakers.with_back_surrounds(format.speakers))
    usual = min(_USUAL_BIT_RATE * format.channels, _MOST_USUAL_BIT_RATE)
    rates = [request.bit_rate(codec) or usual, *([] if request.options.bitrate else [0])]
    if codec in ("mp2", "mp3"):
        rates[0] = mpeg_bit_rate(int(codec[-1]), format.sample_rate, rates[0])
    return [dataclasses.replace(remux, format=format, bit_rate=rate) for rate in rates]


def _at(format: Format, encoding: str) -> Format:
    return dataclasses.replace(format, encoding=encoding)


def _with_companions(path: Path, remux: Remux) -> Remux:
    """Add each of the input's other streams that the container takes. It must take the picture."""
    if remux.probe is None:
        return remux
    wanted = [stream for stream in remux.probe.companions if stream.kind in remux.type.companions]
    if wanted and not remux.probe.path.is_file():
        raise UnbraidError(f"{path} needs the other streams of {remux.probe.path}; put that back.")
    whole = dataclasses.replace(remux, companions=tuple((stream, "copy") for stream in wanted))
    if _trial(whole):
        return whole
    for stream in wanted:
        ways = (
            dataclasses.replace(remux, companions=(*remux.companions, (stream, codec)))
            for codec in _stream_codecs(stream, remux.type)
        )
        if way := next(filter(_trial, ways), None):
            remux = way
        elif stream.kind == "video":
            raise UnbraidError(
                f"{path} cannot hold the {stream.codec} picture of the input; write the input's "
                "own format, or MKV."
            )
    return remux


def _stream_codecs(stream: Stream, type: FileType) -> list[str]:
    """A stream is copied. Only subtitles are converted, as each container has its own kind."""
    encoder = "webvtt" if type.muxer == "webm" else _SUBTITLE_ENCODERS.get(type.container)
    return ["copy", encoder] if stream.kind == "subtitle" and encoder else ["copy"]


def _trial(remux: Remux) -> Format | None:
    """Write a moment of silence, and return the format that it is read in, or None on failure."""
    return _cached_trial(remux, remux.format.speakers)  # A mask takes no part in equality.


@functools.lru_cache(64)
def _cached_trial(remux: Remux, mask: int) -> Format | None:
    format = remux.format
    block = silence(format.channels, round(_TRIAL_SECONDS * format.sample_rate))
    with tempfile.TemporaryDirectory(prefix="unbraid-") as folder:
        path = Path(folder, "trial")
        if remux.run(path, [block], Metadata(), _TRIAL_SECONDS, "-t", "1"):
            return None
        try:
            with decode_track(path, path, None, remux.track_number) as decoding:
                return decoding.format
        except UnbraidError:
            return None
