"""Score `inspect` and `restore`.

naming     How many faults are named, and how many that are not there. FOLDER holds the cases:
           hum/, clicks/, clipped/, dropouts/, rooms/ and worn/.
restoring  The gains of `restore` on those, beside each fault's own preset.
sound      False findings, and what `restore` changes, in the recordings that FOLDER holds.
speed      Whole commands on the recording FOLDER, looped to several lengths in the current folder.
"""

import functools
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.shared.audio import list_files, read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_every, make_parser, run_script
from benchmarks.shared.ffmpeg import STEREO_44K, looped
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, keep_bytecode, print_ratios, run_command

KINDS = ("hum", "clicks", "clipping", "dropouts")
SUITES = {  # Each one's fault, and that fault's own preset.
    "hum": ("hum", "dehum"),
    "clicks": ("clicks", "declick"),
    "clipped": ("clipping", "declip"),
    "dropouts": ("dropouts", "fill-gaps"),
    "rooms": ("reverberation", "dereverb"),
    "worn": ("", "denoise"),
}
_SPEECH_AND_MUSIC = ("speech", "meetings", "music", "native", "full/sound")
_OTHER_SOUNDS = ("noise", "full/noise", "library", "events")
_MOST_SECONDS = 60


def print_naming(folder: Path, every: int) -> None:
    """Print for each suite how many of its faults are found, and what else is."""
    print_header("Suite", "Named", "Missed", "Also found")
    for suite, (fault, _) in SUITES.items():
        named, missed, others = 0, Counter[str](), Counter[str]()
        for case in find_cases(folder / suite)[::every]:
            true = {fault} if fault else set(case.name.split("_")[1].split("-"))
            findings = unbraid.inspect(case / "mixture.wav")
            named += len(true & {finding.kind for finding in findings})
            missed.update(true - {finding.kind for finding in findings})
            others.update({finding.kind for finding in findings.faults} - true)
        print_row(suite, f"{named} of {named + missed.total()}", _listed(missed), _listed(others))


def print_restoring(folder: Path, every: int) -> None:
    """Print the gains of `restore`, which is asked to treat rooms, and of one preset alone."""
    print_header("Suite", "Preset", *GAIN_HEADINGS)
    for suite, (_, preset) in SUITES.items():
        gains: dict[str, list[float]] = {"restore": [], preset: []}
        for case in find_cases(folder / suite)[::every]:
            (mixture, rate), (clean, _) = map(
                read, (case / "mixture.wav", case / "references/clean.wav")
            )
            also = [preset] * (suite == "rooms")
            restored = unbraid.restore(mixture, sample_rate=rate, also=also)["restored"]
            alone = unbraid.denoise(mixture, sample_rate=rate, preset=preset)["speech"]
            for own, result in zip(gains.values(), (restored, alone), strict=True):
                own.append(si_sdr_gain(result, mixture, clean, rate))
        for name, own in gains.items():
            print_row(suite, name, *gain_cells(own))


def print_sound(recordings: Path, every: int) -> None:
    """Print the findings in recordings to which nothing was added, and what `restore` does."""
    print_header("Recordings", "Count", "With any of the four", "Which")
    for title, folders in (("Speech and music", _SPEECH_AND_MUSIC), ("Others", _OTHER_SOUNDS)):
        found = [
            (
                name,
                {finding.kind for finding in unbraid.inspect(audio, sample_rate=rate)} & {*KINDS},
            )
            for name, audio, rate in _recordings(recordings, folders, every)
        ]
        which = Counter(
            f"{kind} in {Path(name).parent.name}" for name, kinds in found for kind in kinds
        )
        print_row(title, len(found), sum(bool(kinds) for _, kinds in found), _listed(which))
    print()
    print_header("Changed by `restore`", "SI-SDR dB", "Removed")
    for name, audio, rate in _recordings(recordings, _SPEECH_AND_MUSIC, every):
        stems = unbraid.restore(audio, sample_rate=rate)
        if removed := list(stems)[1:]:
            print_row(name, si_sdr(stems["restored"], audio, rate), ", ".join(removed), decimals=0)


def _recordings(
    root: Path, folders: Sequence[str], every: int
) -> Iterator[tuple[str, np.ndarray, int]]:
    paths = [path for folder in folders for path in _files(root / folder)]
    for path in paths[::every]:
        audio, rate = read(path)
        yield str(path.relative_to(root)), audio[:, : _MOST_SECONDS * rate], rate


def _files(folder: Path) -> list[Path]:
    return [
        file for path in list_files(folder) for file in (_files(path) if path.is_dir() else [path])
    ]


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())


def print_speed(recording: Path, lengths: Sequence[float]) -> None:
    """Time `inspect` and `denoise` in turn, on 16-bit stereo at 44.1 kHz."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        keep_bytecode(folder)
        for seconds in lengths:
            source = looped(recording, seconds, Path(folder, "long.wav"), *STEREO_44K)
            commands = {
                "denoise": ["denoise", source, "--overwrite"],
                "inspect": ["inspect", source],
            }
            runs = {n: functools.partial(_seconds, c) for n, c in commands.items()}
            for run in runs.values():
                run()  # This fills the caches of bytecode and of compiled loops.
            print_ratios(f"{seconds:g} s", runs, rounds=3)


def _seconds(arguments: Sequence[object]) -> float:
    return run_command([*UNBRAID, *map(str, arguments)]).seconds


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("part", choices=["naming", "restoring", "sound", "speed"])
    parser.add_argument("folder", type=Path, help="the cases, the recordings, or one recording")
    parser.add_argument("--seconds", type=float, nargs="+", default=[10, 300], help="for speed")
    add_every(parser)
    options = parser.parse_args(arguments)
    if options.part == "speed":
        print_speed(options.folder, options.seconds)
    else:
        parts = {"naming": print_naming, "restoring": print_restoring, "sound": print_sound}
        parts[options.part](options.folder, options.every)


if __name__ == "__main__":
    run_script(main)
