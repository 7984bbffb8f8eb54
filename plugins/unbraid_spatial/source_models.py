"""Spectral models of the sources: a non-negative factorization of each one's magnitudes."""

from collections.abc import Sequence

import numpy as np

from unbraid.numerics import FLOOR, expected_counts, normalized, random_spectra
from unbraid.plugin import Floats

_FIRST_STEPS = 6
_ADAPTATION = np.float32(0.3)  # The exponent that slows a known dictionary's updates.


class SourceModels:
    """Fits a few spectra and their activations to each source, by the Kullback-Leibler divergence.

    All bins share the activations. That is what keeps a source's frequencies in one stem.

    Args:
        magnitudes: A first estimate of the sources, (bins, sources, frames).
        dictionaries: Each source's known spectra, (components, bins), which adapt slowly; or None
            to learn them freely. Bins that a dictionary leaves empty are learned too.
        components: The number of spectra for a source that has no dictionary.
        rng: Draws the initial values of the spectra that are learned freely.
    """

    def __init__(
        self,
        magnitudes: Floats,
        dictionaries: Sequence[Floats | None],
        components: int,
        rng: np.random.Generator,
    ) -> None:
        bins, _, frames = magnitudes.shape
        self._rates = [np.float32(1) if known is None else _ADAPTATION for known in dictionaries]
        self._spectra: list[Floats] = []  # Each is (bins, components); its columns sum to one.
        self._activations: list[Floats] = []  # Each is (components, frames).
        for source, known in zip(magnitudes.swapaxes(0, 1), dictionaries, strict=True):
            mean, envelope = normalized(source.sum(axis=1)), source.sum(axis=0) + np.float32(FLOOR)
            if known is None:
                spectra = mean * random_spectra(components, bins, rng)
                activations = envelope * random_spectra(frames, components, rng).T
            else:
                spectra = np.where(known.max(axis=0) > 2 * FLOOR, known, mean)
                activations = np.tile(envelope / len(known), (len(known), 1))
            self._spectra.append(normalized(spectra).T)
            self._activations.append(activations)
        for _ in range(_FIRST_STEPS):
            self._step(magnitudes, adapt=False)

    def refit(self, magnitudes: Floats) -> Floats:
        """Take one NMF step on new magnitudes, and return the fitted ones, of the same shape."""
        self._step(magnitudes, adapt=True)
        fitted = np.empty_like(magnitudes)
        for source, factors in enumerate(zip(self._spectra, self._activations, strict=True)):
            np.matmul(*factors, out=fitted[:, source])
        return fitted

    def _step(self, magnitudes: Floats, *, adapt: bool) -> None:
        for source, rate in enumerate(self._rates):
            spectra, activations = self._spectra[source], self._activations[source]
            by_bin, by_frame = expected_counts(magnitudes[:, source], spectra, activations)
            self._activations[source] = by_frame + np.float32(FLOOR)
            if adapt or rate == 1:
                step = normalized(by_bin.T) / spectra.T
                self._spectra[source] = normalized(spectra.T * step**rate).T
