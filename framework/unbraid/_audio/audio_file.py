"""`AudioFile`: inspects a file and picks a decoder for it, by content and not by extension.

`containers` finds the file's parts: its one stream of audio, or several if files were concatenated.
libsndfile decodes those, the `flac` program FLAC of 32 bits, and ffmpeg whatever is left.
"""

import dataclasses
import functools
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from unbraid._audio.blocks import resample, skipped
from unbraid._audio.containers.parts import Contents, Part
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.containers.survey import survey
from unbraid._audio.decoding import Decoding
from unbraid._audio.ffmpeg.probe import Probe, is_lossless, no_such_track, probe
from unbraid._audio.flac_decoder import decode_deep_part, find_flac, require_ffmpeg_to_decode
from unbraid._audio.metadata.model import Metadata
from unbraid._audio.metadata.reading import read_metadata
from unbraid._audio.pcm import BITS, MIN_SAMPLE_RATE, Format, checked_format
from unbraid._audio.sndfile_decoder import decode_part
from unbraid._audio.speakers import checked_mask
from unbraid._base.types import Floats

if TYPE_CHECKING:
    from unbraid._audio.ffmpeg.decoder import TrackDecoder


class AudioFile:
    """A file whose structure has been scanned, and that can be decoded any number of times.

    Args:
        path: The file.
        track: The audio track to read, counted from 1. By default, the one that a player would.
        name: What to call it in messages about its outputs. By default, the path's last part.

    Attributes:
        contents: The container, codec and audio streams that the scan found.
        probe: The file's streams, if it is read through ffmpeg and ffprobe is installed.
    """

    def __init__(self, path: Path, track: int | None = None, name: str | None = None) -> None:
        self.path, self.name = path, name or path.name
        self._absolute = path.absolute()  # The working folder may change between passes.
        with path.open("rb") as file:
            data = Bytes(file)
            self.contents = survey(data) or Contents("", [Part([range(data.size)])])
        is_deep = any(part.deep_flac for part in self.contents.parts)
        self._flac = find_flac() if is_deep else None
        self._parts = [] if is_deep and not self._flac else self._readable_parts()
        if is_deep and not self._flac:
            require_ffmpeg_to_decode(path)
        self.probe: Probe | None = None if self._parts else probe(path, track)
        self._track = None if self._parts else _track_decoder(path, self.probe, track)
        if self._parts and track not in (None, 1):
            raise no_such_track(path, 1)

    @functools.cached_property
    def metadata(self) -> Metadata:
        """The tags, pictures, markers and chunks. They are read at first use."""
        rate = self._parts[0][1].sample_rate if self._parts else 0
        rate = rate or (self.probe and self.probe.track.sample_rate) or MIN_SAMPLE_RATE
        metadata = read_metadata(self._absolute, self.contents, self.probe, rate)
        if not (self._parts or self.probe):
            metadata.left_out.append("any tags or picture (ffprobe is not installed)")
        return metadata

    @property
    def codec(self) -> str:
        """The name that ffmpeg gives the codec. It may be empty if the codec is lossless."""
        return self.probe.track.codec if self.probe else self.contents.codec

    @property
    def bits(self) -> int:
        """The bit depth of lossless audio, or 0 if it is lossy or its codec is not known."""
        if self.probe:
            return BITS[self.probe.track.encoding] if is_lossless(self.codec) else 0
        # libsndfile's rarer codecs are decoded to float too, which is not their depth.
        formats = (own for part, own in self._parts if part.is_pcm or not own.is_float)
        return max((BITS[format.encoding] for format in formats), default=0)

    @property
    def has_band_replication(self) -> bool:
        """Whether the codec is HE-AAC, which needs about half the bits of the AAC that we write."""
        return bool(self.probe and "HE-AAC" in self.probe.track.fields.get("profile", ""))

    def bit_rate(self, seconds: float) -> int:
        """Return the bits per second of lossy audio of this duration, or 0 if it is lossless."""
        if self.probe:
            return self.probe.bit_rate
        if self.contents.bit_rate or not self.contents.codec:
            return self.contents.bit_rate
        return round(8 * self.contents.audio_bytes / seconds)

    @property
    def can_seek(self) -> bool:
        """Whether decoding can start anywhere at no cost, as it can in plain PCM."""
        return len(self._parts) == 1 and self._parts[0][0].is_pcm

    @contextmanager
    def decode(self, start: int = 0, *, exact: bool = False) -> Iterator[Decoding]:
        """Open the audio for one pass, from the sample `start`.

        With `exact`, samples that float32 would round come as float64.
        """
        sought = start if self.can_seek else 0
        if self._track:
            source = self._track.decode(exact=exact)
        else:
            source = self._decode_parts(sought, exact=exact)
        with source as decoding:
            decoding.blocks = skipped(decoding.blocks, start - sought)
            yield decoding

    def faults(self, decoding: Decoding, seconds: float) -> list[str]:
        """Return warnings, each to follow the file's name, after a pass that decoded `seconds`."""
        contents, faults = self.contents, [*self._track.faults] if self._track else []
        if decoding.is_damaged or (self._parts and contents.is_damaged):
            faults.append(f"is cut short or damaged; using the {seconds:.2f} s that can be read.")
        if decoding.is_undercounted or (self._parts and contents.is_undercounted):
            faults.append(f"holds more audio than its header says; using all {seconds:.2f} s.")
        if contents.is_joined and not self._parts:
            faults.append("is several files joined, and ffmpeg reads only the first; split it.")
        if contents.unread_bytes:
            faults.append(f"ends in {contents.unread_bytes:,} bytes that cannot be read as audio.")
        if len({(format.sample_rate, format.channels) for _, format in self._parts}) > 1:
            faults.append(f"joins parts of different formats; all are read as {decoding.format}.")
        return faults

    def _readable_parts(self) -> list[tuple[Part, Format]]:
        """Pair each part with its format. Return nothing if libsndfile cannot read the first."""
        readable: list[tuple[Part, Format]] = []
        for part in self.contents.parts:
            try:
                with self._decode_part(part, 0, exact=False) as decoding:
                    readable.append((part, checked_format(str(self.path), decoding.format)))
            except soundfile.LibsndfileError:
                if not readable:
                    break
                self.contents.is_damaged = True
        return readable

    def _decode_part(
        self, part: Part, start: int, *, exact: bool
    ) -> AbstractContextManager[Decoding]:
        if self._flac and part.deep_flac:
            return decode_deep_part(self._flac, self._absolute, part, exact=exact)
        return decode_part(self._absolute, part, start, exact=exact)

    @contextmanager
    def _decode_parts(self, start: int, *, exact: bool) -> Iterator[Decoding]:
        def blocks() -> Generator[Floats]:
            for part, own in self._parts:
                try:
                    with self._decode_part(part, start, exact=exact) as decoding:
                        yield from _converted(decoding.blocks, own, format)
                except soundfile.LibsndfileError:  # The file has changed since it was scanned.
                    whole.is_damaged = True
                    return
                whole.is_damaged |= decoding.is_damaged
                whole.is_undercounted |= decoding.is_undercounted

        format = _widest([format for _, format in self._parts])
        if self.contents.container in ("flac", "ogg") and self.metadata.speakers is not None:
            speakers = checked_mask(self.metadata.speakers, format.channels)
            format = dataclasses.replace(format, speakers=speakers)
        whole = Decoding(format, source := blocks())
        with closing(source):
            yield whole


def _track_decoder(path: Path, probe: Probe | None, track: int | None) -> "TrackDecoder":
    from unbraid._audio.ffmpeg.decoder import TrackDecoder  # Most files need none.

    return TrackDecoder(path, probe, track)


def _widest(formats: Sequence[Format]) -> Format:
    """Return a format that holds the audio of all of these without loss."""
    return dataclasses.replace(
        max(formats, key=lambda format: format.channels),
        sample_rate=max(format.sample_rate for format in formats),
        encoding=max((format.encoding for format in formats), key=list(BITS).index),
    )


def _converted(blocks: Iterator[Floats], old: Format, new: Format) -> Iterator[Floats]:
    """Bring a part to a wider format. Mono fills left and right; other new channels are silent."""
    for block in resample(filter(np.size, blocks), old.channels, old.sample_rate, new.sample_rate):
        if old.channels < new.channels:
            filled = np.tile(block, (2, 1)) if old.channels == 1 else block
            yield np.pad(filled, ((0, new.channels - len(filled)), (0, 0)))
        else:
            yield block
