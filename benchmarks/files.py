"""Measure the time that metadata takes, and the memory that a long video takes.

    python -m benchmarks.files RECORDING [--runs N] [--minutes M ...]

Each file is the recording, looped at 44.1 kHz in stereo. A whole command's time varies by more than
metadata adds, so the writing is also timed on its own.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.speed import UNBRAID, measure
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import from_file
from unbraid._audio.writer import write_stems
from unbraid._base.files import Transaction

COVER = "-i {folder}/cover.png -map 0 -map 2 -c:v copy -disposition:v attached_pic"
OPTIONS = {
    "wav": "-write_bext 1 -metadata time_reference=1587600000",
    "flac": COVER,
    "mp3": f"{COVER} -b:a 192k",
    "m4a": COVER,
}


def ffmpeg(recording, seconds, options, target):
    command = ["ffmpeg", "-v", "error", "-y", "-stream_loop", "-1", "-i", recording]
    words = [word.format(folder=target.parent) for word in options.split()]
    shape = ["-t", str(seconds), "-ar", "44100", "-ac", "2"]
    subprocess.run([*command, *words, *shape, target], check=True)


def writing_seconds(source, target, metadata):
    """Time the reading of a file's metadata and the writing of its audio."""
    recording = from_file(source)
    vars(recording.file).pop("metadata", None)
    start = time.perf_counter()
    with Transaction(overwrite=True) as transaction:
        options = WriteOptions(metadata=metadata)
        write_stems({"x": recording}, {"x": target}, transaction, recording.file, options)
    return time.perf_counter() - start


def time_metadata(recording, folder, runs):
    chapters = (
        f"[CHAPTER]\nTIMEBASE=1/1\nSTART={at}\nEND={at + 15}\ntitle=Part {at}\n"
        for at in range(0, 300, 15)
    )
    (folder / "tags").write_text(";FFMETADATA1\ntitle=Take\nartist=Someone\n" + "".join(chapters))
    picture = ["-f", "lavfi", "-i", "mandelbrot=s=1400x1400", "-frames:v", "1"]
    subprocess.run(["ffmpeg", "-v", "error", *picture, folder / "cover.png"], check=True)
    print("| Format | Seconds, bare | With metadata | Writing alone adds | Share of the command |")
    for extension, options in OPTIONS.items():
        source, target = folder / f"in.{extension}", folder / f"out.{extension}"
        ffmpeg(recording, 300, f"-i {{folder}}/tags {options} -map_metadata 1", source)
        command = ["denoise", source, "-o", target, "--overwrite"]
        rounds = [
            [
                *(measure([*UNBRAID, *command, *flags])[0] for flags in (["--no-metadata"], [])),
                *(writing_seconds(source, target, metadata) for metadata in (False, True)),
            ]
            for _ in range(runs)
        ]
        bare, full, write_bare, write_full = map(min, zip(*rounds, strict=True))
        added = write_full - write_bare
        print(f"| {extension} | {bare:.2f} | {full:.2f} | {added:.3f} | {added / bare:.1%} |")


def measure_videos(recording, folder, lengths):
    print("| Minutes of video | Seconds | Peak MB of any one process |")
    for minutes in lengths:
        picture = "-f lavfi -i testsrc=s=160x90:r=25 -c:v mpeg4 -aac_coder fast"
        ffmpeg(recording, 60 * minutes, picture, source := folder / "in.mp4")
        took, peak = measure([*UNBRAID, "denoise", source, "-o", folder / "out.mp4", "--overwrite"])
        print(f"| {minutes:g} | {took:.0f} | {peak:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path)
    parser.add_argument("--runs", type=int, default=3, help="The fastest run counts.")
    parser.add_argument("--minutes", type=float, nargs="*", default=[5, 120])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as name:
        if options.runs:
            time_metadata(options.recording, Path(name), options.runs)
        measure_videos(options.recording, Path(name), options.minutes)


if __name__ == "__main__":
    main()
