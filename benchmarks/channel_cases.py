"""Multichannel recordings whose true grouping is known, mixed in memory from public recordings.

`AUDIO` holds the folders `speech` and `noise` (16 kHz mono), and `full/sound` and `full/noise`
(44.1 kHz, the noises in true stereo). Every case is 16 kHz, and is drawn from a seed.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, fftconvolve, resample_poly, sosfilt

from benchmarks.quality import read

RATE, SECONDS = 16_000, 20
_LENGTH = RATE * SECONDS
_SAMPLES_PER_METRE = RATE / 343


class Take(NamedTuple):
    """A mixture's two parts, each (channels, samples), and which channels are one scene."""

    sound: np.ndarray
    noise: np.ndarray
    groups: tuple


@functools.cache
def load(path):
    audio, rate = read(path)
    return resample_poly(audio, RATE, rate, axis=1)


def amplitude(decibels):
    return 10 ** (np.asarray(decibels, float)[..., None] / 20)


def under(noise, sound, decibels):
    return noise * sound.std() / noise.std() / amplitude(decibels)


def together(channels):
    return (tuple(range(channels)),)


def apart(channels):
    return tuple((channel,) for channel in range(channels))


class Mixer:
    """Draws takes. Each method whose name is in `SCENES` or `MICROPHONES` makes one kind."""

    def __init__(self, audio, seed):
        self._audio, self._rng = audio, np.random.default_rng(seed)

    def panned(self):
        """Two talkers, panned anywhere up to the far sides."""
        angles = np.radians(self._rng.uniform(0, 90, 2))
        return self._scene(np.array([np.cos(angles), np.sin(angles)]) @ self._talk(2))

    def crossed_pair(self):
        """Two cardioids at one point, 90 to 130 degrees apart, with two talkers in a room."""
        aims = np.radians(self._rng.uniform(45, 65)) * np.array([-1, 1])
        places = np.radians(self._rng.uniform(-70, 70, 2))
        gains = 0.5 + 0.5 * np.cos(aims[:, None] - places)
        return self._scene(self._in_room(self._talk(2), gains, 0 * gains))

    def spaced_pair(self):
        """Two microphones 0.15 to 1 m apart, with two talkers in a room."""
        width = 0.15 * 6.7 ** self._rng.random() * np.array([[-0.5], [0.5]])
        places = self._rng.uniform(-1.5, 1.5, 2) + 1j * self._rng.uniform(1, 2, 2)
        metres = np.abs(places - width)
        return self._scene(self._in_room(self._talk(2), 1 / metres, metres))

    def stereo_recording(self):
        """One of the full-band sounds as it was recorded."""
        return self._scene(np.broadcast_to(self._excerpt("full/sound"), (2, _LENGTH)))

    def ambisonic(self):
        """First order, SN3D, with two talkers in a room and diffuse noise."""
        turn, tilt = self._rng.uniform(0, 2 * np.pi, 2), self._rng.uniform(-0.3, 0.3, 2)
        level = np.cos(tilt)
        gains = np.array([[1, 1], np.sin(turn) * level, np.sin(tilt), np.cos(turn) * level])
        diffuse = np.sqrt([[1], [1 / 3], [1 / 3], [1 / 3]])
        sound = self._in_room(self._talk(2), gains, 0 * gains, diffuse)
        noise = diffuse * self._diffuse(4)
        return Take(sound, under(noise, sound, self._rng.uniform(10, 30)), together(4))

    def surround(self):
        """5.1: talk in the centre, music in front, its bass in the LFE, and ambience all round."""
        music = np.broadcast_to(self._excerpt("full/sound"), (2, _LENGTH))
        bass = sosfilt(butter(8, 120, fs=RATE, output="sos"), music.mean(axis=0))
        talk = self._talk(2).sum(axis=0)
        sound = np.vstack([0.3 * music, talk, 0.3 * bass, 0.1 * np.roll(music, 400, axis=1)])
        noise = self._diffuse(6) * np.array([[1], [1], [0.5], [0], [0.5], [0.5]])
        return Take(sound, under(noise, sound, self._rng.uniform(10, 30)), together(6))

    def interview(self, count=2, *, share=0.5, delayed=True):
        """A microphone on each talker, each with its own gain and noise."""
        rng = self._rng
        is_own = np.eye(count, dtype=bool)
        gains = np.where(is_own, 1, 10 ** (-rng.uniform(10, 30) / 20))
        metres = np.where(is_own, 0, rng.uniform(0.8, 2.5, (count, count)))
        talk = self._talk(count, share)
        sound = self._in_room(talk, gains, metres, gains) if delayed else gains @ talk
        sound = sound * amplitude(rng.uniform(-20, 0, count))
        noises = [under(self._excerpt("noise")[0], own, rng.uniform(5, 35)) for own in sound]
        return Take(sound, np.array(noises), apart(count))

    def four_microphones(self):
        return self.interview(4)

    def long_answers(self):
        """An interview in which one of the two speaks for nine tenths of the time."""
        return self.interview(share=0.9)

    def undelayed_bleed(self):
        """An interview in which each microphone hears a plain copy of the other talker."""
        return self.interview(delayed=False)

    def one_room_tone(self):
        """An interview with the same kind and level of noise on both microphones."""
        sound = self.interview().sound
        quieter = min(sound, key=np.std)
        return Take(sound, under(self._diffuse(2), quieter, self._rng.uniform(5, 25)), apart(2))

    def pair_and_microphones(self):
        """A stereo recording on tracks 1 and 2, and an interview on 3 and 4."""
        pair, talk = self.stereo_recording(), self.interview()
        parts = (
            np.vstack([0.3 * own, other]) for own, other in zip(pair[:2], talk[:2], strict=True)
        )
        return Take(*parts, ((0, 1), (2,), (3,)))

    def mix_and_microphones(self):
        """A recorder's mono mix on track 1, and the interview that it was made of on 2 and 3."""
        return Take(
            *(np.vstack([part.sum(axis=0), part]) for part in self.interview()[:2]), apart(3)
        )

    def _scene(self, sound):
        noise = np.broadcast_to(self._excerpt("full/noise"), sound.shape)
        return Take(sound, under(noise, sound, self._rng.uniform(5, 35)), together(2))

    def _path(self, folder):
        return self._rng.choice(sorted((self._audio / folder).iterdir()))

    def _excerpt(self, folder, path=None):
        audio = load(path or self._path(folder))
        start = self._rng.integers(max(1, audio.shape[1] - _LENGTH))
        return audio.take(range(start, start + _LENGTH), axis=1, mode="wrap") / audio.std()

    def _diffuse(self, channels):
        """One noise, at another time on each channel but with the same loudness over time."""
        noise = self._excerpt("full/noise")[0]
        return np.array([np.roll(noise, 700 * channel) for channel in range(channels)])

    def _talk(self, count, share=0.5):
        """Talkers who take turns. With two, the first has `share` of the time."""
        paths = self._rng.permutation(sorted((self._audio / "speech").iterdir()))[:count]
        edges = [0, share, 1] if count == 2 else np.linspace(0, 1, count + 1)
        phase = (np.arange(_LENGTH) / RATE / self._rng.uniform(7, 14) + self._rng.random()) % 1
        fade = np.hanning(801) / 400
        return np.array(
            [
                self._excerpt("speech", path)[0]
                * fftconvolve((start <= phase) & (phase < end + 0.03), fade, "same")
                for path, (start, end) in zip(paths, itertools.pairwise(edges), strict=True)
            ]
        )

    def _in_room(self, sources, gains, metres, echo_gains=1):
        """Mix by (microphones, sources) of gains and distances, with a tail 3 to 12 dB down."""
        taps = np.arange(int(self._rng.uniform(0.2, 0.6) * RATE))
        delays = 20 + _SAMPLES_PER_METRE * metres[..., None]
        tail = self._rng.normal(size=(*gains.shape, len(taps))) * 1000.0 ** (-taps / len(taps))
        tail *= taps > delays + 40
        tail *= amplitude(-self._rng.uniform(3, 12)) / np.linalg.norm(tail, axis=-1, keepdims=True)
        scale = np.broadcast_to(echo_gains * np.abs(gains).max(), gains.shape)
        responses = gains[..., None] * np.sinc(taps - delays) + scale[..., None] * tail
        return fftconvolve(sources[None], responses, axes=-1)[..., :_LENGTH].sum(axis=1)


SCENES = ("panned", "crossed_pair", "spaced_pair", "stereo_recording", "ambisonic", "surround")
MICROPHONES = (
    "interview",
    "four_microphones",
    "long_answers",
    "undelayed_bleed",
    "one_room_tone",
    "pair_and_microphones",
    "mix_and_microphones",
)


def take(audio, kind, seed):
    """Draw one take, scaled to a peak of 0.7."""
    sound, noise, groups = getattr(Mixer(audio, seed), kind)()
    scale = 0.7 / np.abs(sound + noise).max()
    return Take(np.float32(scale * sound), np.float32(scale * noise), groups)
