"""Decoding one audio track with ffmpeg, so that it stays in sync with the file's other streams."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from unbraid._audio.decoding import Decoding
from unbraid._audio.ffmpeg import ac3
from unbraid._audio.ffmpeg.probe import Probe, no_audio
from unbraid._audio.ffmpeg.programs import reading, start
from unbraid._audio.ffmpeg.timeline import Timeline, edited, read_timeline
from unbraid._audio.pcm import NEEDING_DOUBLES, read_pcm, read_wav_header
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats


class TrackDecoder:
    """Decodes the track that `probe` chose or, without a probe, audio track `number`.

    Attributes:
        faults: Warnings about the track's timing or format, each to follow the file's name.
    """

    def __init__(self, path: Path, probe: Probe | None, number: int | None) -> None:
        self._path, self._probe = path, probe
        track = f"0:{probe.track.index}" if probe else f"0:a:{(number or 1) - 1}"
        options = ["-nostdin", "-guess_layout_max", "0"]
        if not probe or probe.track.codec in ac3.CODECS:
            options += ["-drc_scale", "0"]  # Or the decoder would compress the dynamic range.
        self._source = [*options, *reading(path), "-map", track]
        self._timeline: Timeline | None = None
        self.faults: list[str] = []

    @contextmanager
    def decode(self, *, exact: bool) -> Iterator[Decoding]:
        """Open the track for one pass. With `exact`, samples of over 24 bits come as float64."""

        def blocks() -> Iterator[Floats]:
            decoded = read_pcm(run.pipe, piped, exact=exact)
            yield from edited(decoded, timeline.edits, piped.channels, piped.sample_rate)
            if run.was_killed():
                raise self._stopped()
            decoding.is_damaged = bool(run.errors() or run.process.returncode)

        self._timeline = timeline = self._timeline or self._read_timeline()
        encoding = self._probe.track.encoding if self._probe else "FLOAT"
        codec = "pcm_f64le" if exact and encoding in NEEDING_DOUBLES else "pcm_f32le"
        output = [*_widest(timeline), "-map_metadata", "-1", "-c:a", codec, "-f", "wav", "-"]
        with start("ffmpeg", [*self._source, *output]) as run:
            if (header := read_wav_header(run.pipe)) is None:
                run.pipe.close()
                raise self._stopped() if run.was_killed() else no_audio(self._path)
            piped = header.format
            decoding = Decoding(dataclasses.replace(piped, encoding=encoding), blocks())
            yield decoding

    def _read_timeline(self) -> Timeline:
        probe = self._probe
        is_alone = not (probe and any(stream.kind != "attachment" for stream in probe.companions))
        if is_alone and probe and probe.demuxer == "mov":  # Its format cannot change.
            return Timeline()
        if not (timeline := read_timeline(self._source, probe.keeping_time(0) if probe else ())):
            raise self._stopped()
        if len(timeline.formats) > 1:
            self.faults.append("changes its rate or its channels; all is read at the highest.")
        if is_alone:  # There is no other stream to stay in sync with.
            return dataclasses.replace(timeline, edits=[])
        if timeline.steps_back:
            self.faults.append("has timestamps that start again; what follows may be out of step.")
        if cut := -sum(seconds for time, seconds in timeline.edits if seconds < 0 < time):
            self.faults.append(
                f"has sound that outruns its picture; {cut:.2f} s of it is left out."
            )
        return timeline

    def _stopped(self) -> UnbraidError:
        return UnbraidError(f"ffmpeg was stopped while it read {self._path}; try again.")


def _widest(timeline: Timeline) -> list[str]:
    """Return ffmpeg options for the most channels and highest rate, not the first frame's."""
    if len(timeline.formats) < 2:
        return []
    layout = timeline.formats[widest := max(timeline.formats)]
    rate = max(rate for _, rate in timeline.formats)
    channels = (
        ["-ac", str(widest[0])] if " " in layout else ["-af", f"aformat=channel_layouts={layout}"]
    )
    return ["-ar", str(rate), *channels]
