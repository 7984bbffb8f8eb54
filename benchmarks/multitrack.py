"""Measure `debleed` and `mixdown`.

cases   Each channel's gain in SI-SDR from `debleed`, on the `bleed` cases.
takes   The same on each kind of take in `bleed_cases.py`, from a folder of recordings. For takes
        with no bleed, the SI-SDR of the result. For stereo scenes, how many come back unchanged.
sync    The error in lining up a second recorder, at both ends of a long talk.
levels  The talkers' and the episode's loudness by ffmpeg, for tracks that are 20 dB apart.
speed   Time and memory of whole commands, on two tracks at 48 kHz.
"""

import itertools
import re
import subprocess
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

import unbraid
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import UNBRAID, run_command

FILE_RATE = 48_000
_PIECE_SECONDS = 60


def debleeded(heard: Samples, rate: int) -> Samples:
    """Run the preset, without its warnings."""
    with warnings.catch_warnings(action="ignore"):
        return unbraid.separate(heard, sample_rate=rate, preset="debleed")["restored"]


def channel_gains(own: Samples, heard: Samples, rate: int) -> list[float]:
    """Return each channel's gain in dB."""
    rows = zip(debleeded(heard, rate), heard, own, strict=True)
    return [si_sdr_gain(after, before, truth, rate) for after, before, truth in rows]


def print_cases(folder: Path) -> None:
    """Print the gains on cases with `references/clean.wav`."""
    gains = [
        gain
        for case in find_cases(folder)
        for gain in channel_gains(
            read(case / "references/clean.wav")[0], *read(case / "mixture.wav")
        )
    ]
    print_header("Cases", *GAIN_HEADINGS)
    print_row(folder.name, *gain_cells(gains))


def print_takes(recordings: Path, seeds: range) -> None:
    """Print the gains on takes with bleed, and the harm to those without."""
    from benchmarks import bleed_cases, channel_cases

    print_header("Takes", *GAIN_HEADINGS)
    for kind in bleed_cases.BLEEDING:
        takes = (bleed_cases.take(recordings, kind, seed) for seed in seeds)
        print_row(kind, *gain_cells([gain for take in takes for gain in channel_gains(*take)]))
    print()
    print_header("Takes with no bleed", "Channels that changed", "Worst SI-SDR")
    for kind in bleed_cases.CLEAN + channel_cases.SCENES[:4]:
        scores = []
        for seed in seeds:
            if kind in bleed_cases.CLEAN:
                _, heard, rate = bleed_cases.take(recordings, kind, seed)
            else:
                sound, noise, _ = channel_cases.take(recordings, kind, seed)
                heard, rate = sound + noise, channel_cases.RATE
            rows = zip(debleeded(heard, rate), heard, strict=True)
            scores += [np.inf if (a == b).all() else si_sdr(a, b, rate) for a, b in rows]
        print_row(kind, f"{np.isfinite(scores).sum()} of {len(scores)}", float(min(scores)))


def long_talk(recordings: Path, seconds: int, seed: int) -> Iterator[Samples]:
    """Yield a talk of two at 16 kHz, a minute at a time.

    Each minute has new voices and a new room, in which each talker is 1.3 to 1.7 m from the other's
    microphone.
    """
    from benchmarks.bleed_cases import Room

    for number in range(-(-seconds // _PIECE_SECONDS)):
        length = min(_PIECE_SECONDS, seconds - number * _PIECE_SECONDS)
        room = Room(recordings, 1000 * seed + number, length)
        room.metres = 1.3, 1.7
        heard = room.record(room.talk(2)).heard
        yield 0.03 * heard / heard.std(axis=1, keepdims=True)


def print_sync(recordings: Path, seconds: int, seeds: range) -> None:
    """Print how far out a second recorder is after `mixdown`, against the true timeline."""
    from scipy.signal import correlate

    from benchmarks.bleed_cases import RATE

    print_header("Seconds", "Start, s", "Drift, ppm", "Error at the start, ms", "At the end")
    for seed, ppm in zip(seeds, itertools.cycle([50, -100, 10])):
        host, guest = np.hstack(list(long_talk(recordings, seconds, seed)))
        late = round(np.random.default_rng(seed).uniform(0.02, 0.1) * seconds * RATE)
        with tempfile.TemporaryDirectory() as name:
            paths = [Path(name, f"{each}.wav") for each in ("host", "own-clock", "guest")]
            soundfile.write(paths[0], host, RATE)
            soundfile.write(paths[1], guest[late:], RATE)
            # A clock that is fast makes more samples of the same sound.
            clock = f"asetrate=1000000,aresample={1_000_000 + ppm}:exact_rational=0,asetrate={RATE}"
            _ffmpeg("-i", paths[1], "-af", clock, paths[2])
            with warnings.catch_warnings(action="ignore"):
                stems = unbraid.mixdown(paths[::2], skip=["restore", "debleed", "level"])
        errors = []
        for part in (slice(late, late + 8 * RATE), slice(-8 * RATE, None)):
            place = correlate(stems["guest"][0, part], guest[part]).argmax() - (8 * RATE - 1)
            errors.append(1000 * place / RATE)
        print_row(seconds, late / RATE, ppm, *errors)


def print_levels(recordings: Path, seeds: range) -> None:
    """Print how far apart the talkers end up, and how near the episode is to -16 LUFS."""
    from benchmarks import bleed_cases

    print_header("Takes", "Talkers apart, LU, at most", "Episode, LUFS", "True peak, at most")
    for kind in ("two_talkers", "unequal", "few_words", "noisy", "four_talkers"):
        apart, episodes, peaks = [], [], []
        for seed in seeds:
            own, heard, rate = bleed_cases.take(recordings, kind, seed)
            loudest = np.abs(own).max(axis=1, keepdims=True)
            heard = 0.1 * heard / loudest * np.where(np.arange(len(own)) % 2, 0.1, 1)[:, None]
            with tempfile.TemporaryDirectory() as name:
                paths = [Path(name, f"{number}.wav") for number in range(len(own))]
                for path, track in zip(paths, heard, strict=True):
                    soundfile.write(path, track, rate, "PCM_24")
                mix, kept = Path(name, "mix.wav"), Path(name, "kept")
                run_command([*UNBRAID, "mixdown", *paths, "-o", mix, "--keep-tracks", kept])
                apart.append(float(np.ptp([_ebur128(path)[0] for path in kept.iterdir()])))
                lufs, peak = _ebur128(mix)
            episodes.append(lufs)
            peaks.append(peak)
        print_row(kind, max(apart), f"{min(episodes)} to {max(episodes)}", max(peaks), decimals=1)


def print_speed(recordings: Path, lengths: Sequence[int]) -> None:
    """Print the time and the peak memory of `debleed`, `voice` and `mixdown`."""
    print_header("Seconds of audio", "Command", "Seconds", "Of debleed's time", "MB")
    for seconds in lengths:
        with tempfile.TemporaryDirectory() as name:
            low, both, out = (Path(name, f"{each}.wav") for each in ("low", "both", "out"))
            with soundfile.SoundFile(low, "w", 16_000, 2) as file:
                for piece in long_talk(recordings, seconds, 0):
                    file.write(piece.T)
            # Rectifying adds overtones, so that the band above 8 kHz is not empty.
            bright = "aresample=48000,aeval='val(ch)+0.1*abs(val(ch))':c=same"
            _ffmpeg("-i", low, "-af", bright, both)
            commands = {
                "debleed": ["denoise", both, "-p", "debleed"],
                "voice": ["denoise", both, "-p", "voice"],
                "mixdown": ["mixdown", both, "--link", "none"],
            }
            costs = {
                title: run_command([*UNBRAID, *map(str, words), "-o", out, "--overwrite"])
                for title, words in commands.items()
            }
        for title, (taken, megabytes) in costs.items():
            print_row(seconds, title, taken, taken / costs["debleed"].seconds, round(megabytes))


def _ffmpeg(*arguments: str | Path) -> str:
    command = ["ffmpeg", "-nostdin", "-nostats", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


def _ebur128(path: Path) -> tuple[float, float]:
    """Return a file's integrated loudness and its true peak, as ffmpeg measures them."""
    summary = _ffmpeg("-i", path, "-af", "ebur128=peak=true", "-f", "null", "-").split("Summary")[
        -1
    ]
    lufs, peak = re.findall(r"(?:I|Peak): +(\S+)", summary)
    return float(lufs), float(peak)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("part", choices=["cases", "takes", "sync", "levels", "speed"])
    add("folder", type=Path, help="the `bleed` cases for cases, and otherwise the recordings")
    add("--seeds", nargs=2, type=int, default=(100, 105), metavar=("FIRST", "STOP"))
    add("--seconds", nargs="+", type=int, default=[3600], help="the lengths, for sync and speed")
    options = parser.parse_args(arguments)
    folder, seeds = options.folder, range(*options.seeds)
    if options.part == "cases":
        print_cases(folder)
    elif options.part == "takes":
        print_takes(folder, seeds)
    elif options.part == "levels":
        print_levels(folder, seeds)
    elif options.part == "speed":
        print_speed(folder, options.seconds)
    else:
        for seconds in options.seconds:
            print_sync(folder, seconds, seeds)


if __name__ == "__main__":
    run_script(main)
