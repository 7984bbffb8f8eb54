"""Compare `song` with Demucs's own command: their stems, their time and their peak memory.

Both run the same model on the CPU, with no shifts, on the song looped at 44.1 kHz in stereo. This
needs the `songs` extra and ffmpeg, and writes its temporary files in the current folder.
"""

import functools
import multiprocessing
import sys
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from benchmarks.shared.audio import read, require_file
from benchmarks.shared.command_line import make_parser, positive_int, run_script
from benchmarks.shared.ffmpeg import STEREO_44K, looped
from benchmarks.shared.scores import si_sdr
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, Cost, keep_bytecode, print_ratios, run_command

SOURCES = ["drums", "bass", "other", "vocals"]
SIZES = {
    "full": {"bottom_channels": 512, "dconv_mode": 3},  # 42 million weights.
    "small": {"channels": 4, "t_layers": 0, "dconv_comp": 2},
}


def save_untrained(size: str, folder: Path) -> None:
    """Write a Hybrid Transformer Demucs with random weights as `htdemucs.th`."""
    import torch
    from demucs.htdemucs import HTDemucs

    torch.manual_seed(0)
    options = {"sources": SOURCES, "segment": Fraction(39, 5), **SIZES[size]}
    state = HTDemucs(**options).state_dict()
    package = {"klass": HTDemucs, "args": (), "kwargs": options, "state": state}
    torch.save(package, folder / "htdemucs.th")


def ours(song: Path, model: Path | None, *settings: str) -> Cost:
    """Run `song`. The stems go in `ours/NAME`, beside the song."""
    changes = ["device=cpu", *([f"folder={model}"] if model else []), *settings]
    options = [f"--set=demucs.{change}" for change in changes]
    output = ("-o", song.with_name("ours"), "--overwrite")
    return run_command([*UNBRAID, "separate", song, "-p", "song", *output, *options])


def theirs(song: Path, model: Path | None) -> Cost:
    """Run Demucs's command. The stems go in `htdemucs/NAME`, beside the song."""
    options = ["-d", "cpu", "--shifts", "0", "--float32", "--clip-mode", "none"]
    repo = [f"--repo={model}"] if model else []
    return run_command([sys.executable, "-m", "demucs", *options, *repo, "-o", song.parent, song])


def compare(song: Path, model: Path | None, rounds: int) -> None:
    """Print the two commands' times, and the SI-SDR of our stems against Demucs's."""
    ours(song, model, "residual=true")  # These first runs also fill the caches.
    theirs(song, model)
    print_header("Stem", "SI-SDR dB")
    for source in SOURCES:
        (found, rate), (wanted, _) = (
            read(song.parent / folder / song.stem / f"{source}.wav")
            for folder in ("ours", "htdemucs")
        )
        print_row(source, si_sdr(found, wanted, rate), decimals=0)
    print()
    runs = {
        "demucs": lambda: theirs(song, model).seconds,
        "`song`": lambda: ours(song, model).seconds,
    }
    print_ratios("Command", runs, rounds)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("part", choices=["compare", "memory"], help="stems and time, or memory by length")
    add("song", type=Path, help="an audio file")
    add("seconds", type=float, nargs="+", help="the lengths to loop it to")
    add("--untrained", choices=SIZES, help="use random weights, and not the published ones")
    add("--rounds", type=positive_int, default=3, help="take the median time of this many runs")
    add("--peer-seconds", type=float, default=600, help="the most to measure Demucs's memory on")
    options = parser.parse_args(arguments)
    require_file(options.song)
    with tempfile.TemporaryDirectory(dir=".") as name:
        keep_bytecode(folder := Path(name))
        if model := options.untrained and folder:
            # In another process, since a command's peak memory is never less than this one's.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                pool.apply(save_untrained, (options.untrained, folder))
        loop = functools.partial(looped, options.song)
        if options.part == "memory":
            print_header("Seconds of audio", "`song`, peak MB", "demucs, peak MB")
        for seconds in options.seconds:
            song = loop(seconds, folder / "song.wav", *STEREO_44K, "-c:a", "pcm_f32le")
            if options.part == "compare":
                compare(song, model, options.rounds)
            else:
                peer = theirs(song, model).megabytes if seconds <= options.peer_seconds else ""
                print_row(seconds, ours(song, model).megabytes, peer, decimals=0)


if __name__ == "__main__":
    run_script(main)
