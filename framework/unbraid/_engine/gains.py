"""Mixing a stream's stems with gains that can change, without clicks, while it runs."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping

import numpy as np

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.types import Floats

RAMP_SECONDS = 0.02
_MAX_DB = 120


class Gains(MutableMapping[str, float]):
    """The gain of each stem in dB, checked as it is set. `-math.inf` or `del` mutes a stem."""

    def __init__(self, stems: Iterable[str], level: float) -> None:
        self._decibels = dict.fromkeys(stems, level)

    def __getitem__(self, stem: str) -> float:
        return self._decibels[stem]

    def __setitem__(self, stem: str, decibels: float) -> None:
        if stem not in self._decibels:
            raise UnbraidError(f"There is no stem {stem!r}; {suggest(str(stem), self._decibels)}")
        if not (isinstance(decibels, numbers.Real) and float(decibels) <= _MAX_DB):
            raise UnbraidError(
                f"The gain of {stem!r} cannot be {decibels!r}; give {_MAX_DB} dB or less, or -inf."
            )
        self._decibels[stem] = float(decibels)

    def snapshot(self) -> tuple[float, ...]:
        """Return the values, faster than `values` does."""
        return tuple(self._decibels.values())

    def __delitem__(self, stem: str) -> None:
        self[stem] = -math.inf

    def __iter__(self) -> Iterator[str]:
        return iter(self._decibels)

    def __len__(self) -> int:
        return len(self._decibels)

    def __repr__(self) -> str:
        return repr(self._decibels)

    def clear(self) -> None:
        self.update(dict.fromkeys(self, -math.inf))


class Mixer:
    """Adds up stems. A gain that changes ramps linearly to its new value over `RAMP_SECONDS`."""

    def __init__(self, gain_db: Callable[[str], float], sample_rate: int) -> None:
        self._gain_db, self._sample_rate = gain_db, sample_rate
        self._ramps: dict[str, Ramp] = {}
        self._steady: dict[str, Floats | float] | None = None  # `_gains`, while none is moving.

    def update(self) -> None:
        """Have the next block read the gains again, since they may have changed."""
        self._steady = None

    def mix(self, stems: Mapping[str, Floats], part: slice = slice(None)) -> Floats:
        """Take a block of one length for each stem, and return the weighted sum of a part of it."""
        mix: Floats | None = None
        for name, gain in (self._steady or self._gains(stems, part)).items():
            block = stems[name][:, part]
            scaled = block.copy() if isinstance(gain, float) and gain == 1 else gain * block
            mix = scaled if mix is None else mix + scaled
        return np.zeros_like(next(iter(stems.values()))[:, part]) if mix is None else mix

    def _gains(self, stems: Mapping[str, Floats], part: slice) -> dict[str, Floats | float]:
        """Return the gain over the next samples of each stem that is not muted."""
        gains, samples = {}, next(iter(stems.values()))[:, part].shape[1]
        for name in stems if samples else ():
            target = 10 ** (self._gain_db(name) / 20)
            if name not in self._ramps:
                self._ramps[name] = Ramp(target, self._sample_rate)
            gain = self._ramps[name].towards(target, samples)
            if isinstance(gain, np.ndarray) or gain:
                gains[name] = gain
        if all(isinstance(gain, float) for gain in gains.values()):
            self._steady = gains
        return gains


class Ramp:
    """A value that moves linearly to each new target, over `RAMP_SECONDS`."""

    def __init__(self, value: float, sample_rate: int) -> None:
        self._start = self._target = value
        self._length = self._done = round(RAMP_SECONDS * sample_rate)

    def towards(self, target: float, samples: int) -> Floats | float:
        """Return the value for the next samples: an array during a ramp, or else a number."""
        if target != self._target:
            self._start += (self._target - self._start) * self._done / self._length
            self._target, self._done = target, 0
        if self._done == self._length:
            return target
        steps = self._done + np.arange(1, samples + 1)
        self._done = min(self._done + samples, self._length)
        return np.interp(steps, (0, self._length), (self._start, target)).astype(np.float32)
