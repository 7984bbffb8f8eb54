"""From the audio around a place to its spectrogram, to a mask, and back to audio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Bands
from unbraid.plugin import Floats, Grid, Spectra, Transform
from unbraid_repair.features import Scene, describe
from unbraid_repair.filling import fill
from unbraid_repair.network import share_to_keep
from unbraid_repair.places import REACH_SECONDS

_LEAST_SURROUNDING_FRAMES = 8
_FADE_SECONDS = 0.04


@dataclass(frozen=True)
class Excerpt:
    """Some audio, (channels, samples), and what is marked in it, by positions from its start."""

    audio: Floats
    place: range
    marked: Sequence[range]
    """Every place in the excerpt, including `place`."""
    cover: Callable[[int, int], Floats]
    """Takes a first frame and a count, and returns how far this source marks each of their bins."""


class Analysis(NamedTuple):
    """An excerpt's spectrogram, divided into the place and its surroundings."""

    scene: Scene
    bands: Bands
    frames: slice
    """The place's frames, among all."""
    place: Spectra
    surroundings: Spectra


def analyze(excerpt: Excerpt, transform: Transform) -> Analysis | None:
    """Compute an excerpt's `Analysis`, or return None if too little of it is unmarked."""
    grid, audio = transform.grid, excerpt.audio
    spectra = transform.analyze(np.pad(audio, ((0, 0), (0, transform.latency))))
    stops = (np.arange(spectra.shape[1]) + 1) * grid.hop
    is_clean = (stops >= grid.span) & (stops <= audio.shape[1])
    for marked in excerpt.marked:
        is_clean &= ~_touching(stops, grid, marked, slack=grid.span // 8)
    if is_clean.sum() < _LEAST_SURROUNDING_FRAMES:
        return None
    touched = np.flatnonzero(_touching(stops, grid, excerpt.place, slack=0))
    frames, bands = slice(touched[0], touched[-1] + 1), Bands(grid.frequencies)
    place, surroundings = spectra[:, frames], spectra[:, is_clean]
    cover = _widened(bands.pool(excerpt.cover(int(touched[0]), len(touched))), grid)
    before = int(is_clean[: frames.start].sum())
    magnitudes = (
        bands.pool(np.abs(s).mean(axis=0)) * bands.widths.astype(np.float32)
        for s in (place, surroundings)
    )
    scene = Scene(next(magnitudes), cover, next(magnitudes), before, bands.hertz)
    return Analysis(scene, bands, frames, place, surroundings)


def mask(scene: Scene, earlier: Floats, strength: float, rng: np.random.Generator) -> Floats:
    """Return the share to keep of each of the place's cells.

    `earlier` holds magnitudes that were taken out of other places of the same source.
    """
    keep = 1 - scene.cover
    if scene.surroundings.any() and (scene.cover * scene.place).any():  # Silence needs no model.
        keep += scene.cover * share_to_keep(describe(scene, earlier, rng), strength)
    return keep


def foreign_sound(
    excerpt: Excerpt, analysis: Analysis, keep: Floats, transform: Transform, *, fills: bool
) -> Floats:
    """Return what to subtract from the excerpt. It is zero beyond the reach of a repair.

    `transform` must be the one that made the analysis.
    """
    scene, bands, grid = analysis.scene, analysis.bands, transform.grid
    foreign = analysis.place * bands.spread(1 - keep)
    if fills:
        foreign -= fill(scene, keep, analysis.surroundings, bands)
    # Only the place's frames are synthesized, with enough silent ones around them.
    overlap = -(-transform.latency // grid.hop)
    lead = min(overlap, analysis.frames.start)
    sound = transform.synthesize(np.pad(foreign, ((0, 0), (lead, overlap), (0, 0))))
    first = (analysis.frames.start - lead) * grid.hop
    removed = np.zeros_like(excerpt.audio)
    length = min(sound.shape[1], removed.shape[1] - first)
    fade = _fade(first + np.arange(length), excerpt.place, grid.sample_rate)
    removed[:, first : first + length] = sound[:, :length] * fade
    return removed


def _touching(stops: NDArray[np.intp], grid: Grid, samples: range, slack: int) -> NDArray[np.bool]:
    """Find the frames, which end at `stops`, whose windows reach over `slack` into some samples."""
    return (stops - slack > samples.start) & (stops - grid.span + slack < samples.stop)


def _widened(cover: Floats, grid: Grid) -> Floats:
    """Spread a cover over every frame and band that a sound inside it would leak into."""
    for axis, reach in enumerate((-(-grid.span // (2 * grid.hop)), 1)):
        padded = np.pad(cover, [(reach, reach) if other == axis else (0, 0) for other in (0, 1)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=axis)
        cover = windows.max(axis=-1)
    # Normalize, so that a mark that is thinner than a cell still covers it fully.
    return np.asarray(np.minimum(cover / (cover.max() or 1) * 2, 1), np.float32)


def _fade(positions: NDArray[np.intp], place: range, rate: int) -> Floats:
    outside = np.maximum(place.start - positions, positions + 1 - place.stop) / rate
    return np.clip((REACH_SECONDS - outside) / _FADE_SECONDS, 0, 1).astype(np.float32)
