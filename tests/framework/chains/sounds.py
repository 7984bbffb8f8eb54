"""A take with two faults: hum and hiss."""

import numpy as np

import unbraid
from tests.support import RATE, beeps, hiss


def hum(seconds, hertz=50):
    return np.float32(0.1 * np.sin(2 * np.pi * hertz * np.arange(seconds * RATE) / RATE))[None]


TAKE = beeps(4) + hum(4) + hiss(4) / 5
ROOM = hum(2) + hiss(2, seed=1) / 5
BARK = np.pad(beeps(1, hertz=3000)[:, -4000:], ((0, 0), (30_000, 30_000)))
BOX = [unbraid.Box(source="bark", start=1.85, end=2.15)]


def separate(preset, audio=TAKE, **options):
    return unbraid.separate(audio, sample_rate=RATE, preset=preset, **options)


def denoise(preset, audio=TAKE, **options):
    return unbraid.denoise(audio, sample_rate=RATE, preset=preset, **options)
