"""Measure what DNSMOS hears and what it does not, and check it against the speechmos package.

SPEECH is a folder of clean speech at 44.1 kHz or more, OTHERS one of music or other sounds that
are not speech. The first 10 s of each file are used.
"""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.shared.audio import Samples, amplitude, list_files, read_at
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.tables import print_header, print_row

RATE, SECONDS = 48_000, 10
HEADINGS = ("Overall", "Signal", "Background", "P.808")


def ratings(audio: Samples) -> list[float]:
    """Return the four scores of one channel at `RATE`."""
    return [*unbraid.evaluate({"speech": audio}, sample_rate=RATE).stems["speech"].values()]


def at_level(audio: Samples, decibels: float = -26) -> Samples:
    """Scale to an RMS level in dBFS."""
    return np.asarray(audio * amplitude(decibels) / audio.std(), np.float32)


def band(audio: Samples, low: float, high: float) -> Samples:
    """Keep only the frequencies between two, in Hz."""
    hertz = np.fft.rfftfreq(len(audio), 1 / RATE)
    return np.fft.irfft(np.fft.rfft(audio) * (hertz >= low) * (hertz < high), len(audio))


def hiss(decibels: float, low: float = 0) -> Samples:
    """Return white noise above a frequency, at a level in dBFS."""
    return at_level(band(np.random.default_rng(0).normal(size=RATE * SECONDS), low, RATE), decibels)


def without_words(speech: Samples) -> Samples:
    """Mute one second in every three, with fades of 50 ms."""
    seconds = np.arange(len(speech)) / RATE % 3
    return np.asarray(speech * np.clip((np.abs(seconds - 1.5) - 0.5) / 0.05, 0, 1))


CHANGES: dict[str, Callable[[Samples], Samples]] = {
    "Clean speech at -26 dBFS": lambda speech: speech,
    "With white noise 20 dB under it": lambda speech: speech + hiss(-46),
    "With a third of it muted": without_words,
    "Played backwards": lambda speech: speech[::-1],
    "With nothing above 8 kHz": lambda speech: band(speech, 0, 8000),
    "With noise above 8.5 kHz, as loud as it": lambda speech: speech + hiss(-26, 8500),
    "10 dB louder": lambda speech: speech * amplitude(10),
    "20 dB quieter": lambda speech: speech * amplitude(-20),
    "With that white noise, 10 dB louder": lambda speech: (speech + hiss(-46)) * amplitude(10),
    "With that white noise, 20 dB quieter": lambda speech: (speech + hiss(-46)) * amplitude(-20),
}


def read_clip(path: Path) -> Samples:
    """Read the start of a file's first channel, at -26 dBFS."""
    return at_level(np.resize(read_at(path, RATE)[0], RATE * SECONDS))


def print_agreement(clips: Sequence[Samples]) -> None:
    """Print the largest difference from the package's own scores, by the length of the audio."""
    import librosa
    from speechmos import dnsmos

    print_header("Seconds", *(f"Largest difference: {name}" for name in HEADINGS))
    for seconds in (3, 10, 40):
        differences = []
        for first in range(len(clips)):
            audio = np.resize(np.concatenate([*clips[first:], *clips[:first]]), seconds * RATE)
            theirs = dnsmos.run(librosa.resample(audio, orig_sr=RATE, target_sr=16_000), 16_000)
            differences.append(np.subtract(ratings(audio), [*theirs.values()]))
        print_row(seconds, *np.abs(differences).max(axis=0), decimals=5)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("speech", type=Path, metavar="SPEECH", help="a folder of clean speech")
    parser.add_argument("others", type=Path, metavar="OTHERS", help="a folder of other sounds")
    options = parser.parse_args(arguments)
    clips = [*map(read_clip, list_files(options.speech))]
    print_header("Sound", *HEADINGS)
    for name, change in CHANGES.items():
        print_row(name, *np.mean([ratings(change(clip)) for clip in clips], axis=0))
    for path in list_files(options.others):
        print_row(f"{path.stem}, on its own", *ratings(read_clip(path)))
    print_agreement([clip + hiss(-46 - 10 * index) for index, clip in enumerate(clips)])
    start = time.process_time()
    ratings(np.resize(clips[0], 60 * RATE))
    print(f"\nA minute takes {time.process_time() - start:.1f} s of one core.")


if __name__ == "__main__":
    run_script(main)
