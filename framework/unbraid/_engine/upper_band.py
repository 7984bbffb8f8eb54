"""Sharing among the stems the frequencies above a resampled separator's Nyquist limit."""

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid.numerics import soft_masks

_STEP_SECONDS = 0.002


class UpperBandShares:
    """Follows each stem's share of the energy at the top of the separator's band.

    A second difference, which rises by 12 dB an octave, emphasizes the top of the band. Its energy
    is measured in short steps. The shares at the border of two steps come from both, and are
    interpolated between borders. Looking a step ahead in this way gives an attack to the stem that
    it belongs to.

    Args:
        stems: The number of stems.
        format: Their sample rate and channel count.
        linked: Whether all the channels get the same shares, which keeps the stereo image.

    Attributes:
        latency: The most samples that are held back.
    """

    def __init__(self, stems: int, format: Format, *, linked: bool) -> None:
        self._step = max(1, round(_STEP_SECONDS * format.sample_rate))
        self._linked = linked
        self.latency = 2 * self._step - 1
        # The samples that have no shares yet, preceded by one step that has, and by two samples for
        # the second difference.
        self._kept = np.zeros((stems, format.channels, 2 + self._step), np.float32)
        self._glide = np.arange(self._step, dtype=np.float32) / np.float32(self._step)

    def push(self, stems: Floats) -> tuple[Floats, Floats]:
        """Take (stems, channels, samples), and return those that are ready, with their shares."""
        samples, step = np.concatenate([self._kept, stems], axis=-1), self._step
        whole_steps = (samples.shape[-1] - 2) // step
        ready = max(0, whole_steps - 2) * step  # The first and the last step are only neighbours.
        self._kept = samples[..., ready:].copy()
        if not ready:
            return stems[..., :0], stems[..., :0]
        top = np.diff(samples[..., : 2 + whole_steps * step], n=2).astype(np.float64)
        energy = np.square(top).reshape(*top.shape[:2], whole_steps, step).sum(axis=-1)
        if self._linked:
            energy = energy.sum(axis=1, keepdims=True)
        borders = soft_masks(energy[..., :-1] + energy[..., 1:]).astype(np.float32)[..., None]
        shares = borders[:, :, :-1] + self._glide * np.diff(borders, axis=2)
        return samples[..., 2 + step :][..., :ready], shares.reshape(*shares.shape[:2], ready)
