"""Writing the file types that need ffmpeg. Each choice is tested on a short signal first."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from unbraid._audio import speakers
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.bit_rates import lame_makeup_gain, mpeg_bit_rate
from unbraid._audio.blocks import silence, skipped
from unbraid._audio.encoding import Encoding, Request, check_complete, tagging
from unbraid._audio.ffmpeg import descriptions
from unbraid._audio.ffmpeg.probe import Stream, is_lossless
from unbraid._audio.ffmpeg.programs import INSTALL_FFMPEG, is_installed
from unbraid._audio.ffmpeg.remuxing import Remux, has_quicktime_keys
from unbraid._audio.ffmpeg.trial import Trial, try_out
from unbraid._audio.file_types import FileType
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.files import writing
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
_MOST_AAC_BITS = 6  # For each sample.
_LEAST_LOSSY_SAMPLES = 2048  # A file with less than a frame may not open.
_LAST_FRAME = 2**13  # Samples. Some encoders leave off a last frame that is not full.


@dataclass(frozen=True, kw_only=True)
class FfmpegEncoding(Encoding):
    """A codec and a container that ffmpeg writes."""

    remux: Remux
    delay: int
    """The encoder's delay in samples, where the file cannot state it for players to skip."""

    def write(self, path: Path, blocks: Iterable[Floats], metadata: Metadata) -> None:
        seconds, source = self.request.seconds, self.request.source
        # An input in the same codec starts with such a delay of its own, so cutting it loses
        # nothing.
        may_cut = self.remux.has_picture or bool(source and source.codec == self.remux.codec)
        may_cut &= self.request.length > self.delay
        blocks = _retimed(blocks, self.format.channels, self.delay, may_cut=may_cut)
        if self.is_lossy and (lacking := _LEAST_LOSSY_SAMPLES - self.request.length) > 0:
            blocks = [*blocks, silence(self.format.channels, lacking)]
        if self.remux.codec == "mp3":
            gain = lame_makeup_gain(self.remux.bit_rate)
            blocks = (block * gain for block in blocks)
        if cause := self.remux.run(path, blocks, metadata, seconds):
            raise OSError(f"ffmpeg failed ({cause})")
        probe = self.remux.probe
        if probe and probe.demuxer == self.container == "mov" and probe.path.is_file():
            streams = sorted([probe.track, *self.copied], key=lambda stream: stream.index)
            descriptions.restore(path, probe, streams)
        check_complete(path, max(1, self.request.length - _LAST_FRAME), self.track)
        if metadata.is_empty:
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
    """Choose the codec closest to the input's, and which other streams the file type can hold."""
    if not (is_installed("ffmpeg") and is_installed("ffprobe")):
        raise UnbraidError(f"Writing {path} needs ffmpeg, with its ffprobe; {INSTALL_FFMPEG}.")
    format, source = request.format, request.source
    with writing(path):
        remux, trial = _choose_way(path, type, request)
    is_lossy, stored = not is_lossless(remux.codec), trial.format.speakers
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
        track=remux.track_number,
        remux=remux,
        delay=trial.delay if is_lossy else 0,
    )


def _own_codec(type: FileType, request: Request) -> str | None:
    """Return the input's codec, if the output has the same container or lists that codec."""
    probe = request.source.probe if request.source else None
    if probe is None or not (probe.demuxer == type.container or probe.track.codec in type.codecs):
        return None
    return "pcm" if probe.track.codec.startswith(_COMPANDED) else probe.track.codec


def _codecs(type: FileType, request: Request) -> list[str]:
    """List the codecs to try, best first.

    Lossy codecs come first for a lossy input, or if the user gave a bit rate. Otherwise lossless
    ones do, if the input's own codec is an option.
    """
    own, source = _own_codec(type, request), request.source
    codecs = [*dict.fromkeys(filter(None, [own, *type.codecs]))]
    if request.options.bitrate or (source and source.codec and not is_lossless(source.codec)):
        return sorted(codecs, key=is_lossless)
    return sorted(codecs, key=is_lossless, reverse=True) if own else codecs


def _choose_way(path: Path, type: FileType, request: Request) -> tuple[Remux, Trial]:
    """Find the best codec that keeps the format, and add each other stream that the type takes."""
    format, probe = request.format, request.source.probe if request.source else None
    streams = [s for s in probe.companions if s.kind in type.companions] if probe else []
    if probe and streams and not probe.path.is_file():
        raise UnbraidError(f"{path} needs the other streams of {probe.path}; put that back.")
    streams = [s for s in streams if probe and descriptions.can_copy(probe, s, type.container)]
    ways = [way for codec in _codecs(type, request) for way in _ways(type, codec, request)]
    if found := _first_that_works([ways[0].with_copies(streams)], format):
        return found
    pictures = [stream for stream in streams if stream.kind == "video"]
    if found := _first_that_works((way.with_copies(pictures) for way in ways), format):
        for stream in (stream for stream in streams if stream not in pictures):
            found = _first_that_works(_with_stream(found[0], stream), format) or found
        return found
    if pictures and _first_that_works(ways, format):
        raise UnbraidError(
            f"{path} cannot hold the {pictures[0].codec} picture of the input; write the input's "
            "own format, or MKV."
        )
    layout = f" for {speakers.describe(format.speakers)}" if format.speakers else ""
    bit_rate = f" at {request.options.bitrate} kbit/s" if request.options.bitrate else ""
    raise UnbraidError(f"{path} cannot hold {format}{layout}{bit_rate}; write WAV instead.")


def _first_that_works(ways: Iterable[Remux], format: Format) -> tuple[Remux, Trial] | None:
    """Return the first command that keeps the rate and the channels, with its trial.

    ffmpeg converts them if the codec does not support them.
    """
    wanted = speakers.with_back_surrounds(format.speakers)
    for way in ways:
        if (trial := try_out(way)) and str(trial.format) == str(format):
            # If the encoder lacks the speaker layout, ffmpeg remixes the channels. PCM only loses
            # their names.
            is_unmixed = not wanted or speakers.with_back_surrounds(trial.format.speakers) == wanted
            if is_unmixed or way.codec.startswith("pcm"):
                return way, trial
    return None


def _with_stream(remux: Remux, stream: Stream) -> list[Remux]:
    """List commands that add a stream. Only subtitles are converted, to the container's kind."""
    own = "webvtt" if remux.type.muxer == "webm" else _SUBTITLE_ENCODERS.get(remux.type.container)
    codecs = ["copy", own] if stream.kind == "subtitle" and own else ["copy"]
    return [dataclasses.replace(remux, companions=(*remux.companions, (stream, c))) for c in codecs]


def _ways(type: FileType, codec: str, request: Request) -> list[Remux]:
    """List the ffmpeg commands to try for one codec, best first."""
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
    if codec == "aac":  # ffmpeg would lower the bit rate silently.
        rates[0] = min(rates[0], _MOST_AAC_BITS * format.channels * format.sample_rate)
    if codec in ("mp2", "mp3"):
        rates[0] = mpeg_bit_rate(int(codec[-1]), format.sample_rate, rates[0])
    return [dataclasses.replace(remux, format=format, bit_rate=rate) for rate in rates]


def _at(format: Format, encoding: str) -> Format:
    return dataclasses.replace(format, encoding=encoding)


def _retimed(
    blocks: Iterable[Floats], channels: int, delay: int, *, may_cut: bool
) -> Iterator[Floats]:
    """Cancel an encoder's delay by cutting the start or, if not `may_cut`, pad the end for it."""
    yield silence(channels, max(0, -delay))
    yield from skipped(blocks, max(0, delay) if may_cut else 0)
    yield silence(channels, 0 if may_cut else max(0, delay))
