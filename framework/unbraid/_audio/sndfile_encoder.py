"""Writing FLAC, Ogg Vorbis, Opus and MP3 with libsndfile, and then their metadata."""

import dataclasses
import io
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from unbraid._audio import speakers
from unbraid._audio.bit_rates import Compression, compression_for
from unbraid._audio.blocks import regroup
from unbraid._audio.chunked_encoder import all_but_samples
from unbraid._audio.containers.chunks import AIFF, LARGEST_32_BIT_AUDIO, RF64, WAV
from unbraid._audio.encoding import Encoding, Request, check_complete, disk_full, tagging
from unbraid._audio.metadata.chunks import chunks_for
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.pcm import BITS, Format, quantized
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_LOSSY = {"vorbis": ("OGG", "VORBIS"), "opus": ("OGG", "OPUS"), "mp3": ("MP3", "MPEG_LAYER_III")}
_FLAC_SUBTYPES = {"PCM_U8": "PCM_S8", "PCM_16": "PCM_16", "PCM_24": "PCM_24"}
_MAX_VORBIS_RATE = 200_000  # Above it, the encoder crashes instead of refusing.
_WRITE_SAMPLES = 2**13  # One large write to an Ogg file overflows libsndfile's stack.


@dataclass(frozen=True, kw_only=True)
class SndfileEncoding(Encoding):
    """One of the codecs that libsndfile encodes."""

    codec: str
    compression: Compression

    def write(self, path: Path, blocks: Iterable[Floats], metadata: Metadata) -> None:
        order = speakers.vorbis_order(self.format.channels) if self.container == "ogg" else ()
        checksum = 0
        try:
            # Python closes the descriptor. On Windows, libsndfile would close only its handle.
            with path.open("r+b") as file, self.open(file.fileno()) as sound:
                for block in regroup(blocks, _WRITE_SAMPLES):
                    ordered = block[speakers.from_mask_order(order)] if order else block
                    if self.is_lossy:
                        samples = np.ascontiguousarray(ordered.T) * self.compression.gain
                        checksum = zlib.crc32(samples.data, checksum)
                        sound.write(samples)
                    else:  # libsndfile rounds down, which would bias every stem.
                        sound.write(quantized(ordered, BITS[self.format.encoding]))
        except (soundfile.LibsndfileError, AssertionError):  # A short write fails an assertion.
            raise disk_full() from None
        check_complete(path, self.request.length)
        if self.container == "ogg":
            _set_serial_number(path, checksum)
        with tagging():
            self._write_metadata(path, metadata)

    def open(self, target: io.BytesIO | int) -> soundfile.SoundFile:
        """Open the encoder on a buffer or a descriptor."""
        container, subtype = _LOSSY.get(self.codec) or (
            "FLAC",
            _FLAC_SUBTYPES[self.format.encoding],
        )
        return soundfile.SoundFile(
            target,
            "w",
            self.format.sample_rate,
            self.format.channels,
            subtype,
            format=container,
            closefd=False,
            compression_level=self.compression.level,
            bitrate_mode=self.compression.mode,
        )

    def _write_metadata(self, path: Path, metadata: Metadata) -> None:
        seconds, mask = self.request.seconds, self._mask_to_state()
        if metadata.is_empty and mask is None:
            return
        from unbraid._audio.metadata import id3, vorbis

        if self.codec == "mp3":
            id3.write(path, metadata, seconds)
        elif self.codec == "flac":
            vorbis.write_flac(path, metadata, mask, seconds, self._foreign_chunks(metadata))
        else:
            vorbis.write_ogg(path, self.codec, metadata, mask, seconds)

    def _mask_to_state(self) -> int | None:
        """Return the mask for a comment, or None if there is no need or no way to state it."""
        mask = self.format.speakers
        return mask if mask and mask != speakers.AMBISONIC else None

    def _foreign_chunks(self, metadata: Metadata) -> list[bytes]:
        """Return a WAV's or AIFF's header and chunks, if Vorbis comments cannot hold them all."""
        is_needed = metadata.extras or metadata.loops or metadata.markers
        if not (is_needed or "time_reference" in metadata.tags):
            return []
        is_large = self.request.length * self.format.frame_bytes > LARGEST_32_BIT_AUDIO
        dialects = {"riff": RF64} if is_large else {"riff": WAV, "aiff": AIFF}
        if (dialect := dialects.get(metadata.chunk_family)) is None:
            return []
        sides = chunks_for(metadata, dialect, self.format.sample_rate, self.request.seconds)
        head, tail = all_but_samples(dialect, self.format, self.request.length, *sides)
        return head + tail


def choose(path: Path, container: str, codec: str, request: Request) -> SndfileEncoding:
    """Choose the encoding closest to the format, or refuse an unsupported rate or channels."""
    format, is_lossy = request.format, codec in _LOSSY
    kept_depth = format.encoding if format.encoding in _FLAC_SUBTYPES else "PCM_24"
    encoding = SndfileEncoding(
        request=request,
        container=container,
        format=dataclasses.replace(format, encoding="FLOAT" if is_lossy else kept_depth),
        is_lossy=is_lossy,
        codec=codec,
        compression=Compression(),
    )
    if not _can_encode(encoding):
        raise UnbraidError(f"{path} cannot hold {format}; write WAV instead.")
    warnings = _speaker_warnings(format, container)
    if not is_lossy:
        return dataclasses.replace(encoding, warnings=warnings)
    compression = compression_for(codec, format, request.bit_rate(codec))
    warnings += request.bit_rate_warnings(compression.bit_rate)
    return dataclasses.replace(encoding, compression=compression, warnings=warnings)


def _can_encode(encoding: SndfileEncoding) -> bool:
    """Test whether a codec takes this rate and these channels, by writing one sample."""
    if encoding.codec == "vorbis" and encoding.format.sample_rate > _MAX_VORBIS_RATE:
        return False
    try:
        with encoding.open(io.BytesIO()) as trial:
            trial.write(np.zeros((1, encoding.format.channels), np.float32))
    except soundfile.LibsndfileError:
        return False
    return True


def _speaker_warnings(format: Format, container: str) -> tuple[str, ...]:
    mask, usual = format.speakers, speakers.usual_mask(format.channels)
    if container == "flac" and mask != speakers.AMBISONIC:
        return ()
    return speakers.warnings_for(format.channels, mask, usual, is_lossy=container != "flac")


def _set_serial_number(path: Path, number: int) -> None:
    """Replace libsndfile's random Ogg serial number, so that equal runs give equal files.

    It must still differ between recordings, or their files could not be chained.
    """
    from mutagen.ogg import OggPage

    size = path.stat().st_size
    with path.open("r+b") as file:
        while file.tell() < size:
            page = OggPage(file)
            page.serial = number
            file.seek(page.offset)
            file.write(page.write())
