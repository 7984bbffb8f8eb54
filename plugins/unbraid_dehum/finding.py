"""Deciding which of the steady sounds in a span are hum.

A drone or a long note can have all the marks of a hum. So the further a sound is from what the
mains give, the more is asked of it, and one that is louder than all else is taken for wanted.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats
from unbraid_dehum.fitting import Hum, fit_hum
from unbraid_dehum.harmonics import MAINS, TOLERANCE, is_near, power
from unbraid_dehum.search import Candidate, Lines
from unbraid_dehum.steady import looks_like_hum

SHORTEST_SECONDS = 1.0
"""In less audio than this, no hum is looked for."""

_OTHER_HERTZ = (40, 130)
_HIGHEST_TAPE_HERTZ, _IN_TUNE_CENTS = 64, 4
_SAME_HERTZ = 0.15
_MOST_FITS = 6  # In a span.
_LEAST_SCORE, _LEAST_RICH_SCORE, _LEAST_OTHER_SCORE = 1.4, 2.5, 4.0
_LONE_SNR = 1000  # What a hum of one or two harmonics must reach.
_LEAST_OTHER_HARMONICS = 5
_LEAST_BASS = 0.05
_KNOWN_SECONDS, _RICH_SECONDS, _POOR_SECONDS = 1.5, 3, 8
_THROUGHOUT = 0.9
_SECONDS_PER_SPLICE = 1.5
_MOST_MAINS_SHARE, _MOST_OTHER_SHARE = 0.8, 0.2
_INAUDIBLE_SHARE = 1e-6
_LEVEL_RANGE, _MOST_GROWTH = 2, 6  # Ratios of powers.


class Found(NamedTuple):
    """What a hum was like."""

    hertz: float
    spacing: int
    """The greatest common divisor of its harmonics' numbers, which is 2 after a rectifier."""
    power: float
    harmonics: int


class Finder:
    """Takes the hum out of one span after another, and remembers what it was like.

    Args:
        rate: The sample rate.
        hertz: The fundamental, if the user knows it.

    Attributes:
        found: The latest hum at each fundamental.
        kept_hertz: The fundamental of a steady sound that may be wanted, and so was kept.
    """

    def __init__(self, rate: int, hertz: float | None) -> None:
        self._rate, self._hertz = rate, hertz
        self.found: list[Found] = []
        self.kept_hertz: float | None = None

    def hums(self, audio: Floats) -> Iterator[tuple[Hum, Floats]]:
        """Yield each hum in (channels, samples), with its sound. Each is sought in what is left."""
        candidates = self._candidates(audio)
        has_sound = _has_sound(audio, self._rate // 500 + 1)
        for _ in range(_MOST_FITS):
            if not candidates:
                return
            candidate = candidates.pop()
            if not (hum := fit_hum(audio, self._rate, candidate)):
                continue
            sound = hum.sound(audio.shape[1]) * has_sound
            if _adds_sound(sound, audio, hum.comb.hop):
                continue
            if found := self._judged(hum, candidate.score, sound, audio - sound):
                if not (known := self._known(found.hertz)) or found.power > known.power / 4:
                    self.found = [*(each for each in self.found if each is not known), found]
                yield hum, sound
                audio = audio - sound
                candidates = self._candidates(audio)

    def _candidates(self, audio: Floats) -> list[Candidate]:
        """List the fundamentals that are worth a fit, with the most promising last."""
        if audio.shape[1] < SHORTEST_SECONDS * self._rate or not audio.any():
            return []
        lines = Lines(audio, self._rate)
        others = [each.hertz for each in self.found if not is_near(each.hertz, self._expected)]
        near = (lines.best(f / TOLERANCE, f * TOLERANCE) for f in (*self._expected, *others))
        candidates = sorted(each for each in near if each.score >= _LEAST_SCORE)
        # The partials of some notes can outscore a hum that has only one or two harmonics.
        for hertz in self._expected:
            plain = lines.best(hertz / TOLERANCE, hertz * TOLERANCE, 2, throughout=True)
            is_new = all(abs(plain.hertz - each.hertz) > _SAME_HERTZ for each in candidates)
            candidates[:0] = [plain] * (is_new and plain.score >= _LEAST_SCORE)
        if not self._hertz:
            other = lines.best(*_OTHER_HERTZ, throughout=True)
            multiples = [*MAINS, *(2 * hertz for hertz in MAINS), *others]
            if other.score >= _LEAST_OTHER_SCORE and not is_near(other.hertz, multiples):
                return sorted([*candidates, other])
        return candidates

    @property
    def _expected(self) -> Sequence[float]:
        return [self._hertz] if self._hertz else MAINS

    def _known(self, hertz: float) -> Found | None:
        return next((each for each in self.found if is_near(hertz, [each.hertz])), None)

    def _judged(self, hum: Hum, score: float, sound: Floats, rest: Floats) -> Found | None:
        """Describe a fit, or return None if it is not taken for hum."""
        numbers = hum.steady.sure_numbers()
        is_rich = len(numbers) > 2 and score >= _LEAST_RICH_SCORE
        is_clear = is_rich or hum.steady.snr[..., :3].max() > _LONE_SNR
        is_whole = hum.seconds >= _SECONDS_PER_SPLICE * (len(hum.runs) - 1)
        if not (is_clear and is_whole and looks_like_hum(numbers)):
            return None
        if (stay := _longest_stay(hum, sound, rest)).share < _INAUDIBLE_SHARE:
            return None
        found = Found(hum.hertz, math.gcd(*numbers), stay.power, len(hum.steady.sure_numbers(None)))
        if known := self._known(found.hertz):
            if found.spacing > known.spacing or not (is_rich or known.harmonics <= 2):
                return None  # It is a note on some of the known hum's harmonics.
            if stay.seconds >= _KNOWN_SECONDS and found.power < _MOST_GROWTH * known.power:
                return found
        if is_near(found.hertz, self._expected):
            most_share = _most_mains_share(stay, found.spacing, is_rich=is_rich)
        else:
            # Unlike a drone of several voices, a hum leaves no lines once it is subtracted.
            near = found.hertz / TOLERANCE, found.hertz * TOLERANCE
            is_gone = Lines(rest, self._rate).best(*near, throughout=True).score < score / 2
            most_share = _most_other_share(stay, hum) * is_gone
        if 0 < most_share < stay.share:
            self.kept_hertz = found.hertz * found.spacing
        return found if stay.share <= most_share else None


class _Stay(NamedTuple):
    """The longest stretch in which a fitted sound is present."""

    seconds: float
    power: float
    share: float
    """Its share of all the sound's power there."""
    is_level: bool
    reaches_an_end: bool
    is_throughout: bool


def _longest_stay(hum: Hum, sound: Floats, rest: Floats) -> _Stay:
    comb, frames = hum.comb, len(hum.phase)
    longest = max(hum.stretches, key=lambda stretch: stretch.stop - stretch.start)
    samples = slice(longest.start * comb.hop, (longest.stop + 1) * comb.hop)
    own, other = (float(np.mean(each[:, samples] ** 2, dtype=np.float64)) for each in (sound, rest))
    low, high = np.quantile(power(hum.amplitudes[:, longest]).sum(axis=(0, 2)), [0.05, 0.95])
    return _Stay(
        seconds=(longest.stop - longest.start) / comb.frame_rate,
        power=own,
        share=own / (own + other + 1e-60),
        is_level=high < _LEVEL_RANGE * low,
        reaches_an_end=longest.start == 0 or longest.stop == frames,
        is_throughout=longest.stop - longest.start >= _THROUGHOUT * frames,
    )


def _most_mains_share(stay: _Stay, spacing: int, *, is_rich: bool) -> float:
    """Return the largest share of the sound that may be taken for a hum of the mains."""
    is_typical = is_rich and spacing == 1
    fills_the_span = stay.is_throughout and stay.is_level and (is_typical or stay.seconds > 2.5)
    if spacing > 2 or not (
        fills_the_span or stay.seconds >= (_RICH_SECONDS if is_typical else _POOR_SECONDS)
    ):
        return 0
    is_long = stay.is_level and stay.reaches_an_end and stay.seconds >= _POOR_SECONDS
    return 1 if spacing == 1 and (fills_the_span or is_long) else _MOST_MAINS_SHARE


def _most_other_share(stay: _Stay, hum: Hum) -> float:
    """Return the largest share of the sound that may be taken for a hum of any other frequency."""
    powers = power(hum.steady.amplitudes).sum(axis=(0, 1))
    # A rhythm, such as that of a row of beeps, has even lines too, but none near its fundamental.
    has_bass = powers[:_LEAST_OTHER_HARMONICS].max() >= _LEAST_BASS * powers.max()
    is_rich = len(hum.steady.sure_numbers()) >= _LEAST_OTHER_HARMONICS
    is_lasting = stay.is_throughout and stay.is_level and stay.seconds >= _RICH_SECONDS
    cents = (1200 * math.log2(hum.hertz / 440) + 50) % 100 - 50
    if hum.hertz > _HIGHEST_TAPE_HERTZ and abs(cents) < _IN_TUNE_CENTS:
        return _INAUDIBLE_SHARE * (has_bass and is_rich and is_lasting)  # It may be a drone.
    return _MOST_OTHER_SHARE if has_bass and is_rich and is_lasting else 0


def _has_sound(audio: Floats, least: int) -> NDArray[np.bool]:
    """Flag all samples but those of digital silence, which is a run of at least `least` zeros."""
    has_sound = np.ones(audio.shape, bool)
    for flags, samples in zip(has_sound, audio, strict=True):
        runs = np.flatnonzero(np.diff(samples == 0, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= least]:
            flags[start:stop] = False
    return has_sound


def _adds_sound(sound: Floats, audio: Floats, hop: int) -> bool:
    """Return whether subtracting a sound would often make the audio louder, as between beeps."""
    starts = np.arange(0, audio.shape[1], hop // 2)
    before, after = (np.add.reduceat((x**2).sum(axis=0), starts) for x in (audio, audio - sound))
    return bool(np.mean(after > 2 * before) > 0.05)
