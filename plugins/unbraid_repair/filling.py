"""Filling the cells that a mask has emptied, so that a repair leaves no hole in the sound."""

import numpy as np

from unbraid.numerics import Bands
from unbraid.plugin import Floats, Spectra
from unbraid_repair.features import Scene

_NEAR_FRAMES = 8
_STEADY_FRAMES = 64
_FLOOR_QUANTILE = 0.3
_DROPOUT = 0.03  # A frame with less than this of its neighbours' magnitude is a dropout.
_MOST_GAIN = 1.5


def fill(scene: Scene, keep: Floats, surroundings: Spectra, bands: Bands) -> Spectra:
    """Return sound to add to a place, (channels, frames, bins), made from the frames beside it.

    A masked cell is brought up to the steady level of its surroundings. A frame that had no sound
    at all is brought up to the level of its quieter neighbour.

    Args:
        scene: The place and its surroundings.
        keep: The share of each cell that is kept.
        surroundings: The spectra of the scene's surroundings.
        bands: The bands of the scene.
    """
    around, split, frames = scene.surroundings, scene.before, len(scene.place)
    sides = [side for side in (around[:split][::-1], around[split:]) if len(side)]
    neighbour = np.min([np.median(side[:_NEAR_FRAMES], axis=0) for side in sides], axis=0)
    steady = np.concatenate([side[:_STEADY_FRAMES] for side in sides])
    floor = np.minimum(np.quantile(steady, _FLOOR_QUANTILE, axis=0), neighbour)
    marked = (scene.cover * scene.place).sum(axis=1, keepdims=True)
    has_dropout = (marked < _DROPOUT * (scene.cover * neighbour).sum(axis=1, keepdims=True)).any()
    wanted = scene.cover * neighbour if has_dropout else np.square(1 - keep) * floor
    lacking = np.sqrt(np.maximum(np.square(wanted) - np.square(keep * scene.place), 0))
    # The donors are consecutive frames, so that their tones and their stereo image stay whole.
    count = min(frames, max(split, len(around) - split))
    first = split - count if split >= count else split
    donors = first + np.arange(frames) % count
    level = np.maximum(around[donors], wanted / _MOST_GAIN)
    gain = np.divide(lacking, level, out=np.zeros_like(lacking), where=level > 0)
    return np.asarray(surroundings[:, donors] * bands.spread(gain.astype(np.float32)))
