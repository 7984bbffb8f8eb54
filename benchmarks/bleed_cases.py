"""Takes with a close microphone on each talker or player, for `multitrack`.

They are mixed in memory from a folder that holds `speech`, `noise` and `music` (16 kHz), and
`full/sound` and `rooms` (44.1 kHz). Each lasts 20 s, and is drawn at random from a seed. Unless its
kind says otherwise, two talkers take overlapping turns, each microphone hears the other 10 to 20 dB
down, half directly and half as a tail of 0.25 to 0.6 s, and the gains differ by up to 12 dB.
"""

import functools
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.shared.audio import Samples, amplitude, list_files, read_at

RATE, FULL_RATE, SECONDS = 16_000, 44_100, 20
_METRES_PER_SECOND = 343
_read = functools.cache(read_at)


class Take(NamedTuple):
    """What each microphone should keep, which includes its noise, and all that it hears."""

    own: Samples
    heard: Samples
    rate: int


class Room:
    """Mixes random takes. Each method that `BLEEDING` or `CLEAN` names makes one kind.

    Attributes:
        metres: The range of the extra distance from a source to the other microphones.
    """

    def __init__(self, audio: Path, seed: int, seconds: float = SECONDS) -> None:
        self._audio, self._rng, self._seconds = audio, np.random.default_rng(seed), seconds
        self._rate, self._measured, self.metres = RATE, False, (0.8, 2.5)
        self._bleed_db, self._tail_seconds = self._rng.uniform([10, 0.25], [20, 0.6])

    def two_talkers(self) -> Take:
        """Nobody moves."""
        return self.record(self.talk(2))

    def four_talkers(self) -> Take:
        """Nobody moves."""
        return self.record(self.talk(4))

    def one_moves(self) -> Take:
        """Halfway, one talker jumps to another place, with another delay, level and tail."""
        return self.record(self.talk(2), places=[2, 1])

    def four_move(self) -> Take:
        """Four talkers, who all do so."""
        return self.record(self.talk(4), places=[2] * 4)

    def restless(self) -> Take:
        """Both talkers drift to an unrelated place every 3 s."""
        return self.record(self.talk(2), places=[round(self._seconds / 3)] * 2, glides=True)

    def unequal(self) -> Take:
        """One voice is 20 dB weaker, so its microphone hears more of the other than of it."""
        return self.record(self.talk(2) * [[1], [0.1]])

    def few_words(self) -> Take:
        """One talker says 1.5 s in all."""
        talk = self.talk(2, turn=self._seconds)
        talk[1] = np.roll(self.talk(2, turn=1)[0] * (self._times < 1.5), len(talk[1]) // 2)
        return self.record(talk)

    def all_at_once(self) -> Take:
        """Three talkers never pause for each other."""
        return self.record(np.array([self._excerpt(p) for p in self._choose("speech", 3)]))

    def noisy(self) -> Take:
        """Each microphone has a noise of its own, 20 dB down."""
        own, heard, rate = self.two_talkers()
        noise = [self._excerpt(path) for path in self._choose("noise", 2)]
        added = 0.1 * own.std(axis=1)[:, None] * noise
        return Take(own + added, heard + added, rate)

    def measured_room(self) -> Take:
        """The tails are cut from a measured response of a studio, a hall or a church."""
        self._measured = True
        return self.two_talkers()

    def full_band(self) -> Take:
        """Three of a guitar, a piano, a singer and two talkers, all at once, at 44.1 kHz."""
        self._rate = FULL_RATE
        paths = [path for path in self._choose("full/sound", 6) if path.stem != "birds"]
        return self.record(np.array([self._excerpt(path) for path in paths[:3]]))

    def remote_talkers(self) -> Take:
        """Three talkers with no bleed."""
        self._bleed_db = 200
        return self.record(self.talk(3))

    def overdubs(self) -> Take:
        """The full-band players with no bleed."""
        self._bleed_db = 200
        return self.full_band()

    def same_notes(self) -> Take:
        """Two passages of one piano piece, with no bleed."""
        self._bleed_db = 200
        return self.record(
            np.array([self._excerpt(self._audio / "music/piano.flac") for _ in "ab"])
        )

    def talk(self, count: int, turn: float = 0) -> Samples:
        """Return talkers who speak in turn, by default for 2 to 4 s, and overlap by 0.5 s."""
        turn = turn or self._rng.uniform(2, 4)
        fade = np.hanning(801) / 400
        return np.array(
            [
                self._excerpt(path)
                * fftconvolve((self._times - turn * k) % (turn * count) < turn + 0.5, fade, "same")
                for k, path in enumerate(self._choose("speech", count))
            ]
        )

    def record(self, sources: Samples, places: Sequence[int] = (), glides: bool = False) -> Take:
        """Give each source a microphone. Its time is divided equally among its `places`."""
        own, bleed = np.zeros((2, *sources.shape))
        for (source, sound), mic in itertools.product(enumerate(sources), range(len(sources))):
            count = places[source] if places else 1
            position = self._times / self._seconds * count
            for place in range(count):
                share = 1.0 * (position.astype(int) == place)
                if glides:
                    share = np.maximum(0, 1 - np.abs(np.clip(position - 0.5, 0, count - 1) - place))
                heard = fftconvolve(share * sound, self._response(mic == source))[: len(sound)]
                (own if mic == source else bleed)[mic] += heard
        own += 0.002 * self._rng.normal(size=own.shape)
        gains = 10 ** (self._rng.uniform(-6, 6, (len(own), 1)) / 20)
        gains *= 0.7 / np.abs(gains * (own + bleed)).max()
        own, heard = (gains * [own, own + bleed]).astype(np.float32)
        return Take(own, heard, self._rate)

    @property
    def _times(self) -> Samples:
        return np.arange(round(self._seconds * self._rate)) / self._rate

    def _choose(self, folder: str, count: int) -> list[Path]:
        return list(self._rng.permutation(np.array(list_files(self._audio / folder)))[:count])

    def _excerpt(self, path: Path) -> Samples:
        audio = _read(path, self._rate)[0]
        places = self._rng.integers(len(audio)) + np.arange(len(self._times))
        return np.asarray(audio.take(places, mode="wrap") / audio.std())

    def _response(self, is_own: bool) -> Samples:
        rng, rate = self._rng, self._rate
        taps = np.arange(round(self._tail_seconds * rate))
        tail = rng.normal(size=len(taps)) * 1000.0 ** (-taps / len(taps))
        if self._measured:
            room = _read(self._choose("rooms", 1)[0], rate)[0]
            tail = room[np.abs(room).argmax() + rng.integers(40, 400) :][: 2 * rate]
            taps = np.arange(len(tail))
        delay = 0 if is_own else rng.uniform(*self.metres) * rate / _METRES_PER_SECOND
        tail = tail * (taps > delay + rate / 400)
        response = np.sinc(taps - delay) + (0.15 if is_own else 1) * tail / np.linalg.norm(tail)
        gain = 1 if is_own else amplitude(rng.uniform(-2, 2) - self._bleed_db)
        return np.asarray(gain * response / np.linalg.norm(response))


BLEEDING = (
    "two_talkers",
    "four_talkers",
    "one_moves",
    "four_move",
    "restless",
    "unequal",
    "few_words",
    "all_at_once",
    "noisy",
    "measured_room",
    "full_band",
)
CLEAN = ("remote_talkers", "overdubs", "same_notes")


def take(audio: Path, kind: str, seed: int) -> Take:
    """Mix one take from the recordings in `audio`."""
    result: Take = getattr(Room(audio, seed), kind)()
    return result
