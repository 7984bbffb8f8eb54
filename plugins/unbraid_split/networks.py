"""The two networks for one set of sources: training them, storing them, and combining them."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import JobQueue, Perceptron, band_overlaps, normalized
from unbraid.plugin import Floats, SourceModel, Training, UnbraidError
from unbraid_split.bands import Edges, Layout
from unbraid_split.bin_network import BinNetwork
from unbraid_split.fitting import softmax
from unbraid_split.frame_network import FrameNetwork
from unbraid_split.likeness import confusion
from unbraid_split.mixing import Mixer

EXAMPLE = "band-frames"
"""The name of the array that holds a source's example, as summed magnitudes: (frames, bands)."""

# The masks are a weighted geometric mean of those of the frame network, the bin network and the
# guide. The weights add up to over 1, since the three make partly independent errors.
_FRAME_WEIGHT, _BIN_WEIGHT, _GUIDE_WEIGHT = 0.33, 0.5, 0.3
_LEAST_GUIDE = np.float32(0.005)
_BIN_STEPS_PER_FRAME_STEP = 5
_LAYERS = 6  # The number of arrays in each network's weights.
_HELD_BACK_SECONDS = 0.64  # On each side of a frame that is tested.


class Networks:
    """The trained networks, which give masks on the bands of the example with the lowest rate.

    Attributes:
        layout: Those bands.
        causal: Whether the networks read no frame after the one that they score.
        confusion: How often each pair of examples is mistaken for each other: (sources, sources).
    """

    def __init__(self, models: Sequence[SourceModel]) -> None:
        arrays = models[0].arrays
        self.layout, self.causal = _layout(models), bool(arrays["networks.causal"].any())
        self.confusion = arrays["networks.confusion"].reshape(len(models), len(models))
        mean_spectra = arrays["networks.mean-spectra"].astype(np.float32)
        self._kinds = _kinds(models, self.layout, mean_spectra, causal=self.causal)
        self._weights = [
            Perceptron([arrays[f"networks.{kind}.{n}"].astype(np.float32) for n in range(_LAYERS)])
            for kind in range(len(self._kinds))
        ]

    @classmethod
    def stored_in(cls, models: Sequence[SourceModel]) -> Self | None:
        """Return the networks in the first model, or None if it has none for these sources."""
        stored = models[0].arrays.get("networks.sources") if len(models) > 1 else None
        if stored is None or not np.array_equal(stored, _fingerprint(models)):
            return None
        try:
            networks = cls(models)
            masks = np.ones((len(models), 1, len(networks.layout.widths)), np.float32)
            networks.masks(masks[0], masks, masks[:, :, 0].T)  # Arrays that do not fit fail here.
        except (KeyError, ValueError, IndexError) as error:
            raise UnbraidError("A model's networks are damaged; learn it again.") from error
        return networks

    def masks(self, power: Floats, guide: Floats, shares: Floats) -> Floats:
        """Return masks for the last frames of `power`, as many as the guide has.

        Args:
            power: (frames, bands), with a long-term mean of about 1 a frame.
            guide: Another method's masks: (sources, wanted frames, bands).
            shares: The sources' long-term shares of the power: (wanted frames, sources).
        """
        frames = slice(len(power) - len(shares), None)
        of_frames = self._kinds[0].scores(self._weights[0], power, shares, frames)
        of_bins = self._kinds[1].scores(self._weights[1], power, shares, frames)
        of_guide = np.log(guide + _LEAST_GUIDE)
        return softmax(_FRAME_WEIGHT * of_frames + _BIN_WEIGHT * of_bins + _GUIDE_WEIGHT * of_guide)


def train(training: Training, steps: int, *, causal: bool) -> Mapping[str, NDArray[Any]]:
    """Train the two networks side by side, and return the arrays that `Networks` reads."""
    models, workers = list(training.models.values()), training.workers
    layout, (mixing_rng, frame_rng, bin_rng) = _layout(models), training.rng.spawn(3)
    examples = [*map(_example, models)]
    mixer = Mixer(examples, layout, mixing_rng)
    frames, bins = _kinds(models, layout, mixer.mean_spectra, causal=causal)
    done = [0.0, 0.0]

    def report(network: int, share: float) -> None:
        done[network] = share
        if network == 0 or workers.count == 1:
            training.report(sum(done) / 2)
        workers.check()

    background: JobQueue[Perceptron] = workers.queue()
    bin_steps = _BIN_STEPS_PER_FRAME_STEP * steps
    of_bins = background.put(lambda: bins.train(mixer, bin_steps, bin_rng, lambda s: report(1, s)))
    of_frames = frames.train(mixer, steps, frame_rng, lambda share: report(0, share), workers)
    banded = [
        (sums @ band_overlaps(old, layout.edges)) * layout.is_audible for sums, old in examples
    ]
    return {
        "networks.confusion": confusion(banded, models[0].grid.frames_in(_HELD_BACK_SECONDS)),
        "networks.sources": _fingerprint(models),
        "networks.causal": np.array([causal]),
        "networks.mean-spectra": mixer.mean_spectra,
        **{
            f"networks.{kind}.{layer}": array
            for kind, network in enumerate([of_frames, *of_bins, *background.drain()])
            for layer, array in enumerate(network.weights)
        },
    }


def _layout(models: Sequence[SourceModel]) -> Layout:
    return Layout(min((model.grid for model in models), key=lambda grid: grid.sample_rate))


def _kinds(
    models: Sequence[SourceModel], layout: Layout, mean_spectra: Floats, *, causal: bool
) -> tuple[FrameNetwork, BinNetwork]:
    dictionaries = [_dictionary(model, layout) for model in models]
    return (
        FrameNetwork(layout, mean_spectra, causal=causal),
        BinNetwork(layout, mean_spectra, dictionaries, causal=causal),
    )


def _dictionary(model: SourceModel, layout: Layout) -> Floats:
    spectra, _ = model.dictionary(model.grid)
    return normalized(spectra @ band_overlaps(model.grid.band_edges, layout.edges))


def _example(model: SourceModel) -> tuple[Floats, Edges]:
    frames, edges = model.arrays[EXAMPLE], Layout(model.grid).edges
    if frames.shape[1:] != (len(edges) - 1,) or not frames.size:
        raise UnbraidError(f"A model's {EXAMPLE!r} does not fit its frequencies; learn it again.")
    return np.abs(frames, dtype=np.float32), edges


def _fingerprint(models: Sequence[SourceModel]) -> NDArray[np.uint8]:
    """Identify the sources' examples, and their order."""
    digests = [hashlib.sha256(model.arrays[EXAMPLE].tobytes()).digest() for model in models]
    return np.frombuffer(b"".join(digests), np.uint8)
