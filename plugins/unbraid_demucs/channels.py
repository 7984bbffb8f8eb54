"""Turning a recording's channels into the normalized inputs of a network, and its stems back."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.plugin import Floats

# The left channel of each pair of speakers in the usual layouts: stereo, 3.0, quad, 5.0 to 7.1.
_PAIRS = {2: (0,), 3: (0,), 4: (0, 2), 5: (0, 3), 6: (0, 4), 7: (0, 5), 8: (0, 4, 6)}
_DEAD = 1e-6  # A channel is dead if it has this much of its partner's power, or less.
_INVERTED = -0.5  # A pair whose correlation is below this has one channel's polarity reversed.
_CONSTANT = 1e-12  # Of a channel's squared mean. A variance below this is rounding.
_FADE_SECONDS = 0.01


class Feed(NamedTuple):
    """One or two of a recording's channels, which the network separates together.

    Like Demucs, it scales them by the mean and the deviation of their average over the whole song.
    """

    channels: slice
    signs: Floats
    """Each channel's polarity: (channels, 1)."""
    mean: float
    deviation: float

    def normalized(self, audio: Floats, width: int) -> Floats:
        """Take all the recording's channels, and return the network's `width` channels."""
        own = (self.signs * audio[self.channels] - self.mean) / self.deviation
        return np.repeat(own, width // len(own), axis=0)

    def restored(self, stems: Floats) -> Floats:
        """Undo `normalized` on the network's output, (stems, width, samples)."""
        if stems.shape[1] > len(self.signs):
            stems = stems.mean(axis=1, keepdims=True)
        return self.signs * (stems * self.deviation + self.mean)


def plan_feeds(blocks: Iterable[Floats], channels: int, width: int) -> list[Feed]:
    """Read a recording, and group its channels for a network that takes `width` at once.

    Pairs of speakers go in as stereo. Any other channel goes in alone, as mono, as does one whose
    partner is dead. A channel that never changes is in no feed.
    """
    means, covariance = _moments(blocks, channels)
    powers = np.diag(covariance)
    is_live = powers > _CONSTANT * means**2

    def groups() -> Iterator[tuple[int, list[int]]]:
        """Yield each group's first channel, and the polarity of its channels."""
        alone = set(np.flatnonzero(is_live).tolist())
        for left in _PAIRS.get(channels, ()) if width == 2 else ():
            pair = powers[left : left + 2]
            if {left, left + 1} <= alone and pair.min() > _DEAD * pair.max():
                alone -= {left, left + 1}
                correlation = covariance[left, left + 1] / np.sqrt(pair.prod())
                yield left, [1, -1 if correlation < _INVERTED else 1]
        yield from ((channel, [1]) for channel in sorted(alone))

    feeds = []
    for first, signs in groups():
        own, average = slice(first, first + len(signs)), np.divide(signs, len(signs))
        mean, variance = average @ means[own], average @ covariance[own, own] @ average
        column = np.array(signs, np.float32)[:, None]
        feeds.append(Feed(own, column, float(mean), float(np.sqrt(variance))))
    return feeds


def silence_gate(audio: Floats, sample_rate: int) -> Floats:
    """Return gains for the stems of some audio: 1, fading to 0 well inside digital silence.

    A network's output is never quite zero, so it would fill silence with faint noise.
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    size = 2 * round(_FADE_SECONDS * sample_rate / 2) + 1
    if np.count_nonzero(audio == 0) < size:
        return np.ones((1, audio.shape[1]), np.float32)
    near_sound = maximum_filter1d((audio != 0).astype(np.float32), size)
    reach = maximum_filter1d(near_sound, size)  # Beyond it, a running mean leaves rounding errors.
    return np.asarray(uniform_filter1d(near_sound, size) * reach, np.float32)


def _moments(
    blocks: Iterable[Floats], channels: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the channels' means and their covariance."""
    count, sums, products = 0, np.zeros(channels), np.zeros((channels, channels))
    for block in blocks:
        precise = block.astype(np.float64)
        count += block.shape[1]
        sums += precise.sum(axis=1)
        products += precise @ precise.T
    means = sums / max(count, 1)
    return means, products / max(count, 1) - np.outer(means, means)
