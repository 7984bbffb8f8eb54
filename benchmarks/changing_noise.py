"""Measure the SDR of speech at 0 dB in kinds of changing noise, such as traffic or a market.

The noises are the sounds of four Debian packages:

    apt-get install btanks-data lincity-ng-data scratch tuxpaint-stamps-default

Each recording is cut in two: one half goes into the example, and the other into the mixture. With
`--sentences` there is no example, the cases are single sentences 5 to 15 dB above the noise, and
the measure is PESQ.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.denoising import SPEECH_MEASURES, denoised
from benchmarks.noisy_cases import SENTENCE_LEVELS_DB, Parts, at_level, sentence_spans
from benchmarks.shared.audio import Samples, list_files, read
from benchmarks.shared.command_line import add_presets, make_parser, run_script
from benchmarks.shared.scores import stem_scores
from benchmarks.shared.tables import print_header, print_row

RATE, SECONDS, EXAMPLE_SECONDS, CASES = 16_000, 10, 20, 4
_CITY, _STAMPS = "games/lincity-ng/sounds/", "tuxpaint/stamps/animals/"
KINDS = {
    "city": ["games/btanks/**/ambient/city.ogg"],
    "countryside": ["games/btanks/**/ambient/country.ogg"],
    "forest": ["games/btanks/**/ambient/forest.ogg"],
    "swamp": ["games/btanks/**/ambient/swamp.ogg"],
    "stadium": [_CITY + "Sports*"],
    "market": [_CITY + "Market*", _CITY + "School*", _CITY + "University*"],
    "traffic": [_CITY + "Trafic*"],
    "passing cars": ["scratch/**/*Passing.*"],
    "trains": [_CITY + "Rail*"],
    "sirens": [_CITY + "FireStation*"],
    "farm": [_CITY + "Farm*", _CITY + "Organic*"],
    "birds": [_STAMPS + "birds/**/*.ogg"],
    "cattle": [_STAMPS + "mammals/bovines/*.ogg"],
    "harbour": [_CITY + "Harbor*"],
    "factory": [_CITY + "Industry*"],
    "suburb": [_CITY + "Residential*"],
    "shanty town": [_CITY + "Shanty*"],
    "smithy": [_CITY + "Blacksmith*"],
    "park": [_CITY + "Parkland*"],
    "insects": [_STAMPS + "insects/*.ogg"],
    "deer": [_STAMPS + "mammals/deer/*.ogg"],
}


def mono(path: Path) -> Samples:
    """Read a file's first minute as mono at `RATE`, with no DC offset."""
    audio, rate = read(path)
    audio = resample_poly(audio[:, : 60 * rate].mean(axis=0), RATE, rate)
    return np.asarray(audio - audio.mean())


def halves(paths: Sequence[Path]) -> list[Samples]:
    """Return the first halves of some recordings joined at equal levels, and then the second."""
    pairs = []
    for audio in map(mono, paths):
        if len(audio) > 0.8 * RATE and audio.std() > 0:
            sounding = np.flatnonzero(np.abs(audio) > 0.02 * np.abs(audio).max())
            audio = audio[sounding[0] : sounding[-1]]
            pairs.append([_faded(half) for half in np.array_split(audio / audio.std(), 2)])
    return [np.concatenate(parts) for parts in zip(*pairs, strict=True)]


def _faded(audio: Samples) -> Samples:
    places = np.arange(len(audio))
    return audio * np.minimum(1, np.minimum(places, places[::-1]) / (0.02 * RATE))


def cases(noises: Sequence[Samples], voices: Iterable[Samples], sentences: bool) -> Iterator[Parts]:
    """Yield the cases of one kind of noise. Each of its halves is in turn the example."""
    for number, voice in zip(range(CASES), voices, strict=False):
        example, noise = noises[:: -1 if number % 2 else 1]
        sound = voice[None, (20 + number // 2 * SECONDS) * RATE :][:, : SECONDS * RATE]
        if sentences:
            sound = sound[:, slice(*next(sentence_spans(sound, RATE), (0, 4 * RATE)))]
        noise = np.resize(np.roll(noise, -(number // 2) * SECONDS * RATE), sound.shape)
        parts = Parts(sound, noise, example[None, : EXAMPLE_SECONDS * RATE], RATE)
        yield at_level(parts, SENTENCE_LEVELS_DB[number % 3] if sentences else 0)


def score(method: str, parts: Parts, sentences: bool) -> float:
    """Return a method's SDR on a case, or for a sentence its PESQ."""
    measure, example = ("pesq", None) if sentences else ("sdr", parts.example)
    with warnings.catch_warnings(action="ignore"):
        kept = denoised(method, parts.mixture, RATE, example)
        return stem_scores(kept, parts.sound, RATE, [SPEECH_MEASURES[measure].evaluator])[measure]


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("speech", type=Path, help="a folder with a recording of 40 s or more for each speaker")
    add_presets(parser, "a preset, its file, or a peer", required=True)
    add("--share", type=Path, default=Path("/usr/share"), help="where the packages' files are")
    add("--only", nargs="+", choices=KINDS, metavar="KIND", help=f"any of: {', '.join(KINDS)}")
    add("--sentences", action="store_true", help="score single sentences, with no example")
    options = parser.parse_args(arguments)
    voices = [mono(path) for path in list_files(options.speech)]
    methods, rows = ["untouched"] * options.sentences + options.presets, []
    print_header("PESQ" if options.sentences else "SDR dB", *methods)
    for turn, (kind, globs) in enumerate(KINDS.items()):
        if options.only and kind not in options.only:
            continue
        paths = [p for g in globs for p in sorted(options.share.glob(g)) if "_desc" not in p.name]
        if not paths:
            parser.error(f"there are no recordings of {kind!r}; install the packages in --help")
        speakers = itertools.islice(itertools.cycle(voices), turn, None)
        own = list(cases(halves(paths), speakers, options.sentences))
        rows.append([np.mean([score(m, c, options.sentences) for c in own]) for m in methods])
        print_row(kind, *rows[-1])
    print_row("Mean", *np.mean(rows, axis=0))


if __name__ == "__main__":
    run_script(main)
