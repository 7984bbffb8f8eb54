"""Make cases for the spatial presets, with sources in random places and at random levels.

    python -m benchmarks.spatial_cases OUT SOUND... [--rate HZ] [--seed N] [-k KIND ...]

Each SOUND is a recording of one source. A case takes up to 10 s from its first half, and an example
of up to 20 s from its second. Mixtures are 16-bit. Rooms need the package pyroomacoustics.
"""

import argparse
import functools
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve, resample_poly

from benchmarks.quality import read


def angles(count, rng, *, apart=True):
    """Draw directions, from -80 to 80 degrees and at least 25 apart, in a random order."""
    gap = rng.uniform(25, 100 if count == 2 else 60) * apart
    return rng.permutation(count) * gap + rng.uniform(-80, 80 - gap * (count - 1))


def pan(sound, degrees):
    angle = np.radians(45 + np.atleast_1d(degrees) / 2)
    return np.array([np.cos(angle), np.sin(angle)]) * sound.mean(axis=0)


def panned(sounds, rate, rng, *, apart=True):
    return list(map(pan, sounds, angles(len(sounds), rng, apart=apart)))


def moving(sounds, rate, rng):
    """Swing each source from side to side, once in 4 to 60 s."""
    seconds = np.arange(sounds[0].shape[1]) / rate
    turns = [seconds / rng.uniform(4, 60) + rng.random() for _ in sounds]
    return [pan(s, 80 * np.sin(2 * np.pi * turn)) for s, turn in zip(sounds, turns, strict=True)]


def recorded(sounds, rate, rng):
    """Keep the recordings' own stereo. A mono one is in the middle."""
    return [np.broadcast_to(sound, (2, sound.shape[1])) for sound in sounds]


def in_room(sounds, rate, rng, *, channels=2, apart=True):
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


def moved_in_room(sounds, rate, rng):
    """Change the room and the places, at a random time in the middle half."""
    before, after = in_room(sounds, rate, rng), in_room(sounds, rate, rng)
    cut = int(rng.uniform(0.25, 0.75) * sounds[0].shape[1])
    return [
        np.hstack([a[:, :cut] / a.std(), b[:, cut:] / b.std()])
        for a, b in zip(before, after, strict=True)
    ]


KINDS = {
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


def halves(path, rate, rng):
    """Return a stretch of a recording's first half, and an example from its second."""
    audio, own_rate = read(path)
    first, second = np.array_split(resample_poly(audio, rate, own_rate, axis=1), 2, axis=1)
    start = rng.integers(max(1, first.shape[1] - 10 * rate))
    return first[:, start : start + 10 * rate], second[:, : 20 * rate].mean(axis=0)


def write_case(folder, kind, paths, rate, rng):
    place, count, lead_db = KINDS[kind]
    chosen = rng.choice(paths, count, replace=False)
    sounds, examples = zip(*(halves(path, rate, rng) for path in chosen), strict=True)
    length = min(sound.shape[1] for sound in sounds)
    images = np.array(place([sound[:, :length] for sound in sounds], rate, rng))
    decibels = rng.uniform(-3, 3, count) + lead_db * (np.arange(count) == 0)
    images *= (10 ** (decibels / 20) / images.std(axis=(1, 2)))[:, None, None]
    images *= 0.7 / np.abs(images.sum(axis=0)).max()
    for part, signals in {"references": images, "examples": examples}.items():
        (folder / part).mkdir(parents=True)
        for path, signal in zip(chosen, signals, strict=True):
            soundfile.write(folder / part / f"{path.stem}.wav", signal.T, rate, "FLOAT")
    soundfile.write(folder / "mixture.wav", images.sum(axis=0).T, rate, "PCM_16")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("sounds", type=Path, nargs="+")
    parser.add_argument("--rate", type=int, default=16_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", type=int, default=6, help="the number of cases of each kind")
    parser.add_argument("-k", "--kind", action="append", choices=KINDS)
    options = parser.parse_args(arguments)
    rng = np.random.default_rng(options.seed)
    for kind in options.kind or KINDS:
        for number in range(options.each):
            write_case(options.out / f"{kind}_{number}", kind, options.sounds, options.rate, rng)


if __name__ == "__main__":
    main()
