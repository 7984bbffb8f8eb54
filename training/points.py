"""Turning a mixture into training points for the network, with the presets' own code.

A point is one band of one frame: its features, the ideal gain, and its weight in the loss.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import resample_poly

from unbraid._audio.recording import from_array
from unbraid._engine.maskers.checked import known_band
from unbraid._engine.maskers.pooled import BandGrid, PooledMasker
from unbraid._engine.maskers.results import join_masks
from unbraid._engine.maskers.shared import SharedMasker
from unbraid._sources.learner import Learner
from unbraid.plugin import REST, Frames, Task
from unbraid_denoise.bands import PERCENT, Bands
from unbraid_denoise.example import LEVELS, read_example
from unbraid_denoise.maskers import measure
from unbraid_denoise.survey import survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker

POINTS = 1000
_INAUDIBLE = 10**-3.9  # An error this far under the sound counts as none.
_LOUDNESS_WEIGHT = 7
_MOST_WEIGHT = 2e4


class Points(NamedTuple):
    """Training points, along the last axis. The loss is the mean of weight × (gain − target)²."""

    context: np.ndarray
    frames: np.ndarray
    target: np.ndarray
    weight: np.ndarray


def learn(graph, mixture):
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


def guide_masks(node, model, grid, frames, rng):
    """Return the masks of the preset's dictionary separator, which guides the filter."""
    models, percent = {"noise": model}, node.separator.band_percent
    own = BandGrid.of(grid, percent) if percent else grid
    task = Task(known_band(own, models), ["noise", REST], models, rng, transform=None)
    masker = SharedMasker(node.separator, task, len(own.frequencies))
    masker = PooledMasker(masker, own) if percent else masker
    return join_masks([masker.process(frames), masker.flush()])


def observe(graph, mixture, rng, count=POINTS):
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
    example = model and read_example(model, grid, bands)
    energies = [
        grid.bands.sum((np.abs(x) ** 2).sum(axis=0)) for x in (sound, noise, frames.spectra)
    ]
    if mixture.envelope is not None:
        samples = np.linspace(0, len(mixture.envelope) - 1, len(energies[0])).astype(int)
        energies = [energy / mixture.envelope[samples, None] ** 2 for energy in energies]
    measured = measure(grid.pooled(frames), bands, example)
    return (grid, example, *measured), draw_points(*energies, rng, count)


def draw_points(sound, noise, mixed, rng, count):
    """Take energies, each (frames, bands), and return some points' places, targets and weights.

    A point's weight is its part in the mixture's gain in SNR, plus a little for its loudness.
    Points are drawn mostly where there is noise to remove, and their weights make up for that bias.
    """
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
    places = np.unravel_index(drawn, mixed.shape)
    return places, target[places].clip(-1, 2), weight[places] / chance[drawn]


def describe(signal, drawn, *, live, changing=False):
    """Compute the features of the points that `observe` drew."""
    (grid, example, power, share), ((times, columns), target, weight) = signal, drawn
    bands = Bands(grid)
    if live:
        tracker = OnlineTracker(grid, bands, example, changing=changing)
    else:
        surveyed = survey([power], grid, bands, example)
        tracker = OfflineTracker(grid, bands, example, surveyed, changing=changing)
    contexts, frames, start = [], [], 0
    for context, measured, *_ in [*tracker.push(power, share), *tracker.flush()]:
        computed = tracker.features.compute(measured, context.floor, context.uses_example)
        for of_context, features in zip(context.features, computed, strict=True):
            own = slice(*np.searchsorted(times, [start, start + len(features)]))
            contexts.append(of_context[:, columns[own]])
            frames.append(features[times[own] - start, :, columns[own]].T)
            start += len(features)
    inputs = (np.hstack(parts).astype(np.float16) for parts in (contexts, frames))
    return Points(*inputs, np.float32(target), np.float32(weight.clip(0, _MOST_WEIGHT)))
