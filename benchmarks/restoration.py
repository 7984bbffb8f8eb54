"""Score the presets for hum, clicks, clipping, dropouts and reverberation, beside their peers.

cases      Gains on the standard cases. FOLDER holds hum/, clicks/, clipped/, dropouts/ and rooms/.
speed      Whole commands on each suite's cases, joined into one file, in the current folder.
pictures   Spectrograms of one case before, after and removed, as JPEG files in the current folder.
others     Gains on other kinds of damage. FOLDER holds the recordings.
undamaged  The SI-SDR of recordings and synthetic notes that have no such fault.
"""

import functools
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import unbraid
from benchmarks import damage
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_every, add_tables, make_parser, run_script
from benchmarks.shared.ffmpeg import FFMPEG
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr, si_sdr_gain, stem_scores
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, Command, keep_bytecode, print_ratios, run_command


class Suite(NamedTuple):
    """What is run on one fault."""

    presets: Sequence[str]
    peers: Sequence[str]
    rival: str
    """What the first preset is timed against."""
    pictured: str


SUITES = {
    "hum": Suite(["dehum", "dehum-live"], ["denoise"], "voice", "speech-a_buzz"),
    "clicks": Suite(["declick", "declick-live"], ["adeclick"], "adeclick", "piano_crackle"),
    "clipped": Suite(["declip"], ["adeclip"], "adeclip", "guitar_10dB"),
    "dropouts": Suite(["fill-gaps"], ["adeclick"], "voice", "guitar_20ms"),
    "rooms": Suite(["dereverb", "dereverb-live"], ["nara_wpe"], "voice", "church_p225_3dB"),
}
_FILTERS = ("adeclick", "adeclip")  # ffmpeg's, with their defaults.
_UNCHANGED_DB = 100


def restore(method: str, audio: Samples, rate: int) -> Samples:
    """Run a preset or a peer."""
    if method in _FILTERS:
        return damage.through_ffmpeg(audio, rate, "-af", method)
    if method == "nara_wpe":
        return _nara_wpe(audio)
    return unbraid.separate(audio, sample_rate=rate, preset=method)[
        "speech" if method == "denoise" else "restored"
    ]


def _nara_wpe(audio: Samples) -> Samples:
    """Run nara_wpe as suits speech at 16 kHz: 37 taps from 48 ms on, and three iterations."""
    from nara_wpe.utils import istft, stft
    from nara_wpe.wpe import wpe

    spectra = wpe(stft(audio, size=512, shift=128).transpose(2, 0, 1), taps=37, delay=6)
    return np.asarray(istft(spectra.transpose(1, 2, 0), size=512, shift=128)[:, : audio.shape[1]])


def print_cases(name: str, cases: Sequence[Path]) -> None:
    """Print each method's gains on a suite and, for speech in rooms, its mean PESQ."""
    suite, has_pesq = SUITES[name], name == "rooms"
    takes = [
        (*read(case / "mixture.wav"), read(case / "references/clean.wav")[0]) for case in cases
    ]
    print_header(name, *GAIN_HEADINGS, *["PESQ"] * has_pesq)
    for method in [*["untouched"] * has_pesq, *suite.presets, *suite.peers]:
        gains, pesq = [], []
        for mixture, rate, clean in takes:
            result = mixture if method == "untouched" else restore(method, mixture, rate)
            gains.append(si_sdr_gain(result, mixture, clean, rate))
            pesq += [stem_scores(result, clean, rate, ["pesq"])["pesq"]] if has_pesq else []
        print_row(method, *gain_cells(gains), *[float(np.mean(pesq))] if has_pesq else [])
    print()


def print_speed(name: str, cases: Sequence[Path], repeats: int, rounds: int) -> None:
    """Time the presets' commands and their rival's, in turn."""
    suite, takes = SUITES[name], [read(case / "mixture.wav") for case in cases] * repeats
    with tempfile.TemporaryDirectory(dir=".") as folder:
        keep_bytecode(folder)
        source, target = Path(folder, "joined.wav"), Path(folder, "result.wav")
        soundfile.write(source, np.hstack([audio for audio, _ in takes]).T, takes[0][1], "FLOAT")

        def seconds(method: str) -> float:
            command: Command = [
                *UNBRAID,
                "denoise",
                source,
                "-p",
                method,
                "-o",
                target,
                "--overwrite",
            ]
            if method in _FILTERS:
                command = [*FFMPEG, "-i", source, "-af", method, "-c:a", "pcm_f32le", target]
            return run_command(command).seconds

        runs = {
            method: functools.partial(seconds, method) for method in (suite.rival, *suite.presets)
        }
        for method in runs.keys() - _FILTERS:
            seconds(method)  # This fills the caches of bytecode and of compiled loops.
        print_ratios(f"{name}, {soundfile.info(source).duration:.0f} s", runs, rounds)


def draw_picture(name: str, case: Path) -> None:
    """Write PRESET.jpg, with four seconds of a case before and after, and what was removed."""
    from matplotlib.figure import Figure
    from scipy import signal

    mixture, rate = read(case / "mixture.wav")
    restored = restore(preset := SUITES[name].presets[0], mixture, rate)
    size = round(rate * (0.12 if name == "hum" else 0.02 if name == "clicks" else 0.04))
    highest = {"hum": 2500, "clicks": 16_000}.get(name, 6000)
    figure = Figure(figsize=(11, 3), layout="constrained")
    parts = {"Before": mixture, "After": restored, "Removed": mixture - restored}
    top = None
    for axes, (title, audio) in zip(figure.subplots(1, 3, sharey=True), parts.items(), strict=True):
        excerpt = audio[0, 2 * rate : 6 * rate]
        hertz, times, power = signal.spectrogram(excerpt, rate, "hann", size, size * 3 // 4)
        levels = 10 * np.log10(power[hertz <= highest] + 1e-20)
        top = levels.max() if top is None else top
        extent = (times[0], times[-1], 0, highest / 1000)
        axes.imshow(
            levels, "magma", origin="lower", aspect="auto", extent=extent, vmin=top - 80, vmax=top
        )
        axes.set(title=title, xlabel="Seconds", ylabel="kHz" if title == "Before" else "")
    figure.savefig(f"{preset}.jpg", dpi=90, pil_kwargs={"quality": 80})


def print_others(name: str, recordings: Path, every: int) -> None:
    """Print the mean and the worst gain of the first preset and its peer, on each other kind."""
    methods, sounds = (
        (SUITES[name].presets[0], *SUITES[name].peers),
        [*damage.other_sounds(recordings)],
    )
    print_header(name, *(f"{method} (worst)" for method in methods))
    if name == "rooms":
        rows = {kind: takes[::every] for kind, takes in damage.in_other_rooms(recordings).items()}
    else:
        rows = {
            kind: [
                (function(sound, rate, np.random.default_rng(seed)), sound, rate)
                for seed, (_, sound, rate) in list(enumerate(sounds))[::every]
            ]
            for kind, function in damage.KINDS[name].items()
        }
    for kind, takes in rows.items():
        cells = []
        for method in methods:
            gains = [
                si_sdr_gain(restore(method, x, rate), x, clean, rate) for x, clean, rate in takes
            ]
            cells.append(f"{np.mean(gains):+.1f} ({min(gains):+.1f})")
        print_row(kind, *cells)
    print()


def print_undamaged(names: Sequence[str], recordings: Path, every: int) -> None:
    """Print how many undamaged sounds each preset changes, and those that it changes most."""
    sounds = [*damage.undamaged(recordings)][::every]
    print_header("Preset", f"Unchanged, of {len(sounds)}", "Lowest SI-SDRs, dB")
    for preset in (preset for name in names for preset in SUITES[name].presets):
        scores = sorted(
            (si_sdr(restore(preset, x, rate), x, rate), name) for name, x, rate in sounds
        )
        changed = [f"{score:.0f} ({name})" for score, name in scores if score < _UNCHANGED_DB]
        print_row(preset, len(sounds) - len(changed), ", ".join(changed[:6]))


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("part", choices=["cases", "speed", "pictures", "others", "undamaged"])
    parser.add_argument("folder", type=Path, help="the cases, or the recordings")
    add_tables(parser, SUITES)
    add_every(parser)
    parser.add_argument(
        "--repeats", type=int, default=1, help="for speed: how often each case is played"
    )
    parser.add_argument(
        "--rounds", type=int, default=3, help="for speed: how often each command runs"
    )
    options = parser.parse_args(arguments)
    names = options.tables or list(SUITES)
    if options.part == "undamaged":
        return print_undamaged(names, options.folder, options.every)
    for name in names:
        if options.part == "others":
            print_others(name, options.folder, options.every)
        elif options.part == "pictures":
            draw_picture(name, options.folder / name / SUITES[name].pictured)
        elif options.part == "cases":
            print_cases(name, find_cases(options.folder / name)[:: options.every])
        else:
            cases = find_cases(options.folder / name)[:: options.every]
            print_speed(name, cases, options.repeats, options.rounds)
    return None


if __name__ == "__main__":
    run_script(main)
