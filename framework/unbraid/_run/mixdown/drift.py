"""Fitting the drift between two clocks to measurements of their offset."""

from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Values: TypeAlias = NDArray[np.float64]

TRAVEL_SECONDS = 0.02
"""About the longest that sound takes from one microphone to another."""

_PRECISE_SECONDS = 5e-5
_MOST_DRIFT = 3e-4
_CLEARLY = 1.5  # A talker who moves fakes a drift that fits less well than this.


def rough_drift(times: Values, offsets: Values) -> float:
    """Return the slope of offsets against time, to within about `TRAVEL_SECONDS` over them all."""
    return _likeliest_slope(_Pairs.of(times, offsets, TRAVEL_SECONDS), -_MOST_DRIFT, _MOST_DRIFT)


def precise_drift(times: Values, offsets: Values, rough: float) -> float:
    """Refine a rough drift, from precise offsets. Return 0 if that fits them about as well."""
    pairs = _Pairs.of(times, offsets, _PRECISE_SECONDS)
    reach = 2 * TRAVEL_SECONDS / pairs.span
    best = _likeliest_slope(
        pairs, max(rough - reach, -_MOST_DRIFT), min(rough + reach, _MOST_DRIFT)
    )
    return best if pairs.agreement(best).sum() > _CLEARLY * pairs.agreement(0).sum() else 0


class _Pairs(NamedTuple):
    """Every two measurements of the offset.

    Each talker has an offset of their own, which changes when they move. So no one line fits all
    the measurements, but many pairs of them agree on its slope.
    """

    seconds_apart: Values
    change: Values
    tolerance: float

    @classmethod
    def of(cls, times: Values, offsets: Values, tolerance: float) -> Self:
        earlier, later = np.triu_indices(len(times), 1)
        return cls(times[later] - times[earlier], offsets[later] - offsets[earlier], tolerance)

    @property
    def span(self) -> float:
        return max(float(np.abs(self.seconds_apart).max()), 1)

    def agreement(self, slope: float) -> Values:
        """Return how well each pair fits a slope, from 0 to 1."""
        errors = (self.change - slope * self.seconds_apart) / self.tolerance
        return np.asarray(1 / (1 + errors**2))


def _likeliest_slope(pairs: _Pairs, low: float, high: float) -> float:
    slopes = np.linspace(low, high, 2 + int(2 * (high - low) * pairs.span / pairs.tolerance))
    best = max(slopes, key=lambda slope: pairs.agreement(slope).sum())
    for _ in range(3):
        weights = pairs.agreement(best) ** 2 * pairs.seconds_apart
        best = weights @ pairs.change / (weights @ pairs.seconds_apart + 1e-30)
    return float(np.clip(best, low, high))
