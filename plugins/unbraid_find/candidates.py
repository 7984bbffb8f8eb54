"""Scoring the detector's peaks, to tell occurrences from background that resembles the event.

A vowel can score as high as a bark. But other vowels in the background match the vowel, and nothing
there matches the bark. A suspect is a peak that may be an occurrence, and so is left out of the
background. A peak's excess is its level above its best matches in the background.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from unbraid.plugin import Floats
from unbraid_find.background import Background
from unbraid_find.classifier import detect
from unbraid_find.event import Event
from unbraid_find.section import Flags, Frames, Section, whitened

_FEW = 8  # The number of peaks that are suspects at first.
_RIVALS = 20  # The number of further peaks that give the usual excess.
_FRAMES_PER_PEAK = 8
_SLIGHT = 0.01  # An excess that is as good as none.
_MAX_CONTRAST = 1.3  # Above this, a sound is surely not background, but may not be the event.
_IN_THE_CLEAR = 4.5  # Times the usual excess. A sound with more is hardly masked.

# For an event that may be frequent:
_STANDS_OUT = 3  # Times the usual excess. With more, the example is not in the background.
_HARDER = 1.15
_MANY = 0.4  # The share of all peaks that is suspected.
_KEPT = (0.8, 0.8, 0, 0)  # The least share of the suspects that survives each round.
_SUSPECT, _SURE = 0.3, 0.8  # The likeness above which a peak stays a suspect, or is sure.


class Candidates(NamedTuple):
    """The peaks in a section that may be occurrences of the event."""

    frames: Frames
    likeness: Floats
    """From 0 to 1, for each of `frames`."""
    background: Background
    """The section's frames, without the likeliest candidates."""
    usual_excess: float
    """The median excess over the background at peaks that are not the event."""


def find_candidates(section: Section, event: Event) -> Candidates:
    """Return the peaks in a section that may be the event, each with its likeness.

    The background must leave out the occurrences, or they would explain each other, and their
    number is unknown. At first it leaves out a few peaks. If it then explains the example too, the
    event may be frequent, and many more are suspected.
    """
    scores = detect(section, event, section.away_from((), 0))
    peaks = _peaks(section, event, scores)
    few = min(max(len(section) // (4 * event.core), 1), _FEW)  # Half the section must remain.
    rare = _weigh(section, event, scores, peaks[: few + _RIVALS], peaks[:few])
    unexplained = _unexplained(section, event, rare.background)
    if unexplained > _STANDS_OUT * (rare.usual_excess + _SLIGHT):
        return rare
    # Silence has no peaks, so the share is of those that a busy section would have.
    many = round(_MANY * max(len(peaks), 0.6 * len(section) / _spacing(event)))
    frequent = _narrow_down(section, event, peaks[:many], few)
    # If those peaks are the event, a background without them matches the example worse.
    if frequent and _unexplained(section, event, frequent.background) > _HARDER * unexplained:
        return frequent
    return rare


def _narrow_down(section: Section, event: Event, suspects: Frames, few: int) -> Candidates | None:
    """Retrain and rescore with ever fewer suspects. Return None unless more than `few` remain."""
    for kept in _KEPT:
        if len(suspects) <= few:
            return None
        scores = detect(section, event, _without(section, event, suspects))
        found = _weigh(section, event, scores, _peaks(section, event, scores), suspects)
        likely = int((found.likeness > _SUSPECT).sum())
        if likely < few // 2:
            return None
        order = np.argsort(-found.likeness, kind="stable")
        suspects = found.frames[order[: max(likely, int(kept * len(suspects)))]]
    return found if _count_places(found, event) > few else None


def _unexplained(section: Section, event: Event, background: Background) -> float:
    """Return the marked event's excess over a background, as a weighted mean."""
    excess = background.excess_of(section.to_levels(event.mixed))
    return float(event.weights @ excess @ event.profile)


def _count_places(candidates: Candidates, event: Event) -> int:
    """Count the sure candidates. Those within half the mark's length count as one."""
    sure = np.sort(candidates.frames[candidates.likeness > _SURE])
    return len(sure) - int((np.diff(sure) < len(event.weights) // 2).sum())


def _without(section: Section, event: Event, suspects: Frames) -> Flags:
    """Flag the frames that are clear of the mark and of the suspected peaks."""
    return section.away_from(suspects, max(event.core, event.length, 3))


def _spacing(event: Event) -> int:
    """Return the least number of frames between peaks."""
    return max(event.core, min(4 * event.core, 20), 5)


def _peaks(section: Section, event: Event, scores: Floats) -> Frames:
    """Return the peaks of a detector's scores that lie outside the mark, highest first."""
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = signal.find_peaks(padded, distance=_spacing(event))[0] - 1
    mark = section.mark
    peaks = peaks[(peaks < mark.start - event.reach) | (peaks >= mark.stop + event.reach)]
    return np.asarray(peaks[np.argsort(-scores[peaks], kind="stable")])


def _weigh(
    section: Section, event: Event, scores: Floats, peaks: Frames, suspects: Frames
) -> Candidates:
    """Score peaks, which come highest first, against a background without the suspects."""
    usable = _without(section, event, suspects)
    background = Background(section, usable)
    if not len(peaks):
        return Candidates(peaks, scores[:0], background, 0)
    offsets = np.linspace(-event.reach, event.reach, _FRAMES_PER_PEAK).round().astype(int)
    around = np.clip(peaks[:, None] + offsets, 0, len(section) - 1)
    added = background.excess(around.ravel()).reshape(*around.shape, -1).mean(axis=1)
    excess = added @ event.profile
    rivals = excess[usable[peaks]][:_RIVALS]
    if len(rivals) < _RIVALS:
        ordinary = background.sample(_RIVALS - len(rivals))
        rivals = np.append(rivals, background.excess(ordinary) @ event.profile)
    usual = float(np.median(rivals))
    # Where the usual excess is almost zero, a tenth of the example's counts as negligible.
    negligible = max(usual, 0.1 * _unexplained(section, event, background))
    contrast = np.minimum(np.log((excess + _SLIGHT) / (negligible + _SLIGHT)), _MAX_CONTRAST)

    first_guess = special.expit(4 * contrast + 0.6 * scores[peaks] - 4.8)
    example = event.weights @ section.to_levels(event.mixed)
    spectra = np.vstack([section.levels[around].mean(axis=1), example])
    agreement = _agreement(whitened(spectra, background.known), first_guess)
    likeness = _likeness(contrast, scores[peaks], agreement)
    in_the_clear = excess > _IN_THE_CLEAR * (usual + _SLIGHT)
    likeness *= np.where(in_the_clear, _same_shape(added, event.profile), 1)
    return Candidates(peaks, likeness, background, usual)


def _likeness(contrast: Floats, scores: Floats, agreement: Floats) -> Floats:
    """Combine the three cues. The weights follow a logistic regression on the tuning cases."""
    return np.asarray(special.expit(3.8 * contrast + 0.6 * scores + 4.4 * agreement - 4.1))


def _same_shape(added: Floats, profile: Floats) -> Floats:
    """Rate from 0 to 1 how well each spectrum of added sound matches the event's profile.

    Against silence, any two loud sounds score high in `_agreement`. But there the spectrum of the
    added sound is clear enough to compare.
    """
    sizes = np.linalg.norm(added[:, profile > 0], axis=1) * np.linalg.norm(profile)
    pitches = np.array([np.roll(profile, bands) for bands in range(-2, 3)])
    cosines = (added @ pitches.T).max(axis=1) / (sizes + 1e-9)
    return np.asarray(np.interp(cosines, [0.52, 0.64], [0, 1]), np.float32)


def _agreement(spectra: Floats, chances: Floats) -> Floats:
    """Return the cosine between each peak's spectrum and the mean of the other likely ones.

    The last of `spectra` is the example's, which has full weight. Each occurrence has a different
    background, so the mean is a cleaner picture of the event than the example alone.
    """
    spectra = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-9)
    parts = chances[:, None] * spectra[:-1]
    others = spectra[-1] + parts.sum(axis=0) - parts
    return np.asarray((spectra[:-1] * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-9))
