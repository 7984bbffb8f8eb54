"""Decoding FLAC of 32 bits with the `flac` program. libsndfile cannot, nor can ffmpeg before 6."""

import dataclasses
import re
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from unbraid._audio.containers.parts import Part, PartFile
from unbraid._audio.decoding import Decoding
from unbraid._audio.ffmpeg.programs import is_installed, output_of, reading
from unbraid._audio.pcm import read_pcm
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_FIRST_VERSION = (1, 4)
_OPTIONS = ("--decode", "--silent", "--force-raw-format", "--endian=little", "--sign=signed", "-")
_MOST_FRAME_BYTES = 2**21


def find_flac() -> str | None:
    """Return the path of the `flac` program, if it is installed and reads 32 bits."""
    if (program := shutil.which("flac")) is None:
        return None
    printed = subprocess.run([program, "--version"], capture_output=True, check=False).stdout
    version = tuple(map(int, re.findall(rb"\d+", printed)[:2]))
    return program if version >= _FIRST_VERSION else None


def require_ffmpeg_to_decode(path: Path) -> None:
    """Refuse a FLAC of 32 bits that ffmpeg cannot decode, for when `find_flac` finds nothing."""
    first_frame = ["-nostdin", *reading(path), "-frames:a", "1", "-f", "s32le", "-"]
    if not (is_installed("ffmpeg") and output_of("ffmpeg", first_frame, _MOST_FRAME_BYTES)):
        raise UnbraidError(
            f"{path} is a FLAC of 32 bits, which needs flac 1.4 or ffmpeg 6, or a later version; "
            "install one and put it on PATH."
        )


@contextmanager
def decode_deep_part(program: str, path: Path, part: Part, *, exact: bool) -> Iterator[Decoding]:
    """Open a part for one pass. With `exact`, its samples come as float64."""

    def feed(pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # The program has gone, which its status will tell.
            shutil.copyfileobj(source, pipe)

    def blocks(pipe: IO[bytes]) -> Iterator[Floats]:
        count = 0
        for block in read_pcm(pipe, format, exact=exact):
            count += block.shape[1]
            yield block
        if source.error:
            raise source.error
        if process.wait() < 0:
            raise UnbraidError(f"flac was stopped while it read {path}; try again.")
        decoding.is_damaged = process.returncode != 0
        decoding.check_length(count, part.stated_length or 0)

    assert part.deep_flac
    format = dataclasses.replace(part.deep_flac, speakers=sum(part.speakers))
    with (
        path.open("rb") as file,
        subprocess.Popen(
            [program, *_OPTIONS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process,
        ThreadPoolExecutor(1) as thread,
    ):
        assert process.stdin
        assert process.stdout
        source = PartFile(file, part.pieces)
        try:
            thread.submit(feed, process.stdin)
            decoding = Decoding(format, blocks(process.stdout))
            yield decoding
        finally:
            process.kill()
