"""Combining the network's and the dictionaries' estimates of the speech into one."""

import numpy as np

from unbraid.plugin import Floats, Grid, Spectra
from unbraid_weighing.evidence import Evidence
from unbraid_weighing.perceptron import load_perceptron, softmax
from unbraid_weighing.restraint import Restraint


class Weighing:
    """Moves the network's speech towards the candidates' weighted sum, in a stream of frames.

    Args:
        grid: The frames' grid.
        example_hz: The highest frequency that the example of the noise covers, or 0 with none.
        weights: The name of the perceptron's weights.
    """

    def __init__(self, grid: Grid, example_hz: float, weights: str) -> None:
        self._evidence = Evidence(grid, example_hz)
        self._perceptron = load_perceptron(weights)
        self._restraint = Restraint(grid)

    def push(self, mixture: Spectra, estimate: Spectra, mask: Floats) -> tuple[Spectra, Floats]:
        """Take what `Evidence.push` takes, and return the speech's spectra and the features."""
        features = self._evidence.push(mixture, estimate, mask)
        shares = softmax(self._perceptron(features)).swapaxes(0, 1)
        network, dictionaries, untouched = self._evidence.bands.spread(shares[:-1])
        weighed = network * estimate + (dictionaries * mask + untouched) * mixture
        allowed = self._restraint.push(np.abs(mixture).mean(axis=0), np.abs(estimate).mean(axis=0))
        return estimate + allowed * (weighed - estimate), features


def stems_of(mixture: Spectra, speech: Spectra) -> Spectra:
    """Return the speech and the noise: (2, channels, frames, bins)."""
    return np.stack([speech, mixture - speech])
