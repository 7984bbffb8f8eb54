"""Describing the timbre of a sound around each frame, in terms that do not depend on its level."""

import numpy as np

from unbraid.plugin import Floats
from unbraid_presence.bands import (
    BROAD,
    NARROW_HERTZ,
    TO_BROAD,
    TO_ENVELOPE,
    TO_WIDE,
    running_mean,
    shifted,
)

SHORT_SECONDS, LONG_SECONDS = 0.3, 1.5
_FLUX_SECONDS = 0.048
_PITCH_RANGES, _PITCHES_PER_RANGE = 6, 24
_WIDE = TO_WIDE.shape[1]
_TINY = np.float32(1e-6)

SIZE = BROAD + 3 * _WIDE + _PITCH_RANGES + 1
"""The length of a descriptor."""
PARTS = (slice(0, BROAD), slice(BROAD, SIZE))
"""The parts of a descriptor that hold the spectral shape, and the texture."""


def _combs() -> Floats:
    """Return a cosine over the first harmonics of each pitch: (narrow, pitches)."""
    harmonic = NARROW_HERTZ[:, None] / np.geomspace(70, 1400, _PITCH_RANGES * _PITCHES_PER_RANGE)
    weights = np.clip(4 * harmonic - 1, 0, 1) * np.exp(-harmonic / 8)
    return np.asarray(np.cos(2 * np.pi * harmonic) * weights, np.float32)


_COMBS = _combs()


class Timbre:
    """The spectral shape, tonality, flux, roughness, pitch and unevenness of a sound.

    Args:
        narrow: Magnitudes summed in the narrow bands, (frames, narrow), on a scale of about 1.
        frame_rate: Frames per second.
    """

    def __init__(self, narrow: Floats, frame_rate: float) -> None:
        self._frame_rate = frame_rate
        envelope = narrow @ TO_ENVELOPE
        detail, wide = narrow - envelope, narrow @ TO_WIDE
        level = wide.sum(axis=1, keepdims=True)
        earlier = shifted(narrow / (envelope + _TINY), -max(1, round(_FLUX_SECONDS * frame_rate)))
        salience = (detail @ _COMBS).reshape(len(narrow), _PITCH_RANGES, -1).max(axis=2)
        amounts = [
            narrow @ TO_BROAD,
            np.abs(detail) @ TO_WIDE,
            np.abs(narrow - earlier * envelope) @ TO_WIDE,
            np.abs(wide - running_mean(wide, SHORT_SECONDS * frame_rate)),
            np.maximum(salience, 0),
            np.abs(level - running_mean(level, LONG_SECONDS * frame_rate)),
        ]
        self._amounts = np.hstack(amounts) * level  # Loud frames count most, as they do in power.

    def around(self, seconds: float) -> Floats:
        """Return a descriptor, (frames, SIZE), of this many seconds around each frame.

        Its values vary by about 1 between kinds of sound.
        """
        means = np.maximum(running_mean(self._amounts, seconds * self._frame_rate), 0)
        broad, by_band, overall = np.split(means, [BROAD, BROAD + 3 * _WIDE], axis=1)
        total = broad.sum(axis=1, keepdims=True) + _TINY
        wide = broad[:, ::2] + broad[:, 1::2] + np.float32(0.02) * total
        ratios = np.hstack([by_band / np.tile(wide, 3), overall / total])
        return np.hstack([6 * np.sqrt(broad / total) - 2, 6 * np.sqrt(ratios.clip(0, 2)) - 3])
