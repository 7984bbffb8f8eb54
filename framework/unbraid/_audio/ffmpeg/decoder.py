"""Decoding one audio track with ffmpeg, so that it keeps its place in time."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from unbraid._audio.decoding import Decoding
from unbraid._audio.ffmpeg.probe import Probe, no_audio
from unbraid._audio.ffmpeg.programs import reading, start
from unbraid._audio.pcm import read_pcm, read_wav_header
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

# A gap in the timestamps is filled with silence if it is as long as one lost packet, which lasts
# 20 ms or more. Anything shorter is taken for jitter, since filling that would click.
_KEEP_GAPS = "aresample=async=1:min_hard_comp=0.015"


@contextmanager
def decode_track(
    name: Path, path: Path, probe: Probe | None, number: int | None, *, exact: bool = False
) -> Iterator[Decoding]:
    """Open the probe's track for one pass, or without a probe the track of this number."""

    def check_not_killed() -> None:
        if run.was_killed():
            raise UnbraidError(f"ffmpeg was stopped while it read {name}; try again.")

    def blocks() -> Iterator[Floats]:
        yield from read_pcm(run.pipe, piped, exact=exact)
        check_not_killed()
        decoding.is_damaged = bool(run.errors() or run.process.returncode)

    track = f"0:{probe.track.index}" if probe else f"0:a:{(number or 1) - 1}"
    arguments = [
        "-nostdin",
        "-guess_layout_max",
        "0",
        *reading(path),
        "-map",
        track,
        "-map_metadata",
        "-1",
    ]
    # Sound that starts after its picture gets silence before it. On its own, it needs none.
    is_alone = probe and not any(stream.kind != "attachment" for stream in probe.companions)
    arguments += ["-af", _KEEP_GAPS if is_alone else f"{_KEEP_GAPS}:first_pts=0"]
    is_double = exact and probe and probe.track.encoding in ("PCM_32", "DOUBLE")
    arguments += [
        "-c:a",
        "pcm_f64le" if is_double else "pcm_f32le",
        "-f",
        "wav",
        "-",
        *(probe.keeping_time(0) if probe else ()),
    ]
    with start("ffmpeg", arguments) as run:
        if (header := read_wav_header(run.pipe)) is None:
            run.pipe.close()
            check_not_killed()
            raise no_audio(name)
        piped = header.format
        encoding = probe.track.encoding if probe else piped.encoding
        decoding = Decoding(dataclasses.replace(piped, encoding=encoding), blocks())
        yield decoding
