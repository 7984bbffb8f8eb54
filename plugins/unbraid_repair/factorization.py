"""Explaining a marked place by the spectra of its surroundings, with PLCA.

Magnitudes are (frames, bands). A dictionary is (components, bands), with rows that sum to one.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import FLOOR, expected_counts, normalized, random_spectra, seeded_spectra
from unbraid.plugin import Floats

T = TypeVar("T", bound=np.generic)

_COMPONENTS, _FREE_COMPONENTS, _EXEMPLARS = 40, 6, 128
_LEARNING_STEPS, _FITTING_STEPS, _SPLITTING_STEPS = 15, 15, 30
_MOST_FRAMES, _MOST_HELD_OUT = 500, 250  # Of the surroundings. They bound the cost of a mark.
_APART_FRAMES = 20  # A held-out frame may use no exemplar that is nearer than this.
_CONTINUITY = np.float32(0.3)  # The share of each activation that comes from the frames beside it.


class Split(NamedTuple):
    """A place's magnitude, split into what its surroundings explain and what they do not."""

    familiar: Floats
    foreign: Floats


class Fit(NamedTuple):
    """How well exemplar frames of the surroundings explain a place, and held-out frames."""

    estimate: Floats
    misfit: Floats
    """The divergence of each of the place's frames from the estimate: (frames,)."""
    usual_misfit: Floats
    """The same for frames of the surroundings, in order, each explained by distant ones."""
    usual_level: Floats
    """The sum of each of those frames' magnitudes."""


def learn_dictionary(frames: Floats, rng: np.random.Generator, size: int = _COMPONENTS) -> Floats:
    """Learn the spectra that some frames are made of."""
    data = _thinned(frames, _MOST_FRAMES)
    dictionary = seeded_spectra(data, random_spectra(size, data.shape[1], rng), rng)
    activations = np.ones((len(data), size), np.float32)
    for _ in range(_LEARNING_STEPS):
        activations, counts = expected_counts(data, activations, dictionary)
        dictionary = normalized(counts)
    return dictionary


def draw_exemplars(surroundings: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Choose frames to serve as a dictionary, the louder ones more often."""
    odds = np.sqrt(surroundings.sum(axis=1), dtype=np.float64)
    count = min(_EXEMPLARS, len(odds))
    return rng.choice(len(odds), count, replace=False, p=odds / odds.sum())


def fit_exemplars(place: Floats, surroundings: Floats, exemplars: NDArray[np.intp]) -> Fit:
    """Explain the place, and for comparison the surroundings, with the exemplars alone."""
    dictionary = normalized(surroundings[exemplars])
    held_out = _thinned(np.arange(len(surroundings)), _MOST_HELD_OUT)
    apart = min(_APART_FRAMES, len(surroundings) // 4)
    allowed = np.abs(held_out[:, None] - exemplars) > apart
    allowed[~allowed.any(axis=1)] = True
    data = np.concatenate([place, surroundings[held_out]])
    activations = np.concatenate([np.ones((len(place), len(exemplars)), bool), allowed]).astype(
        np.float32
    )
    for _ in range(_FITTING_STEPS):
        activations *= (data / (activations @ dictionary + FLOOR)) @ dictionary.T
        activations[activations < FLOOR] = 0  # Denormal numbers are slow.
    estimate = activations @ dictionary + FLOOR
    misfit = np.maximum((data * np.log(data / estimate)).sum(axis=1), FLOOR)
    count = len(place)
    return Fit(estimate[:count], misfit[:count], misfit[count:], data[count:].sum(axis=1))


def starting_spectra(excess: Floats, earlier: Floats, rng: np.random.Generator) -> Floats:
    """Draw the free components from a place's magnitude in excess of its surroundings'.

    `earlier` holds what was taken out of other places of the same source, if there are any.
    """
    spectra = random_spectra(_FREE_COMPONENTS, excess.shape[1], rng)
    free = seeded_spectra(excess, spectra, rng)
    if len(earlier):
        free = normalized(free + learn_dictionary(earlier, rng, _FREE_COMPONENTS))
    return normalized(free + np.float32(0.3) * normalized(excess.sum(axis=0)))


def split(place: Floats, cover: Floats, known: Floats, free: Floats) -> Split:
    """Share a place between a fixed dictionary and a few free components.

    Args:
        place: The magnitudes.
        cover: From 0 to 1, how far each cell is marked. The free components explain no others.
        known: The dictionary of the surroundings.
        free: The spectra that the free components start from.
    """
    ours, theirs = (np.full((len(place), len(d)), 1 / len(d), np.float32) for d in (known, free))
    for _ in range(_SPLITTING_STEPS):
        ratio = place / (ours @ known + cover * (theirs @ free) + FLOOR)
        marked = cover * ratio
        ours = _continuous(np.asarray(ours * (ratio @ known.T), np.float32))
        theirs, free = (
            np.maximum(theirs * (marked @ free.T) / (cover @ free.T + FLOOR), FLOOR),
            normalized(free * (theirs.T @ marked) / (theirs.T @ cover + FLOOR)),
        )
    return Split(ours @ known + FLOOR, np.asarray(cover * (theirs @ free) + FLOOR, np.float32))


def _continuous(activations: Floats) -> Floats:
    """Smooth along time. The sound that runs through a mark does not jump from frame to frame."""
    padded = np.concatenate([activations[:1], activations, activations[-1:]])
    mean = (padded[:-2] + activations + padded[2:]) / 3
    return np.asarray(np.maximum(activations + _CONTINUITY * (mean - activations), FLOOR))


def _thinned(rows: NDArray[T], most: int) -> NDArray[T]:
    return rows[:: -(-len(rows) // most)]
