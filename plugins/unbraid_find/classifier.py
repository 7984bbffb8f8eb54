"""A logistic regression that tells frames with the event from the rest of a section.

It is trained on synthetic occurrences: the isolated event with changes of pitch, level and
equalization, added to frames of the section.
"""

import numpy as np
from scipy import ndimage, special

from unbraid.plugin import Floats
from unbraid_find.event import Event
from unbraid_find.section import Flags, Section

_SEMITONES = np.linspace(-2, 2, 9)
_FRAMES_PER_PITCH = 100
_GAIN_DB = (-10, 7)
_COLOUR_DB = 2.0  # The deviation of each of six ripples across the spectrum.
_OVERLAPS = 1000
_CONTEXT = 4
_RIDGE = 0.2
_TRUST = 0.9  # The chance that a frame of the section is truly without the event.
_STEPS = 6
_LEAST_SCORE = -6


def detect(section: Section, event: Event, usable: Flags) -> Floats:
    """Return the log odds of the event around each frame. `usable` frames are the negatives."""
    rng = np.random.default_rng(0)
    frames, mean_levels = _with_context(section.power), section.levels.mean(axis=0)
    if not usable.any():
        return np.full(len(section), _LEAST_SCORE, np.float32)

    def drawn(count: int) -> Floats:
        return np.asarray(frames[rng.choice(np.flatnonzero(usable), count)])

    def features(power: Floats) -> Floats:
        levels = (section.to_levels(power) - mean_levels).reshape(len(power), -1)
        return np.pad(levels, ((0, 0), (0, 1)), constant_values=1)

    variants = _variants(event, rng)
    # Without these, the detector would learn that any two sounds at once are the event.
    gains = 10 ** rng.uniform(-0.6, 0.8, (_OVERLAPS, 1, 1)).astype(np.float32)
    overlaps = features(gains * drawn(_OVERLAPS) + drawn(_OVERLAPS))
    own = features(frames)
    others = np.vstack([own[::2][usable[::2]], overlaps])
    scores = own @ _fit(features(variants + drawn(len(variants))), others)
    lifted = np.maximum(scores - _LEAST_SCORE, 0)
    smoothed = ndimage.uniform_filter1d(lifted, 2 * event.reach + 1, mode="constant")
    return np.asarray(smoothed + _LEAST_SCORE)


def _with_context(power: Floats) -> Floats:
    """Stack each frame between the means of its earlier and later frames: (frames, 3, bands)."""
    padded = np.pad(power, ((_CONTEXT, _CONTEXT), (0, 0)))
    count = len(power) + _CONTEXT + 1
    means = np.mean([padded[n : n + count] for n in range(_CONTEXT)], axis=0)
    return np.stack([means[: len(power)], power, means[_CONTEXT + 1 :]], axis=1)


def _variants(event: Event, rng: np.random.Generator) -> Floats:
    """Draw frames of the event, with their context, at other pitches, levels and colours."""
    frames, hertz = _with_context(event.power), event.hertz
    bands = np.arange(len(hertz))
    shifted = []
    for semitones in _SEMITONES:
        origins = np.interp(hertz * 2 ** (semitones / 12), hertz, bands)
        shift = np.maximum(1 - abs(bands[:, None] - origins), 0).astype(np.float32)
        shifted.append(frames[rng.choice(len(frames), _FRAMES_PER_PITCH, p=event.weights)] @ shift)
    variants = np.vstack(shifted)
    ripples = np.cos(np.pi * np.outer(np.arange(1, 7), bands / len(bands)))
    decibels = rng.normal(0, _COLOUR_DB, (len(variants), len(ripples))) @ ripples
    decibels += rng.uniform(*_GAIN_DB, (len(variants), 1))
    return np.asarray(variants * 10 ** (decibels[:, None] / 10), np.float32)


def _fit(positives: Floats, negatives: Floats) -> Floats:
    """Fit a logistic regression by Newton's method. The last feature is the constant.

    The negatives include the occurrences that are being sought. So after two plain steps, the loss
    allows for wrong labels, and a negative that looks just like the event stops counting.
    """
    rows, count = np.vstack([positives, negatives]), len(positives)
    shares = np.repeat([1 / count, 2 / len(negatives)], [count, len(negatives)]).astype(np.float32)
    ridge = np.append(np.full(rows.shape[1] - 1, _RIDGE), 1e-5)
    weights = np.zeros(rows.shape[1], np.float32)
    for step in range(_STEPS):
        chances = special.expit(rows @ weights)
        errors = chances.copy()
        errors[:count] -= 1
        if step >= 2:
            errors[count:] *= _TRUST * (1 - chances[count:]) / (1 - _TRUST * chances[count:])
        curvatures = shares * chances * (1 - chances)
        telling = curvatures >= 0.15 * curvatures.mean()  # The others barely change the Hessian.
        scaled = rows[telling] * np.sqrt(1.1 * curvatures[telling, None])
        gradient = (shares * errors) @ rows + ridge * weights
        weights -= np.linalg.solve(scaled.T @ scaled + np.diag(ridge), gradient)
    return weights
