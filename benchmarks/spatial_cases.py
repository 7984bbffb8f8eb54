"""Make cases for `spatial`, with sources in random places and at random levels.

A case takes up to 10 s from the first half of each recording, and an example of up to 20 s from its
second half. Mixtures are 16-bit. The kinds with a room need the package pyroomacoustics.
"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy.signal import fftconvolve

from benchmarks.shared.audio import Samples, read_at
from benchmarks.shared.cases import write_case
from benchmarks.shared.command_line import make_parser, run_script
from unbraid import UnbraidError


def angles(count: int, rng: Generator, *, apart: bool = True) -> NDArray[np.floating]:
    """Draw directions from -80 to 80 degrees: at least 25 apart, or else all the same."""
    gap = rng.uniform(25, 100 if count == 2 else 60) * apart
    return rng.permutation(count) * gap + rng.uniform(-80, 80 - gap * (count - 1))


def pan(sound: Samples, degrees: ArrayLike) -> Samples:
    """Pan a sound with constant power, to one direction or to one for each sample."""
    angle = np.radians(45 + np.atleast_1d(degrees) / 2)
    return np.array([gain * sound.mean(axis=0) for gain in (np.cos(angle), np.sin(angle))])


def panned(
    sounds: Sequence[Samples], rate: int, rng: Generator, *, apart: bool = True
) -> list[Samples]:
    """Pan each source to a random direction."""
    return list(map(pan, sounds, angles(len(sounds), rng, apart=apart)))


def moving(sounds: Sequence[Samples], rate: int, rng: Generator) -> list[Samples]:
    """Swing each source from side to side, once in 4 to 60 s."""
    seconds = np.arange(sounds[0].shape[1]) / rate
    turns = [seconds / rng.uniform(4, 60) + rng.random() for _ in sounds]
    return [pan(s, 80 * np.sin(2 * np.pi * turn)) for s, turn in zip(sounds, turns, strict=True)]


def recorded(sounds: Sequence[Samples], rate: int, rng: Generator) -> list[Samples]:
    """Keep the recordings' own stereo. A mono one is in the middle."""
    return [np.broadcast_to(sound, (2, sound.shape[1])) for sound in sounds]


def in_room(
    sounds: Sequence[Samples], rate: int, rng: Generator, *, channels: int = 2, apart: bool = True
) -> list[Samples]:
    """Simulate a ring of microphones 4 to 80 cm wide, in a room that rings for 0.15 to 0.6 s."""
    import pyroomacoustics as pra

    size = np.array([6, 5, 3]) * rng.uniform(0.85, 1.2, 3)
    absorption, order = pra.inverse_sabine(rng.uniform(0.15, 0.6), size)
    room = pra.ShoeBox(size, rate, materials=pra.Material(absorption), max_order=min(order, 30))
    centre, width = size * [0.48, 0.42, 0.45], 0.04 * 20 ** rng.random()
    ring = 2 * np.pi * np.arange(channels) / channels
    room.add_microphone_array(
        centre[:, None] + width / 2 * np.array([-np.cos(ring), np.sin(ring), 0 * ring])
    )
    distance = rng.uniform(0.8, 1.6)
    for angle in np.radians(angles(len(sounds), rng, apart=apart)):
        room.add_source(centre + distance * np.array([np.sin(angle), np.cos(angle), 0.05]))
    room.compute_rir()
    return [
        np.array([fftconvolve(sound.mean(axis=0), mic[n])[: sound.shape[1]] for mic in room.rir])
        for n, sound in enumerate(sounds)
    ]


def moved_in_room(sounds: Sequence[Samples], rate: int, rng: Generator) -> list[Samples]:
    """Change the room and the places, at a random time in the middle half."""
    before, after = in_room(sounds, rate, rng), in_room(sounds, rate, rng)
    cut = int(rng.uniform(0.25, 0.75) * sounds[0].shape[1])
    return [
        np.hstack([a[:, :cut] / a.std(), b[:, cut:] / b.std()])
        for a, b in zip(before, after, strict=True)
    ]


Placer: TypeAlias = Callable[[Sequence[Samples], int, Generator], list[Samples]]
KINDS: dict[str, tuple[Placer, int, float]] = {
    "panned": (panned, 2, 0),
    "room": (in_room, 2, 0),
    "panned-unequal": (panned, 2, 15),
    "room-unequal": (in_room, 2, 15),
    "panned-three": (panned, 3, 0),
    "room-three": (in_room, 3, 0),
    "room-four-channels": (functools.partial(in_room, channels=4), 3, 0),
    "panned-together": (functools.partial(panned, apart=False), 2, 0),
    "room-together": (functools.partial(in_room, apart=False), 2, 0),
    "moving": (moving, 2, 0),
    "room-moved": (moved_in_room, 2, 0),
    "recorded": (recorded, 2, 0),
}
"""How each kind places its sources, how many there are, and the first one's lead in dB."""


def halves(path: Path, rate: int, rng: Generator) -> tuple[Samples, Samples]:
    """Return a stretch of a recording's first half, and an example from its second."""
    first, second = np.array_split(read_at(path, rate), 2, axis=1)
    start = rng.integers(max(1, first.shape[1] - 10 * rate))
    return first[:, start : start + 10 * rate], second[:, : 20 * rate].mean(axis=0)


def make_case(folder: Path, kind: str, paths: Sequence[Path], rate: int, rng: Generator) -> None:
    """Write one case of a kind, from recordings that are drawn from `paths`."""
    place, count, lead_db = KINDS[kind]
    if len(paths) < count:
        raise UnbraidError(f"The kind {kind!r} needs {count} recordings.")
    chosen = [paths[index] for index in rng.choice(len(paths), count, replace=False)]
    sounds, examples = zip(*(halves(path, rate, rng) for path in chosen), strict=True)
    length = min(sound.shape[1] for sound in sounds)
    images = np.array(place([sound[:, :length] for sound in sounds], rate, rng))
    decibels = rng.uniform(-3, 3, count) + lead_db * (np.arange(count) == 0)
    images *= (10 ** (decibels / 20) / images.std(axis=(1, 2)))[:, None, None]
    images *= 0.7 / np.abs(images.sum(axis=0)).max()
    folder.mkdir(parents=True)  # An existing case is refused, since its old sources would remain.
    names = [path.stem for path in chosen]
    references = dict(zip(names, images, strict=True))
    write_case(folder, references, dict(zip(names, examples, strict=True)), rate, "PCM_16")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("out", type=Path, help="the folder to write the cases in")
    add("sounds", type=Path, nargs="+", help="recordings, each of one source")
    add("--rate", type=int, default=16_000, help="the cases' sample rate; by default 16000")
    add("--seed", type=int, default=0, help="the seed of the random choices")
    add("--each", type=int, default=6, help="the number of cases of each kind")
    add("-k", "--kind", action="append", choices=KINDS, help="make only this kind; repeatable")
    options = parser.parse_args(arguments)
    if len({path.stem for path in options.sounds}) < len(options.sounds):
        parser.error("the recordings need different names, since those name the sources")
    rng = np.random.default_rng(options.seed)
    for kind in options.kind or KINDS:
        for number in range(options.each):
            make_case(options.out / f"{kind}_{number}", kind, options.sounds, options.rate, rng)


if __name__ == "__main__":
    run_script(main)
