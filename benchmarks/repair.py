"""Score `repair` inside its marks, or time it on a long file.

    python -m benchmarks.repair cases CASES/repair [-p PRESET] [--set NODE.PARAM=VALUE]
    python -m benchmarks.repair others RECORDINGS
    python -m benchmarks.repair speed CASES/repair/CASE

A case has `mixture.wav`, `references/rest.wav` and `labels.txt`. `others` mixes the recordings in
`RECORDINGS/full/sound` and `RECORDINGS/events`, at 44.1 kHz in stereo.
"""

import argparse
import contextlib
import io
import itertools
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import unbraid
from tests.support import snr
from unbraid._apps import cli
from unbraid._base.errors import collecting_warnings
from unbraid._graph.overrides import parse_settings

RATE = 44_100
VOICES = ("baby-cry", "dog-bark", "person-sneeze", "rooster")
HEADER = "| Mark holds | Marks | Untouched | Mean | Worst | Made worse |"


def score(wanted, mixture, marks, rate, options):
    """Return the SNR in the first mark, before and after. 60 dB stands for anything higher."""
    settings = parse_settings(options.set)
    with collecting_warnings():
        stems = unbraid.separate(
            mixture, preset=options.preset, labels=marks, sample_rate=rate, settings=settings
        )
    inside = slice(round(marks[0].start * rate), round(marks[0].end * rate))
    return [min(60, snr(wanted[:, inside], audio[:, inside])) for audio in (mixture, stems["rest"])]


def show(title, scores):
    before, after = np.array(scores).T
    worse = "" if before.min() == 60 else (after < before - 0.5).sum()
    figures = " | ".join(f"{x:.1f}" for x in (before.mean(), after.mean(), after.min()))
    print(f"| {title} | {len(scores)} | {figures} | {worse} |", flush=True)


def cases(options):
    events, nothing = [], []
    for case in sorted(options.folder.iterdir()):
        (mixture, rate), (wanted, _) = (
            soundfile.read(case / name, always_2d=True)
            for name in ("mixture.wav", "references/rest.wav")
        )
        marks = unbraid.load_labels(case / "labels.txt")
        events.append(score(wanted.T, mixture.T, marks, rate, options))
        for start in (1.5, marks[0].start, 9.5):
            box = unbraid.Box(source="event", start=start, end=start + 0.8)
            nothing.append(score(wanted.T, wanted.T, [box], rate, options))
    print(HEADER)
    show("An event, 6 dB over the sound", events)
    show("Nothing foreign", nothing)


def read(path):
    audio, rate = soundfile.read(path, always_2d=True)
    return signal.resample_poly(audio.T, RATE, rate, axis=1)


def loudest(audio, length):
    return int(signal.fftconvolve((audio**2).sum(axis=0), np.ones(length), "valid").argmax())


def scenes(folder, kinds):
    """Yield each wanted sound with the start of its loudest 0.7 s, and 0.7 s of two events."""
    length, numbers = int(0.7 * RATE), itertools.count()
    for path, kind in itertools.product(sorted((folder / "full/sound").iterdir()), kinds):
        sound = np.broadcast_to(audio := read(path)[:, : 12 * RATE], (2, audio.shape[1]))
        clips = sorted((folder / "events" / kind).iterdir())
        clip, events = read(clips[next(numbers) % len(clips)])[:1], []
        for _ in range(2):
            part = clip[:, loudest(clip, length) :][:, :length]
            events.append(part * signal.windows.tukey(length, 0.1) * [[0.5], [0.9]])
            part *= 0.1
        yield sound, 4 * RATE + loudest(sound[:, 4 * RATE : 8 * RATE], length), events


def with_events(folder, kinds, decibels, *, repeat=None, slack=0.05):
    """Yield the sound, the mixture and the marks. `repeat` says if a second event is marked."""
    for sound, at, events in scenes(folder, kinds):
        mixture, marks, length = sound.copy(), [], events[0].shape[1]
        level = 10 ** (decibels / 20) * sound[:, at : at + length].std()
        for start, event in [(at, events[0]), (at - 2 * RATE, events[1])][
            : 1 + (repeat is not None)
        ]:
            mixture[:, start : start + length] += level * event / event.std()
            marks.append(
                unbraid.Box(
                    source="event", start=start / RATE - slack, end=(start + length) / RATE + slack
                )
            )
        yield sound, mixture, marks if repeat else marks[:1]


def with_gaps(folder, milliseconds, slack, *, is_dropout):
    rng, length = np.random.default_rng(0), round(milliseconds * RATE / 1000)
    for (sound, at, _), step in itertools.product(scenes(folder, VOICES[:1]), range(4)):
        mixture, start = sound.copy(), at + (1 + step) * RATE // 8
        click = 4 * sound[:, at : at + RATE // 2].std() * rng.normal(size=length)
        mixture[:, start : start + length] += (
            -sound[:, start : start + length] if is_dropout else click
        )
        yield (
            sound,
            mixture,
            [
                unbraid.Box(
                    source="event", start=start / RATE - slack, end=(start + length) / RATE + slack
                )
            ],
        )


def others(options):
    folder = options.folder
    trials = {
        f"An event, {db} dB over the sound": with_events(folder, VOICES, db)
        for db in (15, 6, 0, -6, -12)
    }
    trials |= {
        "Nothing foreign": with_events(folder, VOICES[:1], -np.inf),
        "An event at 6 dB, with 0.5 s to spare on each side": with_events(
            folder, VOICES, 6, slack=0.5
        ),
        "An event at 6 dB, with a marked repeat 2 s before": with_events(
            folder, VOICES, 6, repeat=True
        ),
        "The same, with the repeat unmarked": with_events(folder, VOICES, 6, repeat=False),
        "A chainsaw, a helicopter, rain or waves, at 6 dB": with_events(
            folder, ("chainsaw", "helicopter", "rain", "sea-waves"), 6
        ),
        "A click of 2 ms, with 1 ms to spare": with_gaps(folder, 2, 0.001, is_dropout=False),
        "A click of 2 ms, with 25 ms to spare": with_gaps(folder, 2, 0.025, is_dropout=False),
        "A dropout of 5 ms, with 1 ms to spare": with_gaps(folder, 5, 0.001, is_dropout=True),
        "A dropout of 5 ms, with 25 ms to spare": with_gaps(folder, 5, 0.025, is_dropout=True),
    }
    print(HEADER)
    for title, mixtures in trials.items():
        if options.match in title:
            show(title, [score(*mixture, RATE, options) for mixture in mixtures])


def speed(options):
    """Time the command, once it has been imported, beside a copy through soundfile."""
    with tempfile.TemporaryDirectory(dir=".") as name:
        long, copy = Path(name, "long.wav"), Path(name, "copy.wav")
        looped, wanted = (
            np.tile(read(options.folder / n), (2, 1)).T
            for n in ("mixture.wav", "references/rest.wav")
        )
        turns = round(3600 * RATE / len(looped))
        with soundfile.SoundFile(long, "w", RATE, 2, "PCM_16") as file:
            for turn in range(turns):
                file.write(looped if turn == turns - 2 else wanted)
        (mark,) = unbraid.load_labels(options.folder / "labels.txt")
        shift = (turns - 2) * len(looped) / RATE

        def copied():
            with soundfile.SoundFile(copy, "w", RATE, 2, "PCM_16") as file:
                for block in soundfile.blocks(long, 2**16):
                    file.write(block)

        def repaired():
            with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
                cli.main(
                    [
                        "repair",
                        str(long),
                        "--at",
                        f"{shift + mark.start}:{shift + mark.end}",
                        "-o",
                        str(copy),
                    ]
                )

        times = {copied: [], repaired: []}
        for run in 3 * [*times]:
            os.sync()
            start = time.perf_counter()
            run()
            times[run].append(time.perf_counter() - start)
            copy.unlink()
    copying, repairing = map(np.median, times.values())
    print(f"Copy {copying:.2f} s, repair {repairing:.2f} s: {repairing / copying:.2f} times.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("cases", "others", "speed"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("-p", "--preset", default="repair")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--match", default="", help="Only the rows whose titles hold this text.")
    options = parser.parse_args(arguments)
    {"cases": cases, "others": others, "speed": speed}[options.what](options)


if __name__ == "__main__":
    main()
