"""Multichannel recordings for `mics`, in which it is known which channels belong together.

They are mixed in memory from a folder that holds `speech` and `noise` (16 kHz mono), and
`full/sound` and `full/noise` (44.1 kHz, the noises in true stereo). Each is 20 s at 16 kHz, and is
drawn at random from a seed.
"""

import functools
import itertools
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, fftconvolve, sosfilt

from benchmarks.shared.audio import Samples, list_files, read_at

RATE, SECONDS = 16_000, 20
_LENGTH = RATE * SECONDS
_SAMPLES_PER_METRE = RATE / 343

Groups: TypeAlias = tuple[tuple[int, ...], ...]
"""The channels' numbers, in groups that each carry one scene."""


class Take(NamedTuple):
    """A mixture's wanted sound and its noise, and the true groups of its channels."""

    sound: Samples
    noise: Samples
    groups: Groups


@functools.cache
def _read(path: Path) -> Samples:
    return read_at(path, RATE)


def _amplitudes(decibels: ArrayLike) -> Samples:
    """Convert gains in dB to a column of factors, one for each channel."""
    return 10 ** (np.asarray(decibels, float)[..., None] / 20)


def _under(noise: Samples, sound: Samples, decibels: float) -> Samples:
    """Scale `noise` to lie `decibels` under `sound`."""
    return np.asarray(noise * sound.std() / noise.std() / _amplitudes(decibels))


def _together(channels: int) -> Groups:
    return (tuple(range(channels)),)


def _apart(channels: int) -> Groups:
    return tuple((channel,) for channel in range(channels))


class Mixer:
    """Mixes random takes. Each method that `SCENES` or `MICROPHONES` names makes one kind."""

    def __init__(self, audio: Path, seed: int) -> None:
        self._audio, self._rng = audio, np.random.default_rng(seed)

    def panned(self) -> Take:
        """Two talkers, panned anywhere up to the far sides."""
        angles = np.radians(self._rng.uniform(0, 90, 2))
        return self._scene(np.array([np.cos(angles), np.sin(angles)]) @ self._talk(2))

    def crossed_pair(self) -> Take:
        """Two cardioids at one point, 90 to 130 degrees apart, with two talkers in a room."""
        aims = np.radians(self._rng.uniform(45, 65)) * np.array([-1, 1])
        places = np.radians(self._rng.uniform(-70, 70, 2))
        gains = 0.5 + 0.5 * np.cos(aims[:, None] - places)
        return self._scene(self._in_room(self._talk(2), gains, 0 * gains))

    def spaced_pair(self) -> Take:
        """Two microphones 0.15 to 1 m apart, with two talkers in a room."""
        width = 0.15 * 6.7 ** self._rng.random() * np.array([[-0.5], [0.5]])
        places = self._rng.uniform(-1.5, 1.5, 2) + 1j * self._rng.uniform(1, 2, 2)
        metres = np.abs(places - width)
        return self._scene(self._in_room(self._talk(2), 1 / metres, metres))

    def stereo_recording(self) -> Take:
        """One of the full-band sounds as it was recorded."""
        return self._scene(np.broadcast_to(self._excerpt("full/sound"), (2, _LENGTH)))

    def ambisonic(self) -> Take:
        """First order, SN3D, with two talkers in a room and diffuse noise."""
        turn, tilt = self._rng.uniform(0, 2 * np.pi, 2), self._rng.uniform(-0.3, 0.3, 2)
        level = np.cos(tilt)
        gains = np.array([[1, 1], np.sin(turn) * level, np.sin(tilt), np.cos(turn) * level])
        diffuse = np.sqrt([[1.0], [1 / 3], [1 / 3], [1 / 3]])
        sound = self._in_room(self._talk(2), gains, 0 * gains, diffuse)
        noise = diffuse * self._diffuse(4)
        return Take(sound, _under(noise, sound, self._rng.uniform(10, 30)), _together(4))

    def surround(self) -> Take:
        """5.1: talk in the centre, music in front, its bass in the LFE, and ambience all round."""
        music = np.broadcast_to(self._excerpt("full/sound"), (2, _LENGTH))
        bass = sosfilt(butter(8, 120, fs=RATE, output="sos"), music.mean(axis=0))
        talk = self._talk(2).sum(axis=0)
        sound = np.vstack([0.3 * music, talk, 0.3 * bass, 0.1 * np.roll(music, 400, axis=1)])
        noise = self._diffuse(6) * np.array([[1], [1], [0.5], [0], [0.5], [0.5]])
        return Take(sound, _under(noise, sound, self._rng.uniform(10, 30)), _together(6))

    def interview(self, count: int = 2, *, share: float = 0.5, delayed: bool = True) -> Take:
        """A microphone on each talker, each with its own gain and noise."""
        rng = self._rng
        is_own = np.eye(count, dtype=bool)
        gains = np.where(is_own, 1, 10 ** (-rng.uniform(10, 30) / 20))
        metres = np.where(is_own, 0, rng.uniform(0.8, 2.5, (count, count)))
        talk = self._talk(count, share)
        sound = self._in_room(talk, gains, metres, gains) if delayed else gains @ talk
        sound = sound * _amplitudes(rng.uniform(-20, 0, count))
        noises = [_under(self._excerpt("noise")[0], own, rng.uniform(5, 35)) for own in sound]
        return Take(sound, np.array(noises), _apart(count))

    def four_microphones(self) -> Take:
        """An interview with four talkers."""
        return self.interview(4)

    def long_answers(self) -> Take:
        """An interview in which one of the two speaks for nine tenths of the time."""
        return self.interview(share=0.9)

    def undelayed_bleed(self) -> Take:
        """An interview in which each microphone hears a plain copy of the other talker."""
        return self.interview(delayed=False)

    def one_room_tone(self) -> Take:
        """An interview with the same kind and level of noise on both microphones."""
        sound = self.interview().sound
        quieter = min(sound, key=np.std)
        return Take(sound, _under(self._diffuse(2), quieter, self._rng.uniform(5, 25)), _apart(2))

    def pair_and_microphones(self) -> Take:
        """A stereo recording on tracks 1 and 2, and an interview on 3 and 4."""
        pair, talk = self.stereo_recording(), self.interview()
        sound = np.vstack([0.3 * pair.sound, talk.sound])
        return Take(sound, np.vstack([0.3 * pair.noise, talk.noise]), ((0, 1), (2,), (3,)))

    def mix_and_microphones(self) -> Take:
        """A recorder's mono mix on track 1, and the interview that it was made of on 2 and 3."""
        sound, noise = (np.vstack([part.sum(axis=0), part]) for part in self.interview()[:2])
        return Take(sound, noise, _apart(3))

    def _scene(self, sound: Samples) -> Take:
        """Add stereo noise to a stereo sound."""
        noise = np.broadcast_to(self._excerpt("full/noise"), sound.shape)
        return Take(sound, _under(noise, sound, self._rng.uniform(5, 35)), _together(2))

    def _excerpt(self, folder: str, path: Path | None = None) -> Samples:
        """Cut a random stretch from `path`, or else from a random recording in `folder`."""
        audio = _read(path or self._rng.choice(np.array(list_files(self._audio / folder))))
        start = self._rng.integers(max(1, audio.shape[1] - _LENGTH))
        excerpt = audio.take(range(start, start + _LENGTH), axis=1, mode="wrap")
        return np.asarray(excerpt / audio.std())

    def _diffuse(self, channels: int) -> Samples:
        """One noise, at another time on each channel but with the same loudness over time."""
        noise = self._excerpt("full/noise")[0]
        return np.array([np.roll(noise, 700 * channel) for channel in range(channels)])

    def _talk(self, count: int, share: float = 0.5) -> Samples:
        """Talkers who take turns. With two, the first has `share` of the time."""
        paths = self._rng.permutation(np.array(list_files(self._audio / "speech")))[:count]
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

    def _in_room(
        self, sources: Samples, gains: Samples, metres: Samples, echo_gains: Samples | float = 1
    ) -> Samples:
        """Mix the sources in a room, with a reverberant tail 3 to 12 dB down.

        `gains` and `metres` are those of the direct paths, and are (microphones, sources).
        """
        taps = np.arange(int(self._rng.uniform(0.2, 0.6) * RATE))
        delays = 20 + _SAMPLES_PER_METRE * metres[..., None]
        tail = self._rng.normal(size=(*gains.shape, len(taps))) * 1000.0 ** (-taps / len(taps))
        tail *= taps > delays + 40
        tail *= _amplitudes(-self._rng.uniform(3, 12)) / np.linalg.norm(
            tail, axis=-1, keepdims=True
        )
        scale = np.broadcast_to(echo_gains * np.abs(gains).max(), gains.shape)
        responses = gains[..., None] * np.sinc(taps - delays) + scale[..., None] * tail
        return np.asarray(fftconvolve(sources[None], responses, axes=-1)[..., :_LENGTH].sum(axis=1))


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


def take(audio: Path, kind: str, seed: int) -> Take:
    """Mix one take from the recordings in `audio`, scaled to a peak of 0.7."""
    sound, noise, groups = getattr(Mixer(audio, seed), kind)()
    scale = 0.7 / np.abs(sound + noise).max()
    return Take((scale * sound).astype(np.float32), (scale * noise).astype(np.float32), groups)
