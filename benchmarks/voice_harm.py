"""Measure what the voice presets do to speech that has little noise, or that sounds unusual.

Each channel is run alone, with no example, and all the audio is at 16 kHz. The folder of takes
holds radio.wav, quiet-talker.wav, faint-hiss.wav and one-bark.wav, each beside its clean speech as
NAME.clean.wav. The presets need DeepFilterNet3's weights.
"""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks.shared.audio import Samples, list_files, mix, read, read_at
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    add_presets,
    add_tables,
    make_parser,
    run_script,
)
from benchmarks.shared.scores import gain_cells, si_sdr, si_sdr_gain
from benchmarks.shared.tables import print_row

RATE = 16_000
SPEECH_HZ = (200, 4000)
TAKES = {"radio": 0, "quiet-talker": 4.5, "faint-hiss": 0, "one-bark": 0}
"""The second from which each take is scored."""
SPEAKERS = ("slt", "p225", "p227")  # No weights were trained on these.


def speech_of(audio: Samples, preset: str) -> Samples:
    """Return what a preset keeps as speech."""
    return unbraid.separate(audio, sample_rate=RATE, preset=preset)["speech"]


def gain(preset: str, mixture: Samples, clean: Samples) -> float:
    """Return a preset's gain in SI-SDR on one mixture."""
    return si_sdr_gain(speech_of(mixture, preset), mixture, clean, RATE)


def speech_band_lost(preset: str, audio: Samples) -> float:
    """Return by how many dB a preset lowers the energy between the frequencies in `SPEECH_HZ`."""
    hertz = np.fft.rfftfreq(audio.shape[1], 1 / RATE)
    spectra = np.fft.rfft([audio, speech_of(audio, preset)])
    before, after = np.abs(spectra[:, 0, slice(*np.searchsorted(hertz, SPEECH_HZ))]) ** 2
    return float(10 * np.log10(before.sum() / after.sum()))


def talker(audio: Path, name: str) -> Samples:
    """Read 10 s of one speaker from the folder of recordings, at a fixed level."""
    speech = read(audio / f"speech/{name}.flac")[0][:, 10 * RATE : 20 * RATE]
    return np.asarray(0.05 * speech / speech.std())


def mics(preset: str, options: Namespace) -> Iterable[str]:
    """Gain on each channel of the `mics` cases: mean, worst, and how many were harmed."""
    gains = []
    for folder in find_cases(options.cases / "mics"):
        mixture, clean = (read(folder / f"{n}.wav")[0] for n in ("mixture", "references/clean"))
        gains += [gain(preset, x[None], c[None]) for x, c in zip(mixture, clean, strict=True)]
    return gain_cells(gains)


def takes(preset: str, options: Namespace) -> Iterable[str]:
    """SI-SDR of each awkward take, before and after."""
    for name, seconds in TAKES.items():
        mixture, clean = (read(options.takes / f"{name}{end}.wav")[0] for end in ("", ".clean"))
        part, both = np.s_[:, int(seconds * RATE) :], (mixture, speech_of(mixture, preset))
        before, after = (si_sdr(audio[part], clean[part], RATE) for audio in both)
        yield f"{name}: {before:.1f} to {after:.1f}"


def meetings(preset: str, options: Namespace) -> Iterable[str]:
    """Speech band lost in each meeting, in dB."""
    for path in list_files(options.audio / "meetings"):
        yield f"{speech_band_lost(preset, read(path)[0]):.2f}"


def overlap(preset: str, options: Namespace) -> Iterable[str]:
    """Speech band lost by each pair of clean talkers who speak at once, in dB."""
    for pair in itertools.combinations(SPEAKERS, 2):
        both = mix(talker(options.audio, name) for name in pair)
        yield f"{speech_band_lost(preset, both):.2f}"


def barks(preset: str, options: Namespace) -> Iterable[str]:
    """Gain on clean speech with half a second of loud barking: mean, worst, and how many harmed."""
    gains, paths = [], list_files(options.audio / "events/dog-bark")
    for path, name in zip(paths, itertools.cycle(SPEAKERS)):
        barking = read_at(path, RATE)[0]
        bark = barking[max(0, np.abs(barking).argmax() - 2400) :][: RATE // 2]
        bark = 0.6 * bark / np.abs(bark).max() * signal.windows.tukey(len(bark), 0.2)
        clean = talker(options.audio, name)
        gains.append(gain(preset, clean + np.pad(bark, (5 * RATE, 5 * RATE - len(bark))), clean))
    return gain_cells(gains)


TABLES = {table.__name__: table for table in (mics, takes, meetings, overlap, barks)}


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="the folder that holds `mics`")
    add("takes", type=Path, help="the folder of takes")
    add("audio", type=Path, help="the folder with meetings/, speech/ and events/dog-bark/")
    add_presets(parser, "a preset with a `speech` stem")
    add_tables(parser, TABLES)
    options = parser.parse_args(arguments)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in options.tables or TABLES:
            print(f"### {TABLES[name].__doc__}\n")
            for preset in options.presets or ["voice", "voice-live"]:
                print_row(preset, *TABLES[name](preset, options))
            print()


if __name__ == "__main__":
    run_script(main)
