"""Measure what the voice presets do to speech that has little noise, or that sounds unusual.

    python -m benchmarks.voice_harm CASES TAKES AUDIO [-p PRESET ...] [-t TABLE ...]

CASES holds the folder `mics`. TAKES holds awkward takes, each beside its NAME.clean.wav. AUDIO
holds `meetings`, `speech` and `events/dog-bark`. Each channel is run alone, with no example.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks import harm
from benchmarks.quality import read

RATE = 16_000
SPEECH_HZ = (200, 4000)
TAKES = {"radio": 0, "quiet-talker": 4.5, "faint-hiss": 0, "one-bark": 0}  # Scored from, in s.
SPEAKERS = ("slt", "p225", "p227")  # No weights were trained on these.


def speech_of(audio, preset):
    return unbraid.separate(audio, sample_rate=RATE, preset=preset)["speech"]


def gain(preset, mixture, clean):
    return harm.si_sdr(speech_of(mixture, preset), clean, RATE) - harm.si_sdr(mixture, clean, RATE)


def speech_band_lost(preset, audio):
    hertz = np.fft.rfftfreq(audio.shape[1], 1 / RATE)
    spectra = np.fft.rfft([audio, speech_of(audio, preset)])
    before, after = np.abs(spectra[:, 0, slice(*np.searchsorted(hertz, SPEECH_HZ))]) ** 2
    return 10 * np.log10(before.sum() / after.sum())


def talker(options, name):
    speech = read(options.audio / f"speech/{name}.flac")[0][:, 10 * RATE : 20 * RATE]
    return 0.05 * speech / speech.std()


def mics(preset, options):
    """Gain on each channel of the `mics` cases: mean, worst, and how many were harmed."""
    gains = []
    for folder in sorted((options.cases / "mics").iterdir()):
        mixture, clean = (read(folder / f"{n}.wav")[0] for n in ("mixture", "references/clean"))
        gains += [gain(preset, x[None], c[None]) for x, c in zip(mixture, clean, strict=True)]
    return harm.gain_cells(gains)


def takes(preset, options):
    """SI-SDR of each awkward take, before and after."""
    for name, seconds in TAKES.items():
        mixture, clean = (read(options.takes / f"{name}{end}.wav")[0] for end in ("", ".clean"))
        part, both = np.s_[:, int(seconds * RATE) :], (mixture, speech_of(mixture, preset))
        before, after = (harm.si_sdr(audio[part], clean[part], RATE) for audio in both)
        yield f"{name}: {before:.1f} to {after:.1f}"


def meetings(preset, options):
    """Speech band lost in each meeting, in dB."""
    for path in sorted((options.audio / "meetings").iterdir()):
        yield f"{speech_band_lost(preset, read(path)[0]):.2f}"


def overlap(preset, options):
    """Speech band lost by each pair of clean talkers who speak at once, in dB."""
    for pair in itertools.combinations(SPEAKERS, 2):
        yield f"{speech_band_lost(preset, sum(talker(options, name) for name in pair)):.2f}"


def barks(preset, options):
    """Gain on clean speech with half a second of loud barking: mean, worst, and how many harmed."""
    gains, paths = [], sorted((options.audio / "events/dog-bark").iterdir())
    for path, name in zip(paths, itertools.cycle(SPEAKERS)):
        barking, rate = read(path)
        barking = signal.resample_poly(barking[0], RATE, rate)
        bark = barking[max(0, np.abs(barking).argmax() - 2400) :][: RATE // 2]
        bark = 0.6 * bark / np.abs(bark).max() * signal.windows.tukey(len(bark), 0.2)
        clean = talker(options, name)
        gains.append(gain(preset, clean + np.pad(bark, (5 * RATE, 5 * RATE - len(bark))), clean))
    return harm.gain_cells(gains)


TABLES = {table.__name__: table for table in (mics, takes, meetings, overlap, barks)}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("cases", "takes", "audio"):
        parser.add_argument(name, type=Path)
    parser.add_argument("-p", "--preset", action="append")
    parser.add_argument("-t", "--table", action="append", choices=TABLES)
    options = parser.parse_args(arguments)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name in options.table or TABLES:
            print(f"### {TABLES[name].__doc__}\n")
            for preset in options.preset or ["voice", "voice-live"]:
                harm.print_row(preset, *TABLES[name](preset, options))
            print()


if __name__ == "__main__":
    main()
