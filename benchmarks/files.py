"""Measure the time that carrying metadata takes, and the memory that a long video takes.

Each file is the recording, looped at 44.1 kHz in stereo. A whole command's time varies by more than
metadata adds, so the writing is also timed on its own. This needs ffmpeg, and writes its temporary
files in the current folder.
"""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.shared.audio import require_file
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.ffmpeg import FFMPEG, STEREO_44K, looped
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, Command, run_command, seconds_of
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import from_file
from unbraid._audio.writer import write_stems
from unbraid._base.files import Transaction

COVER = "-i {folder}/cover.png -map 0 -map 2 -c:v copy -disposition:v attached_pic"
VIDEO = "-f lavfi -i testsrc=s=160x90:r=25 -c:v mpeg4 -aac_coder fast"
OPTIONS = {
    "wav": "-write_bext 1 -metadata time_reference=1587600000",
    "flac": COVER,
    "mp3": f"{COVER} -b:a 192k",
    "m4a": COVER,
}


def writing_seconds(source: Path, target: Path, metadata: bool) -> float:
    """Time the reading of a file's metadata and the writing of its audio."""
    recording = from_file(source)
    vars(recording.file).pop("metadata", None)  # Forget any that opening the file has cached.

    def write() -> None:
        with Transaction(overwrite=True) as transaction:
            options = WriteOptions(metadata=metadata)
            write_stems({"x": recording}, {"x": target}, transaction, recording.file, options)

    return seconds_of(write)


def time_metadata(recording: Path, folder: Path, runs: int) -> None:
    """Print the time to denoise five minutes in each format, without its metadata and with it."""
    chapters = (
        f"[CHAPTER]\nTIMEBASE=1/1\nSTART={at}\nEND={at + 15}\ntitle=Part {at}\n"
        for at in range(0, 300, 15)
    )
    (folder / "tags").write_text(";FFMETADATA1\ntitle=Take\nartist=Someone\n" + "".join(chapters))
    picture = ["-f", "lavfi", "-i", "mandelbrot=s=1400x1400", "-frames:v", "1"]
    subprocess.run([*FFMPEG, *picture, folder / "cover.png"], check=True)
    print_header(
        "Format", "Seconds, bare", "With metadata", "Writing alone adds", "Share of the command"
    )
    for extension, options in OPTIONS.items():
        source, target = folder / f"in.{extension}", folder / f"out.{extension}"
        words = [word.format(folder=folder) for word in options.split()]
        tagging: Command = ["-i", folder / "tags", *words, "-map_metadata", "1"]
        looped(recording, 300, source, *tagging, *STEREO_44K)
        command: Command = [*UNBRAID, "denoise", source, "-o", target, "--overwrite"]
        rounds = [
            [
                run_command([*command, "--no-metadata"]).seconds,
                run_command(command).seconds,
                *(writing_seconds(source, target, metadata) for metadata in (False, True)),
            ]
            for _ in range(runs)
        ]
        bare, full, write_bare, write_full = np.min(rounds, axis=0)
        added = write_full - write_bare
        print_row(extension, bare, full, f"{added:.3f}", f"{added / bare:.1%}")
    print()


def measure_videos(recording: Path, folder: Path, lengths: Sequence[float]) -> None:
    """Print the time and the peak memory of denoising a video of each length, in minutes."""
    print_header("Minutes of video", "Seconds", "Peak MB of any one process")
    for minutes in lengths:
        source = looped(recording, 60 * minutes, folder / "in.mp4", *VIDEO.split(), *STEREO_44K)
        cost = run_command([*UNBRAID, "denoise", source, "-o", folder / "out.mp4", "--overwrite"])
        print_row(f"{minutes:g}", *cost, decimals=0)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("recording", type=Path, help="any audio file")
    add("--runs", type=int, default=3, help="the fastest run counts; 0 leaves out the metadata")
    add("--minutes", type=float, nargs="*", default=[5, 120], help="the lengths of the videos")
    options = parser.parse_args(arguments)
    require_file(options.recording)
    with tempfile.TemporaryDirectory(dir=".") as name:
        if options.runs:
            time_metadata(options.recording, Path(name), options.runs)
        measure_videos(options.recording, Path(name), options.minutes)


if __name__ == "__main__":
    run_script(main)
