"""Score eight marks that correct a preset's stems, by their gain in SDR over no marks.

Each mark is a plain box, a quarter of a second by an octave. The references only place the boxes,
as a listener would; the preset never sees them.

errors    The boxes with the most error, each naming the source whose stem lacks sound there.
sloppy    Those, with each side moved out at random by up to the box's size.
loudest   The same boxes, each naming its loudest source, even if that stem has too much.
true      The loudest boxes in which one source leads by 6 dB, which mostly need no correcting.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.signal import stft

import unbraid
from benchmarks.shared.audio import Samples, read
from benchmarks.shared.cases import find_cases, read_folder, wav_files
from benchmarks.shared.command_line import (
    add_every,
    add_match,
    add_presets,
    add_settings,
    make_parser,
    run_script,
)
from benchmarks.shared.tables import print_header, print_row
from unbraid import Box
from unbraid._graph.overrides import parse_settings

COUNT = 8
BOX_SECONDS = 0.25
KINDS = ("errors", "sloppy", "loudest", "true")


def placed_marks(
    sources: Mapping[str, Samples], stems: Mapping[str, Samples], rate: int
) -> dict[str, list[Box]]:
    """Return the marks of each of `KINDS`, given the true sources under their stems' names."""
    names, size = list(sources), round(0.064 * rate)
    hertz, times, true = stft([*sources.values()], rate, nperseg=size, noverlap=size * 3 // 4)
    found = stft([stems[name] for name in names], rate, nperseg=size, noverlap=size * 3 // 4)[2]
    starts = np.arange(0, times[-1] - BOX_SECONDS, BOX_SECONDS)
    lows = 62.5 * 2 ** np.arange(int(np.log2(rate / 125)))

    def by_box(values: Samples) -> Samples:
        """Sum (sources, channels, bins, frames) into (sources, boxes)."""
        bands = np.add.reduceat(values.sum(axis=1), np.searchsorted(hertz, lows), axis=1)
        sums = np.add.reduceat(bands, np.searchsorted(times, starts), axis=2)
        return sums.reshape(len(values), -1)

    def boxes(scores: Samples, owners: Samples) -> list[Box]:
        places = [(n, *divmod(n, len(starts))) for n in np.argsort(-scores)[:COUNT]]
        return [
            Box(
                source=names[owners[n]],
                start=starts[time],
                end=starts[time] + BOX_SECONDS,
                low=lows[band],
                high=2 * lows[band],
            )
            for n, band, time in places
        ]

    error, energy = by_box(np.abs(true - found) ** 2).sum(axis=0), by_box(np.abs(true) ** 2)
    lacking = by_box(((true - found) * true.sum(axis=0).conj()).real)
    errors, rng = boxes(error, lacking.argmax(axis=0)), np.random.default_rng(0)
    leads = energy.max(axis=0) > 0.8 * energy.sum(axis=0)
    return {
        "errors": errors,
        "sloppy": [_widened(box, *rng.random(4)) for box in errors],
        "loudest": boxes(error, energy.argmax(axis=0)),
        "true": boxes(energy.max(axis=0) * leads, energy.argmax(axis=0)),
    }


def _widened(box: Box, before: float, after: float, below: float, above: float) -> Box:
    start, end, low, high = box.bounds
    start, end = max(0, start - before * BOX_SECONDS), end + after * BOX_SECONDS
    return dataclasses.replace(box, start=start, end=end, low=low / 2**below, high=high * 2**above)


def case_scores(
    case: Path, preset: str, settings: Mapping[str, object], *, with_examples: bool
) -> list[float]:
    """Return a case's mean SDR with no marks, and then the gain from each kind of marks."""
    audio, rate = read(case / "mixture.wav")
    examples = wav_files(case / "examples") if with_examples else None
    refiner = unbraid.Refiner(
        audio, sample_rate=rate, preset=preset, examples=examples, settings=settings
    )
    stems, sources = refiner.solve(), read_folder(case / "references")
    # A denoiser calls the source that is not speech its noise.
    sources = {name if name in stems else "noise": true for name, true in sources.items()}

    def sdr(stems: unbraid.Stems) -> float:
        found = unbraid.evaluate(dict(stems), sources, sample_rate=rate, evaluators=["bss-eval"])
        return fmean(measures["sdr"] for measures in found.stems.values())

    scores = [sdr(stems)]
    for marks in placed_marks(sources, stems, rate).values():
        refiner.add(*marks)
        scores.append(sdr(refiner.solve(warm=False)) - scores[0])
        refiner.undo()
    return scores


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, nargs="+", help="folders of cases, such as `music`")
    add_presets(parser, "a preset whose stems to correct; repeatable", required=True)
    parser.add_argument("--examples", action="store_true", help="give it each case's examples")
    add_settings(parser)
    add_match(parser)
    add_every(parser)
    options = parser.parse_args(arguments)
    settings = parse_settings(options.set)
    suites = {path: find_cases(path, options.match)[:: options.every] for path in options.cases}
    print_header("Cases", "Preset", "SDR", *(f"{kind}: mean, worst" for kind in KINDS))
    for folder, cases in suites.items():
        for preset in options.presets:
            rows = [case_scores(c, preset, settings, with_examples=options.examples) for c in cases]
            before, *gains = np.transpose(rows)
            cells = (f"{gain.mean():+.2f}, {gain.min():+.2f}" for gain in gains)
            print_row(f"{len(cases)} `{folder.name}`", f"`{preset}`", before.mean(), *cells)


if __name__ == "__main__":
    run_script(main)
