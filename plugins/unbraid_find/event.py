"""Isolating the marked sound, the event, from the background that continues through its mark."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from unbraid.plugin import Floats
from unbraid_find.background import Background
from unbraid_find.section import Flags, Section, whitened

_DISTINCT_RISE = 6.0  # 7.8 dB. Steady noise stays under this, once it is smoothed.
_SUSPECT_SHARE = 0.25
_TAPER = 0.3  # Of the mark, at each end.


@dataclass(frozen=True, eq=False)
class Event:
    """What is known of the marked sound. Its frames are those of the mark."""

    hertz: NDArray[np.float64]
    """The centre of each band."""
    mixed: Floats
    """The power in the mark, (frames, bands)."""
    power: Floats
    """The estimated power of the event alone, (frames, bands)."""
    weights: NDArray[np.float64]
    """How clearly each frame holds the event. They sum to one."""
    profile: Floats
    """How far the event stands over the background in each band."""

    @property
    def core(self) -> int:
        """The number of frames in which the event is clear."""
        return round(1 / float(self.weights @ self.weights))

    @property
    def length(self) -> int:
        """The number of frames in which the event is loud."""
        energy = self.power.sum(axis=1, dtype=np.float64)
        return round(float(energy.sum() ** 2 / (energy @ energy + 1e-300)))

    @property
    def reach(self) -> int:
        """The number of frames on each side of a peak that are averaged to score it."""
        return min(int(0.4 * self.core), 20)


def is_distinct(section: Section, bands: slice) -> bool:
    """Return whether anything in the mark rises over the section's steady sound."""
    power = ndimage.uniform_filter(section.power[:, bands], (5, 3))
    steady = np.quantile(power, 0.25, axis=0) + 1e-6 * section.power.mean()
    return bool((power[section.mark.start : section.mark.stop] > _DISTINCT_RISE * steady).any())


def isolate(section: Section, hertz: NDArray[np.float64], bands: slice) -> Event:
    """Estimate the event in a section's mark, within `bands`, as its rise over the background."""
    frames = np.array(section.mark)
    inside = np.zeros(section.power.shape[1], np.float32)
    inside[bands] = 1
    # A loose mark has other sound at its ends.
    from_end = np.minimum(np.arange(len(frames)), np.arange(len(frames))[::-1]) + 1
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPER * (len(frames) + 1)), 1)) ** 2
    spectra = whitened(section.levels, section.levels)
    rarity = (spectra[frames] ** 2).sum(axis=1)
    template = np.average(spectra[frames], axis=0, weights=taper * rarity**2 + 1e-12)

    held = _held(section)
    background = Background(section, _unlike(section, spectra @ template) & ~held)
    excess = inside * background.excess(frames)
    mask = inside / (1 + 4 * np.exp(-2 * background.rise(frames))) ** 2
    mixed = section.power[frames]
    if held.any():
        clarity = (mixed * mask).sum(axis=1) / mixed.sum()
    else:
        clarity = rarity * ndimage.uniform_filter1d(excess.sum(axis=1), 3) ** 2
    weights = taper * (clarity + 1e-12)
    weights /= weights.sum()
    profile = ndimage.gaussian_filter1d(weights @ excess + 1e-6 * inside, 1)
    return Event(hertz, mixed, mixed * mask, weights, (profile / profile.sum()).astype(np.float32))


def _held(section: Section) -> Flags:
    """Flag the frames that repeat a steady sound in the mark, such as a long beep.

    Such frames are common, so a template that is weighted by rarity sees only the sound's ends.
    """
    marked = slice(section.mark.start, section.mark.stop)
    distances = np.linalg.norm(section.levels - np.median(section.levels[marked], axis=0), axis=1)
    limit = 0.5 * np.median(distances)
    if np.median(distances[marked]) >= 0.7 * limit:
        return np.zeros(len(section), bool)
    return np.asarray(ndimage.maximum_filter1d(distances < limit, 5))


def _unlike(section: Section, similarity: Floats) -> Flags:
    """Flag the frames that are unlike the mark, and so unlikely to hold another occurrence."""
    similarity = ndimage.maximum_filter1d(ndimage.uniform_filter1d(similarity, 3), 5)
    marked = similarity[section.mark.start : section.mark.stop]
    expected = _SUSPECT_SHARE + 4 * len(marked) / len(section)
    seen = 1.5 * float(np.mean(similarity > 0.4 * marked.max()))
    limit = np.quantile(similarity, 1 - min(max(expected, seen), 0.5))
    return section.away_from((), 0) & (similarity <= limit)
