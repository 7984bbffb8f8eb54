"""Score `repair` by the SNR inside its marks, or time it on a long file.

cases   The `repair` cases, and the same recordings with marks that hold nothing to remove.
others  Events, clicks and dropouts at 44.1 kHz in stereo. They are mixed from a folder of
        recordings, which holds full/sound/ and events/.
speed   One repair in one of the `repair` cases, looped to an hour, beside a plain copy of that
        file. It writes its temporary files in the current folder.
"""

import contextlib
import functools
import io
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import soundfile
from scipy import signal

import unbraid
from benchmarks.shared.audio import Samples, amplitude, list_files, read, read_at
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import (
    add_settings,
    make_parser,
    run_script,
)
from benchmarks.shared.marks import read_boxes
from benchmarks.shared.scores import HARM_DB
from benchmarks.shared.tables import print_header, print_row
from benchmarks.shared.timing import seconds_of
from unbraid._apps import cli
from unbraid._base.errors import collecting_warnings
from unbraid._graph.overrides import parse_settings

RATE = 44_100
VOICES = ("baby-cry", "dog-bark", "person-sneeze", "rooster")
HIGHEST_SNR = 60
"""Scores are limited to this many dB, since audio that is unchanged has an infinite SNR."""


class Trial(NamedTuple):
    """A clean sound, a damaged copy of it, and the marks. The first mark is scored."""

    wanted: Samples
    mixture: Samples
    marks: Sequence[unbraid.Box]
    rate: int = RATE


def snr(wanted: Samples, audio: Samples) -> float:
    """Return the ratio of the wanted sound to the error in `audio`, in dB."""
    ratio = np.sum(wanted**2) / (np.sum((wanted - audio) ** 2) + 1e-20)
    return min(HIGHEST_SNR, float(10 * np.log10(ratio)))


def score(trial: Trial, preset: str, settings: Mapping[str, object]) -> list[float]:
    """Return the SNR in the first mark, before and after the repair."""
    wanted, mixture, marks, rate = trial
    with collecting_warnings():
        stems = unbraid.separate(
            mixture, preset=preset, labels=marks, sample_rate=rate, settings=settings
        )
    start, end = marks[0].start, marks[0].end
    inside = slice(round(start * rate), None if end is None else round(end * rate))
    return [snr(wanted[:, inside], audio[:, inside]) for audio in (mixture, stems["rest"])]


def print_table(
    rows: Mapping[str, Iterable[Trial]], preset: str, settings: Mapping[str, object]
) -> None:
    """Print a row of scores for each group of trials."""
    print_header("Mark holds", "Marks", "Untouched", "Mean", "Worst", "Made worse")
    for title, trials in rows.items():
        before, after = np.array([score(trial, preset, settings) for trial in trials]).T
        worse = "" if before.min() == HIGHEST_SNR else (after < before - HARM_DB).sum()
        print_row(title, len(before), before.mean(), after.mean(), after.min(), worse, decimals=1)


def case_trials(folder: Path) -> dict[str, Iterable[Trial]]:
    """Return the trials of the `repair` cases, by row."""
    events, nothing = [], []
    for case in find_cases(folder):
        mixture, rate = read(case / "mixture.wav", "float64")
        wanted, _ = read(case / "references/rest.wav", "float64")
        marks = read_boxes(case)
        events.append(Trial(wanted, mixture, marks, rate))
        for start in (1.5, marks[0].start, 9.5):
            box = unbraid.Box(source="event", start=start, end=start + 0.8)
            nothing.append(Trial(wanted, wanted, [box], rate))
    return {"An event, 6 dB over the sound": events, "Nothing foreign": nothing}


def _read(path: Path) -> Samples:
    return read_at(path, RATE, "float64")


def _mark(start: int, length: int, slack: float) -> unbraid.Box:
    """Mark `length` samples from `start`, with `slack` seconds to spare on each side."""
    first, last = start / RATE, (start + length) / RATE
    return unbraid.Box(source="event", start=first - slack, end=last + slack)


def loudest(audio: Samples, length: int) -> int:
    """Return where the loudest stretch of `length` samples starts."""
    return int(signal.fftconvolve((audio**2).sum(axis=0), np.ones(length), "valid").argmax())


def scenes(folder: Path, kinds: Sequence[str]) -> Iterator[tuple[Samples, int, list[Samples]]]:
    """Yield each wanted sound with the start of its loudest 0.7 s, and 0.7 s of two events."""
    length, numbers = int(0.7 * RATE), itertools.count()
    for path, kind in itertools.product(list_files(folder / "full/sound"), kinds):
        sound = np.broadcast_to(audio := _read(path)[:, : 12 * RATE], (2, audio.shape[1]))
        clips = list_files(folder / "events" / kind)
        clip = _read(clips[next(numbers) % len(clips)])[:1]
        events: list[Samples] = []
        for _ in range(2):
            part = clip[:, loudest(clip, length) :][:, :length]
            events.append(part * signal.windows.tukey(length, 0.1) * [[0.5], [0.9]])
            part *= 0.1  # This is a view of the clip, so the next search finds another stretch.
        yield sound, 4 * RATE + loudest(sound[:, 4 * RATE : 8 * RATE], length), events


def with_events(
    folder: Path,
    kinds: Sequence[str],
    decibels: float,
    *,
    repeat: Literal["marked", "unmarked"] | None = None,
    slack: float = 0.05,
) -> Iterator[Trial]:
    """Yield trials with an event `decibels` over the sound. `repeat` adds another, 2 s earlier."""
    for sound, at, events in scenes(folder, kinds):
        mixture, length = sound.copy(), events[0].shape[1]
        level = amplitude(decibels) * sound[:, at : at + length].std()
        starts = [at, at - 2 * RATE] if repeat else [at]
        for start, event in zip(starts, events, strict=False):
            mixture[:, start : start + length] += level * event / event.std()
        marked = starts if repeat == "marked" else [at]
        yield Trial(sound, mixture, [_mark(start, length, slack) for start in marked])


def with_gaps(
    folder: Path, milliseconds: float, slack: float, *, is_dropout: bool
) -> Iterator[Trial]:
    """Yield trials with a click or a dropout, at four places in each sound."""
    rng, length = np.random.default_rng(0), round(milliseconds * RATE / 1000)
    for (sound, at, _), step in itertools.product(scenes(folder, VOICES[:1]), range(4)):
        mixture, start = sound.copy(), at + (1 + step) * RATE // 8
        click = 4 * sound[:, at : at + RATE // 2].std() * rng.normal(size=length)
        damaged = np.s_[:, start : start + length]
        mixture[damaged] += -sound[damaged] if is_dropout else click
        yield Trial(sound, mixture, [_mark(start, length, slack)])


def other_trials(folder: Path) -> dict[str, Iterable[Trial]]:
    """Return the trials that are mixed from the recordings in `folder`, by row."""
    voices = functools.partial(with_events, folder, VOICES)
    steady = with_events(folder, ("chainsaw", "helicopter", "rain", "sea-waves"), 6)
    return {
        **{f"An event, {db} dB over the sound": voices(db) for db in (15, 6, 0, -6, -12)},
        "Nothing foreign": with_events(folder, VOICES[:1], -np.inf),
        "An event at 6 dB, with 0.5 s to spare on each side": voices(6, slack=0.5),
        "An event at 6 dB, with a marked repeat 2 s before": voices(6, repeat="marked"),
        "The same, with the repeat unmarked": voices(6, repeat="unmarked"),
        "A chainsaw, a helicopter, rain or waves, at 6 dB": steady,
        "A click of 2 ms, with 1 ms to spare": with_gaps(folder, 2, 0.001, is_dropout=False),
        "A click of 2 ms, with 25 ms to spare": with_gaps(folder, 2, 0.025, is_dropout=False),
        "A dropout of 5 ms, with 1 ms to spare": with_gaps(folder, 5, 0.001, is_dropout=True),
        "A dropout of 5 ms, with 25 ms to spare": with_gaps(folder, 5, 0.025, is_dropout=True),
    }


def print_speed(case: Path) -> None:
    """Time the command, once it has been imported, beside a copy through soundfile."""
    damaged, wanted = (
        np.tile(_read(case / name), (2, 1)).T for name in ("mixture.wav", "references/rest.wav")
    )
    turns = round(3600 * RATE / len(damaged))
    (mark,), shift = read_boxes(case), (turns - 2) * len(damaged) / RATE
    marked = f"{shift + mark.start}:{shift + (mark.end or len(damaged) / RATE)}"
    with tempfile.TemporaryDirectory(dir=".") as name:
        long, copy = Path(name, "long.wav"), Path(name, "copy.wav")
        with soundfile.SoundFile(long, "w", RATE, 2, "PCM_16") as file:
            for turn in range(turns):
                file.write(damaged if turn == turns - 2 else wanted)

        def copied() -> None:
            with soundfile.SoundFile(copy, "w", RATE, 2, "PCM_16") as file:
                for block in soundfile.blocks(long, 2**16):
                    file.write(block)

        def repaired() -> None:
            with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
                cli.main(["repair", str(long), "--at", marked, "-o", str(copy)])

        def seconds(write: Callable[[], None]) -> float:
            os.sync()
            took = seconds_of(write)
            copy.unlink()
            return took

        times = [(seconds(copied), seconds(repaired)) for _ in range(3)]
    copying, repairing = np.median(times, axis=0)
    print(f"Copy {copying:.2f} s, repair {repairing:.2f} s: {repairing / copying:.2f} times.")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("part", choices=("cases", "others", "speed"))
    add("folder", type=Path, help="the `repair` cases, the recordings, or one case")
    add("-p", "--preset", default="repair", help="the preset to score; by default repair")
    add_settings(parser)
    add("--match", default="", metavar="TEXT", help="run only the rows with this in their titles")
    options = parser.parse_args(arguments)
    if options.part == "speed":
        print_speed(options.folder)
        return
    rows = (case_trials if options.part == "cases" else other_trials)(options.folder)
    chosen = {title: trials for title, trials in rows.items() if options.match in title}
    print_table(chosen, options.preset, parse_settings(options.set))


if __name__ == "__main__":
    run_script(main)
