"""Making long inputs with ffmpeg."""

import subprocess
from pathlib import Path

from benchmarks.shared.audio import require_file

FFMPEG = ("ffmpeg", "-v", "error", "-y")
STEREO_44K = ("-ar", "44100", "-ac", "2")


def looped(source: Path, seconds: float, target: Path, *options: str | Path) -> Path:
    """Repeat `source` for `seconds`, and return `target`. A WAV file is written with 16 bits.

    `options` are ffmpeg's: any further inputs, and then those of the output.
    """
    require_file(source)
    looping = ("-stream_loop", "-1", "-i", source)
    subprocess.run([*FFMPEG, *looping, *options, "-t", str(seconds), target], check=True)
    return target
