"""The frame network, which reads whole spectra and so learns each source's own sounds."""

from collections.abc import Callable

import numpy as np

from unbraid.numerics import JobQueue, Perceptron, Workers
from unbraid.plugin import Floats
from unbraid_split.bands import Layout, moving_average
from unbraid_split.fitting import Scaling, at_outputs, fit, scores_of, softmax
from unbraid_split.mixing import Mixer, Mixtures, level_features

_HIDDEN_UNITS = (256, 256)
_BATCH, _RATE = 256, 3e-3
_BATCHES_AHEAD = 4
_FLOOR = 2e-3  # Relative to a spectrum midway between the examples' mean and white noise.
_LEVELLING = np.float32(0.7)  # How much of a frame's log level is taken out of its bands.
_ENOUGH = np.float32(0.5)  # An error of this much of the quieter sources' power counts half.


class FrameNetwork:
    """Turns three frames of log power, and the sources' levels, into scores for one of the frames.

    Args:
        layout: The bands.
        mean_spectra: Each source's mean power: (sources, bands).
        causal: Whether to read no later frame.
    """

    def __init__(self, layout: Layout, mean_spectra: Floats, *, causal: bool) -> None:
        self._offsets = (-2, -1, 0) if causal else (-1, 0, 1)
        self._sources, self._bands = mean_spectra.shape
        mean = moving_average(self._bands, 7, 7) @ mean_spectra.mean(axis=0)
        self._floor = _FLOOR * np.sqrt(mean * layout.widths / layout.widths.sum()) + 1e-10

    def scores(self, network: Perceptron, power: Floats, shares: Floats, frames: slice) -> Floats:
        """Return the scores of some `frames`: (sources, frames, bands).

        Args:
            network: The trained weights.
            power: All the frames, (frames, bands), with a mean of about 1 a frame.
            shares: The sources' shares of the power around each wanted frame: (frames, sources).
            frames: The frames that are wanted.
        """
        rows = np.arange(len(power))[frames, None] + self._offsets
        features = self._features(power.take(rows, axis=0, mode="clip"), shares)
        return self._scores(network(features.T))

    def train(
        self,
        mixer: Mixer,
        steps: int,
        rng: np.random.Generator,
        report: Callable[[float], None],
        workers: Workers,
    ) -> Perceptron:
        """Lower the logarithm of each frame's squared error, on new mixtures at every step."""
        now = self._offsets.index(0)
        scored = slice(now, now + 1)
        sample = mixer.draw(2 * _BATCH, self._offsets, rng, scored)
        features = self._features(sample.power, sample.shares)
        spreads, spectral = features.std(axis=0) + 1e-3, len(self._offsets) * self._bands
        spreads[:spectral] = spreads[:spectral].mean()
        spreads[spectral:] /= 2  # The few levels must be heard among the many bands.
        scaling = Scaling(features.mean(axis=0), 1 / spreads)
        outputs = (self._sources - 1) * self._bands
        network = Perceptron.random([len(spreads), *_HIDDEN_UNITS, outputs], rng)

        def draw() -> tuple[Mixtures, Floats]:
            batch = mixer.draw(_BATCH, self._offsets, rng, scored)
            return batch, scaling.apply(self._features(batch.power, batch.shares)).T

        jobs: JobQueue[tuple[Mixtures, Floats]] = workers.queue(_BATCHES_AHEAD, serial=True)
        batches = jobs.results([draw] * steps)

        def gradient() -> list[Floats]:
            batch, inputs = next(batches)
            layers = network.activations(inputs)
            masks, power = softmax(self._scores(layers[-1])), batch.power[:, now]
            ideal = batch.ideal[:, :, 0]
            slopes = (masks - ideal) * power
            # Σ |mask × mixture − source|², for complex spectra.
            errors = (masks * (slopes - ideal * power) + batch.parts[:, :, 0]).sum(axis=(0, 2))
            slopes /= (np.maximum(errors, 0) + _ENOUGH * batch.scale)[:, None]
            at_scores = at_outputs(masks, slopes).swapaxes(0, 1).reshape(_BATCH, -1)
            return network.gradient(layers, at_scores.T)

        fit(network, gradient, steps, _RATE, report)
        return scaling.absorbed_by(network)

    def _features(self, power: Floats, shares: Floats) -> Floats:
        """Take (points, offsets, bands) and (points, sources), and return (points, features)."""
        level = np.log(power.sum(axis=2).mean(axis=1, keepdims=True) + np.float32(1e-5))
        logs = np.log(power + self._floor).reshape(len(power), -1)
        logs -= _LEVELLING * level
        return np.hstack([logs, level, level_features(shares)])

    def _scores(self, outputs: Floats) -> Floats:
        return scores_of(outputs.T.reshape(-1, self._sources - 1, self._bands).swapaxes(0, 1))
