"""Measure the presets that `levels` does not, with one source 20 dB under the other.

Each case is remixed twice, so that each source is once the quieter, and its examples are scaled
with their sources. The gain is a stem's SI-SDR minus the mixture's. A stem is harmed if it loses
over 0.5 dB.
"""

import dataclasses
import itertools
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypedDict

from threadpoolctl import threadpool_limits

import unbraid
from benchmarks.shared.audio import Samples, amplitude, mix, read
from benchmarks.shared.cases import find_cases, read_folder
from benchmarks.shared.command_line import (
    add_every,
    add_match,
    add_presets,
    add_settings,
    add_tables,
    make_parser,
    run_script,
)
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row
from unbraid._graph.overrides import parse_settings


@dataclasses.dataclass(frozen=True)
class Mixture:
    """A remixed case. The louder of its true sources comes first."""

    sources: dict[str, Samples]
    examples: dict[str, Samples]
    rate: int

    @property
    def audio(self) -> Samples:
        """The sum of the sources."""
        return mix(self.sources.values())


def remixes(folder: Path, decibels: float) -> Iterator[Mixture]:
    """Yield two mixtures of a case's two sources, with each in turn `decibels` over the other."""
    sources, examples = read_folder(folder / "references"), read_folder(folder / "examples")
    rate = read(folder / "mixture.wav")[1]
    for louder, quieter in itertools.permutations(sources):
        gain = sources[louder].std() / sources[quieter].std() / amplitude(decibels)
        gains = {louder: 1, quieter: gain}
        yield Mixture(
            {name: gains[name] * sources[name] for name in gains},
            {name: gains[name] * example for name, example in examples.items()},
            rate,
        )


class Guidance(TypedDict, total=False):
    """What a preset is given, as arguments for `unbraid.separate`."""

    examples: Mapping[str, Samples | list[unbraid.Match]]
    labels: list[unbraid.Box]


def all_examples(mixture: Mixture) -> Guidance:
    """Give every example that the case has."""
    return {"examples": mixture.examples}


def nothing(mixture: Mixture) -> Guidance:
    """Give no guidance."""
    return {}


@dataclasses.dataclass(frozen=True)
class Row:
    """A row of a table: a preset, and what it is given, in words and as a function."""

    preset: str
    given: str
    guidance: Callable[[Mixture], Guidance]
    louder: str | None = None
    """Take only the mixtures in which this source is the louder."""


TABLES = {
    "music": [
        Row("plca-semi", "Both examples", all_examples),
        Row("codebook", "Both examples", all_examples),
        Row("nmf-convolutive", "Both examples", all_examples),
        Row("complex-nmf", "Both examples", all_examples),
        Row("gmm-adapted", "Both examples", all_examples),
        Row("factorial-hmm", "Both examples", all_examples),
        Row("voice", "Nothing", nothing, "speech"),
        Row("voice-rnnoise", "Nothing", nothing, "speech"),
    ],
    "denoise": [
        Row(preset, given, guidance, louder)
        for louder in ("speech", "noise")
        for preset in ("voice", "voice-live", "voice-rnnoise", "voice-rnnoise-live")
        for given, guidance in {"The noise's example": all_examples, "Nothing": nothing}.items()
    ],
}


def separated(row: Row, mixture: Mixture, settings: Mapping[str, object]) -> dict[str, Samples]:
    """Return a stem for each source. A source with no stem of its name gets the remainder."""
    audio = mixture.audio
    with warnings.catch_warnings(action="ignore"):
        guidance = row.guidance(mixture)
        stems = unbraid.separate(
            audio, sample_rate=mixture.rate, preset=row.preset, settings=settings, **guidance
        )
    named = {name: stems[name] for name in mixture.sources if name in stems}
    return {name: named.get(name, audio - sum(named.values())) for name in mixture.sources}


def gains(stems: Mapping[str, Samples], mixture: Mixture) -> list[float]:
    """Return the gain in dB of the louder source, and then that of the quieter."""
    audio, rate = mixture.audio, mixture.rate
    return [si_sdr_gain(stems[name], audio, true, rate) for name, true in mixture.sources.items()]


def print_table(name: str, options: Namespace) -> None:
    """Score the chosen presets on one folder of cases, and print their rows."""
    rows = [row for row in TABLES[name] if not options.presets or row.preset in options.presets]
    if not rows:
        return
    folders = find_cases(options.cases / name, options.match)[:: options.every]
    mixtures = [mixture for folder in folders for mixture in remixes(folder, options.decibels)]
    settings = parse_settings(options.set)
    print(f"### {name}\n")
    others = GAIN_HEADINGS[1:]
    print_header("Preset", "Given", "Louder: gain dB", *others, "Quieter: gain dB", *others)
    for row in rows:
        group = [m for m in mixtures if row.louder in (None, next(iter(m.sources)))]
        found = [gains(separated(row, m, settings), m) for m in group]
        louder, quieter = map(gain_cells, zip(*found, strict=True))
        given = f"{row.given}; {row.louder} louder" if row.louder else row.given
        print_row(f"`{row.preset}`", given, *louder, *quieter)
    print()


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("cases", type=Path, help="the folder that holds `music` and `denoise`")
    add_tables(parser, TABLES)
    presets = sorted({row.preset for rows in TABLES.values() for row in rows})
    add_presets(parser, "run only this preset", choices=presets)
    add_settings(parser)
    add_match(parser)
    add_every(parser)
    add("--decibels", type=float, default=20, help="how far apart the sources are")
    options = parser.parse_args(arguments)
    with threadpool_limits(1):
        for name in options.tables or TABLES:
            print_table(name, options)


if __name__ == "__main__":
    run_script(main)
