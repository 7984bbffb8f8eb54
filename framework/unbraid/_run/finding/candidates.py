"""Weighing the detector's peaks, to tell occurrences from background that resembles the event.

A vowel can score as well as a bark. But other vowels explain it, and nothing explains the bark.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from unbraid._base.types import Floats
from unbraid._run.finding.background import Background
from unbraid._run.finding.event import Event
from unbraid._run.finding.section import Frames, Section

_SUSPECTS = 8
_RIVALS = 20
_FRAMES_PER_PEAK = 8
_MAX_CONTRAST = 1.6  # Beyond this a sound is surely foreign, but it may be another foreign sound.


class Candidates(NamedTuple):
    """Places in a section that may hold the event."""

    frames: Frames
    likeness: Floats
    """From 0 to 1, for each of `frames`."""
    background: Background
    """The section without the likeliest of them."""
    usual_excess: float
    """How much the background leaves unexplained at a peak that is not the event."""


def weigh_peaks(section: Section, event: Event, scores: Floats) -> Candidates:
    """Return the highest peaks of a detector's `scores`, each with its likeness to the event.

    The background must leave out the occurrences, or they would explain each other. Their number is
    unknown, so ever more peaks are left out, and a trial counts if it finds more than the one
    before it had room for.
    """
    spacing = max(event.core, min(4 * event.core, 20), 5)
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = signal.find_peaks(padded, distance=spacing)[0] - 1
    mark = section.mark
    peaks = peaks[(peaks < mark.start - event.reach) | (peaks >= mark.stop + event.reach)]
    peaks = peaks[np.argsort(-scores[peaks], kind="stable")]

    suspects = min(_SUSPECTS, (len(peaks) + 1) // 2)
    best = _weigh(section, event, scores, peaks, suspects)
    while suspects < (more := min(2 * suspects, int((scores[peaks] > 0).sum()))):
        trial = _weigh(section, event, scores, peaks, more)
        if (trial.likeness > 0.8).sum() > max(0.75 * suspects, (best.likeness > 0.8).sum()):
            best = trial
        suspects = more
    return best


def _weigh(
    section: Section, event: Event, scores: Floats, peaks: Frames, suspects: int
) -> Candidates:
    """Weigh peaks, highest first, against a background that lacks the first `suspects`."""
    background = Background(section, section.away_from(peaks[:suspects], max(event.core, 3)))
    peaks = peaks[: suspects + _RIVALS]
    if not len(peaks):
        return Candidates(peaks, scores[:0], background, 0)
    offsets = np.linspace(-event.reach, event.reach, _FRAMES_PER_PEAK).round().astype(int)
    around = np.clip(peaks[:, None] + offsets, 0, len(section) - 1)
    excess = (background.excess(around.ravel()) @ event.profile).reshape(around.shape).mean(axis=1)
    usual = float(np.median(excess[suspects:])) if len(peaks) > suspects else 0.0
    contrast = np.minimum(np.log((excess + 0.01) / (usual + 0.01)), _MAX_CONTRAST)

    first_guess = special.expit(4 * contrast + 0.6 * scores[peaks] - 4.8)
    example = event.weights @ section.to_levels(event.mixed)
    spectra = section.whitened(np.vstack([section.levels[around].mean(axis=1), example]))
    agreement = _agreement(spectra, first_guess)
    likeness = _likeness(contrast, scores[peaks], agreement)
    return Candidates(peaks, likeness, background, usual)


def _likeness(contrast: Floats, scores: Floats, agreement: Floats) -> Floats:
    """Combine the three cues. The weights are a logistic regression's, on the tuning cases."""
    return np.asarray(special.expit(4.5 * contrast + 0.3 * scores + 6 * agreement - 5.5))


def _agreement(spectra: Floats, chances: Floats) -> Floats:
    """Return the cosine between each peak's spectrum and the mean of the other likely ones.

    The last of `spectra` is the example's, which is certain. The sound that runs through each
    occurrence differs, so the mean is a cleaner picture of the event than the example alone.
    """
    spectra = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-9)
    parts = chances[:, None] * spectra[:-1]
    others = spectra[-1] + parts.sum(axis=0) - parts
    return np.asarray((spectra[:-1] * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-9))
