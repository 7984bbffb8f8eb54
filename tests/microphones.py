"""Synthetic talkers, each at a microphone that hears the others too."""

import numpy as np
from scipy import signal

from tests.support import RATE, vowels


def talkers(seconds=12, count=2, turn=2):
    """Each speaks in turn, and overlaps the next by a quarter of a turn."""
    rng, t = np.random.default_rng(100), np.arange(round(seconds * RATE)) / RATE
    voices = []
    for k in range(count):
        voice = np.roll(vowels(seconds, 115 + 47 * k)[0], 1777 * k)
        breath = np.abs(signal.hilbert(voice)) * rng.normal(size=len(t))  # No two syllables match.
        is_on = (t - turn * k) % (turn * count) < 1.25 * turn
        voices.append(
            (voice + 0.2 * breath) * signal.fftconvolve(is_on, np.ones(400) / 400, "same")
        )
    return np.array(voices)


def with_bleed(sources, decibels=12, seed=0, delay=64):
    """Return what each microphone should keep, with a faint hiss, and all that it hears."""
    rng, taps = np.random.default_rng(200 + seed), np.arange(RATE // 5)
    own = sources + 1e-4 * np.random.default_rng(101).normal(size=sources.shape)
    heard = own.copy()
    for mic, source in zip(*np.nonzero(1 - np.eye(len(sources))), strict=True):
        tail = rng.normal(size=len(taps)) * 1000.0 ** (-taps / len(taps)) * (taps > delay + 30)
        response = ((taps == delay) + tail / np.linalg.norm(tail)) * 10 ** (-(decibels + 3) / 20)
        heard[mic] += signal.fftconvolve(sources[source], response)[: sources.shape[1]]
    return np.float32(own), np.float32(heard)
