"""Measure the SDR of speech at 0 dB, in kinds of changing noise that come from other recordings.

    apt-get install btanks-data lincity-ng-data scratch tuxpaint-stamps-default
    python -m benchmarks.changing_noise SPEECH -p PRESET [-p PRESET ...] [--kinds FOLDER]

SPEECH holds a file of 40 s or more for each speaker. The noises are the sounds of those packages.
Each folder in `--kinds` adds a kind. Each recording is cut in two: one half goes into the example,
and the other into the mixture. With `--sentences` there is no example, the cases are single
sentences 5 to 15 dB above the noise, and the measure is PESQ.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks import harm
from benchmarks.denoising import SPEECH_MEASURES, denoised
from benchmarks.noisy_cases import SENTENCE_LEVELS_DB, Parts, at_level, sentence_spans
from benchmarks.quality import read

RATE, SECONDS, EXAMPLE_SECONDS, CASES = 16_000, 10, 20, 4
UNTOUCHED = "Untouched"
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


def mono(path):
    audio, rate = read(path)
    audio = resample_poly(audio[:, : 60 * rate].mean(axis=0), RATE, rate)
    return audio - audio.mean()


def halves(paths):
    """Join the first halves of some recordings, and then their second halves, at equal levels."""
    pairs = []
    for audio in map(mono, paths):
        if len(audio) > 0.8 * RATE and audio.std() > 0:
            sounding = np.flatnonzero(np.abs(audio) > 0.02 * np.abs(audio).max())
            audio = audio[sounding[0] : sounding[-1]]
            pairs.append([_faded(half) for half in np.array_split(audio / audio.std(), 2)])
    return [np.concatenate(parts) for parts in zip(*pairs, strict=True)]


def _faded(audio):
    places = np.arange(len(audio))
    return audio * np.minimum(1, np.minimum(places, places[::-1]) / (0.02 * RATE))


def cases(noises, voices, sentences):
    """Yield the `Parts` of one kind's cases. Each half of the noise is in turn the example."""
    for number, voice in zip(range(CASES), voices, strict=False):
        example, noise = noises[:: -1 if number % 2 else 1]
        sound = voice[None, (20 + number // 2 * SECONDS) * RATE :][:, : SECONDS * RATE]
        if sentences:
            sound = sound[:, slice(*next(sentence_spans(sound, RATE), (0, 4 * RATE)))]
        noise = np.resize(np.roll(noise, -(number // 2) * SECONDS * RATE), sound.shape)
        parts = Parts(sound, noise, example[None, : EXAMPLE_SECONDS * RATE], RATE)
        yield at_level(parts, SENTENCE_LEVELS_DB[number % 3] if sentences else 0)


def score(method, parts, sentences):
    kept, measure = parts.sound + parts.noise, "pesq" if sentences else "sdr"
    with warnings.catch_warnings(action="ignore"):
        if method != UNTOUCHED:
            kept = denoised(method, kept, RATE, None if sentences else parts.example, {})
        evaluators = [SPEECH_MEASURES[measure].evaluator]
        return harm.stem_scores(kept, parts.sound, RATE, evaluators)[measure]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("speech", type=Path)
    add("-p", "--preset", action="append", required=True, help="a preset, its file, or a peer")
    add("--share", type=Path, default=Path("/usr/share"), help="where the packages' files are")
    add("--kinds", type=Path, help="a folder with a folder of recordings for each further kind")
    add("--only", nargs="+", metavar="KIND", help="score only these kinds")
    add("--sentences", action="store_true")
    options = parser.parse_args(arguments)
    kinds = {
        kind: [p for g in globs for p in sorted(options.share.glob(g)) if "_desc" not in p.name]
        for kind, globs in KINDS.items()
    }
    if options.kinds:
        kinds |= {f.name: sorted(f.iterdir()) for f in sorted(options.kinds.iterdir())}
    voices = [mono(path) for path in sorted(options.speech.iterdir())]
    methods, rows = [UNTOUCHED] * options.sentences + options.preset, []
    harm.print_header("PESQ" if options.sentences else "SDR dB", *methods)
    for turn, (kind, paths) in enumerate(kinds.items()):
        if options.only and kind not in options.only:
            continue
        if not paths:
            parser.error(f"there are no recordings of {kind!r}; install the packages")
        speakers = itertools.islice(itertools.cycle(voices), turn, None)
        own = list(cases(halves(paths), speakers, options.sentences))
        rows.append([np.mean([score(m, c, options.sentences) for c in own]) for m in methods])
        harm.print_row(kind, *(f"{mean:.2f}" for mean in rows[-1]))
    harm.print_row("Mean", *(f"{mean:.2f}" for mean in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
