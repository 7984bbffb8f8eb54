"""Removing the bleed from one band of a span, in rounds of cancelling and masking.

Each round predicts a microphone's bleed from the latest estimates of the other sources, with
filters learned from the frames before, and with others learned from those after. None has seen the
frame that it predicts, so a sound that is not in the other channels cannot be fitted and lost. And
when a talker moves, those from one side are still right.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats, Spectra
from unbraid_debleed import kalman
from unbraid_debleed.masking import TINY, Evidence, local_mean, power, smoothed_over_bins

Mask = Callable[[int, Evidence], Floats]
"""Takes a channel and what is known of its cells, and returns the share of each to keep."""

_DECAY_SECONDS = 1  # What the taps expect of the room.
_AHEAD, _TAIL = 0.15, 0.3  # Their prior variance before and after the direct sound's.
_MOST_SOURCES = 5
_GUARD_FRAMES = 5  # A window is four frames long.
_STILL, _MOVING = 3e-4, 0.15  # The shares of a filter that are renewed in a second.
_FIRST_ERROR, _LEAST_ERROR = 0.03, 0.01  # Of the bleed's power: what the filters cannot explain.
_TRUST_SECONDS = 1


@dataclass(frozen=True)
class Filters:
    """The shape of the filters in a band, and how often they are learned."""

    lags: tuple[int, ...]
    """The age in frames of each tap, rising. A negative one looks ahead."""
    rounds: int
    frame_rate: float

    @functools.cached_property
    def profile(self) -> Floats:
        """The share of a response's energy that each tap is expected to hold."""
        lags = np.array(self.lags)
        tail = _TAIL * np.gradient(lags) * 1e-6 ** (lags / self.frame_rate / _DECAY_SECONDS)
        shares = np.select([lags < 0, lags == 0], [_AHEAD, 1], tail)
        return np.asarray(shares / shares.sum(), np.float32)

    @property
    def offsets(self) -> NDArray[np.int64]:
        """Where each tap reads, in frames that `padded` has padded."""
        return self.lags[-1] - np.array(self.lags, np.int64)

    def padded(self, values: NDArray[np.generic]) -> NDArray[np.generic]:
        """Add the silence that the taps read beyond the ends of (..., frames, bins)."""
        return np.pad(
            values, [*[(0, 0)] * (values.ndim - 2), (self.lags[-1], -self.lags[0]), (0, 0)]
        )

    def spread(self, powers: Floats) -> Floats:
        """Return the power, (frames, bins), that a sound would have after a typical response."""
        padded, total = self.padded(powers), np.zeros_like(powers)
        for share, offset in zip(self.profile, self.offsets, strict=True):
            total += share * padded[offset : offset + len(powers)]
        return total


class _Prediction(NamedTuple):
    """A microphone's bleed, and two estimates of the power of its error. All are (frames, bins)."""

    bleed: Spectra
    doubt: Floats
    """Going by how the forward and the backward pass differ."""
    variance: Floats
    """Going by the filters' own covariances."""


def filters_for(hertz: float, frame_rate: float) -> Filters:
    """Choose the filters for the band that starts at a frequency. Rooms die away faster up high.

    Frames overlap by three quarters, so in the weak tail every other one will do.
    """
    if hertz < 1500:
        return Filters((-1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14), 3, frame_rate)
    if hertz < 6000:
        return Filters((-1, 0, 1, 2, 3, 4, 6, 8), 2, frame_rate)
    return Filters((-1, 0, 1, 2, 4), 1, frame_rate)


def own_sound(
    spectra: Spectra, shares: Floats, leads: Floats, filters: Filters, mask: Mask
) -> tuple[Spectra, Floats]:
    """Take the others' sources out of each channel.

    Args:
        spectra: A band of `BINS` bins, (channels, frames, bins), scaled so that in each channel
            the louder cells have a power near 1.
        shares: `Leaks.shares`, at that scale.
        leads: From `masking.leads`, (channels, frames).
        filters: What to cancel with.
        mask: What to do with the rest.

    Returns:
        The channels' own sound. And for each, the share of its power that cancelling took, in the
        cells that should hold mostly bleed. That is about 0 if it has no bleed.
    """
    heard = power(spectra)

    def expected(channel: int, powers: Floats) -> Floats:
        return filters.spread(np.tensordot(shares[channel], powers, 1))

    own, targets = spectra.copy(), np.flatnonzero(shares.any(axis=1)).tolist()
    own_power, cancelled = heard.copy(), np.zeros(len(heard), np.float32)
    for channel in targets * 2:  # The first estimates: a mask from the levels alone.
        gain = heard[channel] / (heard[channel] + 2 * expected(channel, own_power) + TINY)
        own[channel], own_power[channel] = gain * spectra[channel], gain**2 * heard[channel]
    window = round(_TRUST_SECONDS * filters.frame_rate) | 1
    for number in range(filters.rounds):
        for channel in targets:
            nearest = np.argsort(-shares[channel], kind="stable")[:_MOST_SOURCES]
            sources = nearest[shares[channel, nearest] > 0]
            bleed = expected(channel, own_power)
            noise = smoothed_over_bins(own_power[channel]) + TINY
            noise += np.float32(_LEAST_ERROR if number else _FIRST_ERROR) * bleed
            weights = np.reciprocal(noise + np.float32(0.1) * bleed)  # High for bleed alone.
            predicted, doubt, variance = _predicted(
                spectra[channel],
                _as_pairs(filters.padded(own[sources])),
                noise,
                np.outer(shares[channel, sources], filters.profile),
                filters,
                functools.partial(local_mean, weights=weights, frames=window),
            )
            left = spectra[channel] - predicted
            evidence = Evidence(
                left,
                heard[channel],
                power(predicted),
                doubt,
                variance,
                bleed,
                weights,
                leads[channel],
                filters.frame_rate,
            )
            gain = mask(channel, evidence)
            own[channel], own_power[channel] = gain * left, gain**2 * evidence.left_power
            telling = np.square(weights * bleed) / (heard[channel] + np.float32(0.1) * bleed + TINY)
            before, after = (
                np.vdot(telling, p) + TINY for p in (heard[channel], evidence.left_power)
            )
            cancelled[channel] = 1 - after / before
    return own, cancelled


def _predicted(
    heard: Spectra,
    sources: Floats,
    noise: Floats,
    prior: Floats,
    filters: Filters,
    nearby: Callable[[Floats], Floats],
) -> _Prediction:
    """Blend the predictions for a still source and for a moving one, as they fit best nearby."""
    predict = functools.partial(
        kalman.predict, _as_pairs(heard), sources, filters.offsets, noise, prior
    )
    still, moving = (
        _from_both_sides(
            heard,
            [predict(drift / filters.frame_rate, step, _GUARD_FRAMES) for step in (1, -1)],
            nearby,
        )
        for drift in (_STILL, _MOVING)
    )

    def share_of(part: Spectra, whole: Spectra) -> Floats:
        return np.clip(nearby((whole * part.conj()).real) / (nearby(power(part)) + TINY), 0, 1)

    motion = share_of(moving.bleed - still.bleed, heard - still.bleed)
    blend = _Prediction._make(a + motion * (b - a) for a, b in zip(still, moving, strict=True))
    return blend._replace(bleed=share_of(blend.bleed, heard) * blend.bleed)


def _from_both_sides(
    heard: Spectra, passes: Sequence[tuple[Floats, Floats]], nearby: Callable[[Floats], Floats]
) -> _Prediction:
    """Blend a forward and a backward pass, by their variances and by their errors nearby."""
    first, second = (_as_complex(pairs) for pairs, _ in passes)
    variances = [variance + TINY for _, variance in passes]
    errors = [nearby(power(heard - each)) + TINY for each in (first, second)]
    ratio = np.clip(errors[0] / errors[1], 1e-4, 1e4) ** 2
    share, difference = variances[1] / (variances[1] + ratio * variances[0]), first - second
    doubt = share * (1 - share) * power(difference)
    return _Prediction(
        second + share * difference, doubt, np.reciprocal(np.reciprocal(variances).sum(axis=0))
    )


def _as_complex(pairs: Floats) -> Spectra:
    spectra = np.empty((len(pairs), pairs.shape[2]), np.complex64)
    spectra.real, spectra.imag = pairs[:, 0], pairs[:, 1]
    return spectra


def _as_pairs(spectra: NDArray[np.generic]) -> Floats:
    return np.stack([spectra.real, spectra.imag], axis=-2)
