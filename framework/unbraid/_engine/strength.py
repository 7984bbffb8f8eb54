"""A denoiser's strength setting: how much of the ambiguous sound is treated as noise.

The separator gives the noise a share n of each bin. The strength multiplies the odds n / (1 − n),
which is over- or under-subtraction in a Wiener filter. A bin that is clearly noise, or clearly not,
hardly changes. Mixing the input back in would change all bins alike.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats
from unbraid._engine.gains import Ramp
from unbraid._engine.maskers.results import Result, is_spectra, magnitude_shares
from unbraid._engine.stages.base import Stage
from unbraid.numerics import soft_masks
from unbraid.plugin import Frames, Masker

DEFAULT_PERCENT = 50.0
"""The strength that leaves the separator's result as it is."""

_MOST_ODDS = 8  # The factor at 100%. At 0% it is the reciprocal.
_ENVELOPE_SECONDS = 0.02


class Strength:
    """The strength in one pass, from 0 to 100%. It may be changed between blocks."""

    def __init__(self, percent: float) -> None:
        self.percent = percent

    @property
    def odds(self) -> float:
        """The factor on the odds that a sound is noise."""
        return float(_MOST_ODDS ** (self.percent / DEFAULT_PERCENT - 1))


class StrengthMasker(Masker):
    """Applies a strength to a masker's results. The frames' overlap smooths any change in it."""

    def __init__(self, masker: Masker, strength: Strength, noise: list[int]) -> None:
        self._masker, self._strength, self._noise = masker, strength, noise

    def process(self, frames: Frames) -> Result | None:
        return self._applied(self._masker.process(frames))

    def flush(self) -> Result | None:
        return self._applied(self._masker.flush())

    def _applied(self, result: Result | None) -> Result | None:
        if result is None or self._strength.percent == DEFAULT_PERCENT:
            return result
        if not is_spectra(result):
            return result * _factors(result, self._noise, self._strength.odds)
        shares = magnitude_shares(result)[:, None]
        return _shared_again(result, shares, self._noise, self._strength.odds)


class StrengthStage:
    """Applies a strength to a waveform separator, using the stems' smoothed powers as masks."""

    def __init__(
        self, stage: Stage, strength: Strength, noise: list[int], sample_rate: int
    ) -> None:
        self._stage, self._strength, self._noise = stage, strength, noise
        self.latency = stage.latency
        self._odds = Ramp(strength.odds, sample_rate)
        self._step = 1 / (_ENVELOPE_SECONDS * sample_rate)
        self._levels: NDArray[np.float64] | None = None

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        from scipy.signal import lfilter  # It is slow to import, and few presets come here.

        stems = np.array(self._stage.push(inputs, last=last))
        if not stems.size:
            return list(stems)
        power = np.square(stems, dtype=np.float64).sum(axis=1, keepdims=True) + 1e-60
        before = np.zeros((len(stems), 1, 1)) if self._levels is None else self._levels
        lowpass = [self._step], [1, self._step - 1]
        levels, self._levels = lfilter(*lowpass, power, zi=before)
        odds = self._odds.towards(self._strength.odds, stems.shape[-1])
        return list(_shared_again(stems, soft_masks(levels).astype(np.float32), self._noise, odds))


def _factors(shares: Floats, noise: list[int], odds: Floats | float) -> Floats:
    """Return the factor by which each stem's share changes. Stems are on the first axis.

    `noise` holds the indices of the stems that are removed.
    """
    factors = np.empty(shares.shape, np.float32)
    factors[:] = 1 / (1 + (odds - 1) * shares[noise].sum(axis=0))
    factors[noise] *= odds
    return factors


def _shared_again(
    stems: NDArray[Any], shares: Floats, noise: list[int], odds: Floats | float
) -> NDArray[Any]:
    """Turn down the stems whose share falls, and give what they lose to those whose share rises.

    Turning a stem up instead would magnify its errors, and the stems would no longer add up.
    """
    changes = _factors(shares, noise, odds) - 1
    lost = stems * np.maximum(-changes, 0)
    return np.asarray(stems - lost + soft_masks(shares * np.maximum(changes, 0)) * lost.sum(axis=0))
