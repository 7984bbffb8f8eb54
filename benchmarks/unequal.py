"""Measure presets on mixtures in which one source is 20 dB under the other.

    python -m benchmarks.unequal CASES LIBRARY [-t TABLE ...] [-p PRESET ...] [--every N]

CASES holds the folders `music`, `keywords` and `denoise`, and LIBRARY a folder of clips for each
keyword. Each case is remixed both ways round, and its examples are scaled with their sources. The
gain is a stem's SI-SDR less the mixture's. A stem is harmed if it loses over 0.5 dB.
"""

import argparse
import dataclasses
import functools
import itertools
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import stft
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks import harm
from benchmarks.keywords import clips
from benchmarks.noisy_cases import amplitude
from benchmarks.quality import files, read
from unbraid._apps.compare.cases import case_folders
from unbraid._graph.overrides import parse_settings

BOXES_PER_SOURCE = 20


@dataclasses.dataclass(frozen=True)
class Mixture:
    sources: dict[str, np.ndarray]
    """The true sources, with the louder one first."""
    examples: dict[str, np.ndarray]
    rate: int


def remixes(folder, decibels):
    """Yield two mixtures of a case's two sources, with each in turn `decibels` over the other."""
    sources = {name: read(path)[0] for name, path in files(folder / "references").items()}
    examples = {name: read(path)[0] for name, path in files(folder / "examples").items()}
    rate = read(folder / "mixture.wav")[1]
    for louder, quieter in itertools.permutations(sources):
        gain = sources[louder].std() / sources[quieter].std() / amplitude(decibels)
        gains = {louder: 1, quieter: gain}
        yield Mixture(
            {name: gains[name] * sources[name] for name in gains},
            {name: gains[name] * example for name, example in examples.items()},
            rate,
        )


def label_text(mixture):
    """Return Audacity labels that stand in for a user's painting.

    Each box is half a second by an octave. A source gets its loudest boxes among those in which
    it leads the other by 6 dB.
    """
    energy = {}
    for name, audio in mixture.sources.items():
        hertz, times, spectra = stft(audio.mean(axis=0), mixture.rate, nperseg=1024)
        power = np.abs(spectra) ** 2
        energy[name] = {
            (start, low): power[hertz // low == 1][:, times // 0.5 == start // 0.5].sum()
            for start in np.arange(0, audio.shape[1] / mixture.rate - 0.49, 0.5)
            for low in 62.5 * 2 ** np.arange(7)
        }
    lines = []
    for name, other in itertools.permutations(energy):
        leading = [box for box, value in energy[name].items() if value > 4 * energy[other][box]]
        for start, low in sorted(leading, key=energy[name].get)[-BOXES_PER_SOURCE:]:
            lines.append(f"{start}\t{start + 0.5}\t{name}\n\\\t{low}\t{2 * low}\n")
    return "".join(lines)


# Each of the next five functions returns a preset's guidance, as arguments for `unbraid.separate`.


def all_examples(mixture, library):
    return {"examples": mixture.examples}


def music_example(mixture, library):
    return {"examples": {n: audio for n, audio in mixture.examples.items() if n != "speech"}}


def boxes(mixture, library):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "labels.txt")).write_text(label_text(mixture))
        return {"labels": unbraid.load_labels(path)}


def both_keywords(mixture, library):
    return {"examples": {name: clips(name, library) for name in sorted(mixture.sources)}}


def nothing(mixture, library):
    return {}


@dataclasses.dataclass(frozen=True)
class Row:
    preset: str
    given: str
    guidance: Callable[[Mixture, Path], dict]
    louder: str | None = None
    """Take only the mixtures in which this source is the louder."""


TABLES = {
    "music": [
        Row("plca", "Both examples", all_examples),
        Row("plca", "The music's example", music_example),
        Row("plca-semi", "Both examples", all_examples),
        Row("plca-live", "Both examples", all_examples),
        Row("codebook", "Both examples", all_examples),
        Row("nmf-convolutive", "Both examples", all_examples),
        Row("complex-nmf", "Both examples", all_examples),
        Row("gmm-adapted", "Both examples", all_examples),
        Row("factorial-hmm", "Both examples", all_examples),
        Row("paint", "Boxes", boxes),
        Row("voice", "Nothing", nothing, "speech"),
        Row("voice-rnnoise", "Nothing", nothing, "speech"),
    ],
    "keywords": [Row("keywords", "Both keywords", both_keywords)],
    "denoise": [
        Row(preset, given, guidance, louder)
        for louder in ("speech", "noise")
        for preset in ("voice", "voice-live", "voice-rnnoise", "voice-rnnoise-live")
        for given, guidance in {"The noise's example": all_examples, "Nothing": nothing}.items()
    ],
}


def separated(row, mixture, library, settings):
    """Return a stem for each source. A source with no stem of its name gets the remainder."""
    audio = sum(mixture.sources.values())
    with warnings.catch_warnings(action="ignore"):
        guidance = row.guidance(mixture, library)
        stems = unbraid.separate(
            audio, sample_rate=mixture.rate, preset=row.preset, settings=settings, **guidance
        )
    named = {name: stems[name] for name in mixture.sources if name in stems}
    return {name: named.get(name, audio - sum(named.values())) for name in mixture.sources}


def gains(stems, mixture):
    """Return the gain in dB of the louder source, and then that of the quieter."""
    audio, score = sum(mixture.sources.values()), functools.partial(harm.si_sdr, rate=mixture.rate)
    return [score(stems[n], source) - score(audio, source) for n, source in mixture.sources.items()]


def print_table(name, options):
    rows = [row for row in TABLES[name] if not options.preset or row.preset in options.preset]
    if not rows:
        return
    folders = case_folders(options.cases / name, options.match)[:: options.every]
    mixtures = [mixture for folder in folders for mixture in remixes(folder, options.decibels)]
    settings = parse_settings(options.set)
    print(f"### {name}\n")
    others = harm.GAIN_HEADINGS[1:]
    harm.print_header("Preset", "Given", "Louder: gain dB", *others, "Quieter: gain dB", *others)
    for row in rows:
        group = [m for m in mixtures if row.louder in (None, next(iter(m.sources)))]
        found = [gains(separated(row, m, options.library, settings), m) for m in group]
        louder, quieter = map(harm.gain_cells, zip(*found, strict=True))
        given = f"{row.given}; {row.louder} louder" if row.louder else row.given
        harm.print_row(f"`{row.preset}`", given, *louder, *quieter)
    print()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", type=Path)
    add("library", type=Path)
    add("-t", "--table", action="append", choices=TABLES)
    presets = sorted({row.preset for rows in TABLES.values() for row in rows})
    add("-p", "--preset", action="append", choices=presets, help="run only this preset")
    add("--set", action="append", default=[], metavar="NODE.PARAM=VALUE", help="for each preset")
    add("--match", default="*", help="a pattern for the cases' names")
    add("--every", type=int, default=1, metavar="N", help="take every Nth case")
    add("--decibels", type=float, default=20, help="how far apart the sources are")
    options = parser.parse_args(arguments)
    with threadpool_limits(1):
        for name in options.table or TABLES:
            print_table(name, options)


if __name__ == "__main__":
    main()
