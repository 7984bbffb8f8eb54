"""Turning a mixture into training points for a noise filter, with the presets' own code.

A point is one band of one frame: its features, the ideal gain, and its weight in the loss.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import resample_poly

from training.aliases import Array, Rng
from training.mixtures import Mixture
from unbraid._audio.recording import from_array
from unbraid._engine.maskers.checked import known_band
from unbraid._engine.maskers.pooled import BandGrid, PooledMasker
from unbraid._engine.maskers.results import join_masks
from unbraid._engine.maskers.shared import SharedMasker
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import SeparatorNode
from unbraid._sources.learner import Learner
from unbraid.plugin import REST, Frames, Grid, Masker, SourceModel, Task
from unbraid_denoise.bands import PERCENT, Bands
from unbraid_denoise.example import LEVELS, NoiseExample, read_example
from unbraid_denoise.maskers import measure
from unbraid_denoise.survey import survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker, Tracker

POINTS = 1000
_INAUDIBLE = 10**-3.9  # An error this far under the sound counts as none.
_LOUDNESS_WEIGHT = 7
_MOST_WEIGHT = 2e4


class Points(NamedTuple):
    """Training points, along the last axis. The loss is the mean of weight × (gain − target)²."""

    context: Array
    frames: Array
    target: Array
    weight: Array


class Drawn(NamedTuple):
    """Points that have been chosen from a mixture, and have no features yet."""

    frames: Array
    """The index of each point's frame, in ascending order."""
    bands: Array
    target: Array
    weight: Array


class Observed(NamedTuple):
    """The filter's inputs for one mixture, and the points that were drawn from it."""

    grid: Grid
    example: NoiseExample | None
    power: Array
    share: Array
    """The share of the power that the guide gives to the noise: (frames, bands)."""
    drawn: Drawn


def learn(graph: Graph, mixture: Mixture) -> SourceModel | None:
    """Learn a model from the mixture's example, if it has one, as the preset would."""
    kind, audio, rate = mixture.example_kind, mixture.example, mixture.rate
    if kind == "none":
        return None
    if kind == "lower rate":
        audio, rate = resample_poly(audio, 1, 2, axis=1), rate // 2
    model = Learner(graph, graph.separators[0]).from_recordings(
        [from_array(audio, rate, "The example")]
    )
    if kind == "no level":
        arrays = {name: array for name, array in model.arrays.items() if name != LEVELS}
        return dataclasses.replace(model, arrays=arrays)
    return model


def guide_masks(
    node: SeparatorNode, model: SourceModel, grid: Grid, frames: Frames, rng: Rng
) -> Array | None:
    """Return the masks of the preset's dictionary separator, which guides the filter."""
    models, percent = {"noise": model}, node.separator.band_percent
    pooled = BandGrid.of(grid, percent) if percent else None
    own, transform = pooled or grid, functools.partial(node.analyzer.open, grid.sample_rate)
    task = Task(known_band(own, models), ["noise", REST], models, rng, transform=transform)
    masker: Masker = SharedMasker(node.separator, task, len(own.frequencies))
    masker = PooledMasker(masker, pooled) if pooled else masker
    return join_masks([masker.process(frames), masker.flush()])


def observe(graph: Graph, mixture: Mixture, rng: Rng, count: int = POINTS) -> Observed:
    """Return the filter's inputs for a mixture, and the points that `draw_points` draws from it."""
    node, model = graph.separators[0], learn(graph, mixture)
    grid = BandGrid.of(node.analyzer.open(mixture.rate).grid, PERCENT)
    bands = Bands(grid)
    sound, noise = (
        node.analyzer.open(mixture.rate).analyze(x) for x in (mixture.sound, mixture.noise)
    )
    frames = Frames(sound + noise, 0, mixture.sound)
    if model:
        guide = guide_masks(node, model, grid.bins, frames, rng)
        frames = dataclasses.replace(frames, guide=guide)
    example = read_example(model, grid, bands) if model else None
    energies = [
        grid.bands.sum((np.abs(x) ** 2).sum(axis=0)) for x in (sound, noise, frames.spectra)
    ]
    if mixture.envelope is not None:
        samples = np.linspace(0, len(mixture.envelope) - 1, len(energies[0])).astype(int)
        energies = [energy / mixture.envelope[samples, None] ** 2 for energy in energies]
    power, share = measure(grid.pooled(frames), bands, example)
    return Observed(grid, example, power, share, draw_points(energies, rng, count))


def draw_points(energies: Sequence[Array], rng: Rng, count: int) -> Drawn:
    """Draw points from the energies of the sound, the noise and their mix, each (frames, bands).

    A point's weight is its part in the mixture's gain in SNR, plus a little for its loudness.
    Points are drawn mostly where there is noise to remove, and their weights make up for that bias.
    """
    sound, noise, mixed = energies
    least = _INAUDIBLE * sound.sum()
    target = (mixed + sound - noise) / (2 * mixed + 1e-30)  # The real gain with the least error.
    ideal_error = (sound * noise / (sound + noise + 1e-30)).sum()
    error = (noise.sum() + least) ** 0.6 * (ideal_error + 0.02 * noise.sum() + least) ** 0.4
    loudness = mixed**0.25
    weight = mixed / error + _LOUDNESS_WEIGHT * loudness / loudness.sum()
    nearby_noise = uniform_filter(noise, 3).clip(0) + 1e-30
    shares = [(0.35, nearby_noise), (0.1, mixed), (0.35, np.sqrt(mixed)), (0.2, loudness)]
    chance = sum(share * part.ravel() / part.sum() for share, part in shares)
    drawn = np.sort(rng.choice(len(chance), count, p=chance / chance.sum()))
    frames, bands = np.unravel_index(drawn, mixed.shape)
    return Drawn(
        frames, bands, target[frames, bands].clip(-1, 2), weight[frames, bands] / chance[drawn]
    )


def describe(observed: Observed, *, live: bool, changing: bool = False) -> Points:
    """Compute the features of the points that `observe` drew."""
    grid, example, power, share, (times, columns, target, weight) = observed
    bands = Bands(grid)
    tracker: Tracker
    if live:
        tracker = OnlineTracker(grid, bands, example, changing=changing)
    else:
        surveyed = survey([power], grid, bands, example)
        assert surveyed is not None  # Silent mixtures are drawn again.
        tracker = OfflineTracker(grid, bands, example, surveyed, changing=changing)
    contexts, frames, start = [], [], 0
    for context, measured, *_ in [*tracker.push(power, share), *tracker.flush()]:
        computed = tracker.features.compute(measured, context.floor, context.uses_example)
        for of_context, features in zip(context.features, computed, strict=True):
            own = slice(*np.searchsorted(times, [start, start + len(features)]))
            contexts.append(of_context[:, columns[own]])
            frames.append(features[times[own] - start, :, columns[own]].T)
            start += len(features)
    return Points(
        np.hstack(contexts).astype(np.float16),
        np.hstack(frames).astype(np.float16),
        target.astype(np.float32),
        weight.clip(0, _MOST_WEIGHT).astype(np.float32),
    )
