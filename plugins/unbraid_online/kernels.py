"""The per-frame steps of online PLCA, compiled with numba. `plca.py` explains the terms.

numpy would spend most of its time on the calls themselves. No function here calls another, slices
an array or makes one, so that numba compiles them quickly. Its cache would miss a change in
another file, so the constants are defined here.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import compiled
from unbraid.plugin import Floats

LEAST_SHARE = 1e-4
"""The floor of a learned spectrum, relative to a flat one, so that a bin can soon grow back."""

_ZERO = np.float32(0)
_LEAST_MAGNITUDE = np.float32(1e-13)
_LEAST_ACTIVATION = np.float32(1e-8)
_LEAST_COUNT = np.float32(1e-26)
_SILENCE = np.float32(1e-30)
_MAX_TARGET = 1e6  # Relative to the frame's sum. It keeps targets finite after a steep fall.


@compiled
def take_frame(
    magnitudes: Floats, t: int, frame: Floats, mean: NDArray[np.float64], held: Floats
) -> float:
    """Normalise frame `t`, and return its sum, or 0 for digital silence.

    The second row of `held` gets each known component's `mean` level, relative to that sum.
    """
    level = _ZERO
    for f in range(len(frame)):
        level += magnitudes[t, f]
    if level < _SILENCE:
        return 0.0
    for f in range(len(frame)):
        value = magnitudes[t, f] * np.float32(1 / level)
        frame[f] = value if value > _LEAST_MAGNITUDE else _LEAST_MAGNITUDE
    for z in range(len(mean)):
        held[1, z] = mean[z] / level if mean[z] / level < _MAX_TARGET else _MAX_TARGET
    return float(level)


@compiled
def run_steps(  # noqa: C901
    steps: int,
    frame: Floats,
    dictionary: Floats,
    activations: Floats,
    ratio: Floats,
    buffered: Floats,
    held: Floats,
) -> None:
    """Update the activations by eq. 6, and the learned spectra by eq. 5, in place.

    Args:
        steps: The number of EM steps.
        frame: (bins,).
        dictionary: (components, bins).
        activations: (components,).
        ratio: Gets the frame divided by its model, as that was before the last step: (bins,).
        buffered: The second term of eq. 5 for the last components, which are the ones that are
            learned: (learned, bins).
        held: (3, held components), for the first components. The rows hold how firmly each is held
            steady, its target activation, and as an output its activation before the last holding.
    """
    count, bins = dictionary.shape
    first_learned, floor = count - len(buffered), np.float32(LEAST_SHARE / bins)
    for _ in range(steps):
        for f in range(bins):
            ratio[f] = 0
        for z in range(count):
            weight = activations[z]
            for f in range(bins):
                ratio[f] += weight * dictionary[z, f]
        for f in range(bins):
            ratio[f] = frame[f] / ratio[f]
        total = _ZERO
        for z in range(count):
            weight, gain = activations[z], _ZERO
            for f in range(bins):
                gain += ratio[f] * dictionary[z, f]
            if z >= first_learned:
                row, area = z - first_learned, _ZERO
                for f in range(bins):
                    value = weight * dictionary[z, f] * ratio[f] + buffered[row, f]
                    dictionary[z, f] = value + _LEAST_COUNT
                for f in range(bins):  # In a loop of its own, for the reason in `compiled`.
                    area += dictionary[z, f]
                for f in range(bins):
                    value = dictionary[z, f] / area
                    dictionary[z, f] = value if value > floor else floor
            weight *= gain
            if z < held.shape[1]:  # As in `unbraid.numerics.hold_steady`.
                held[2, z] = weight
                weight += held[0, z] * (held[1, z] - weight)
            activations[z] = weight
            total += weight
        for z in range(count):
            weight = activations[z] / total
            activations[z] = weight if weight > _LEAST_ACTIVATION else _LEAST_ACTIVATION


@compiled
def update_means(
    mean: NDArray[np.float64], held: Floats, hold: Floats, level: float, frames: int
) -> None:
    """Move the known components' running means towards the last fit, averaging over `frames`.

    Now that the means have a value, the first row of `held` gets `hold`, so that holding starts.
    """
    for z in range(len(mean)):
        mean[z] += (level * held[2, z] - mean[z]) / frames
        held[0, z] = hold[z]


@compiled
def write_masks(  # noqa: C901
    dictionary: Floats,
    activations: Floats,
    owners: NDArray[np.intp],
    frame: Floats,
    residual: float,
    rest_gain: float,
    wiener: bool,
    known_part: Floats,
    masks: Floats,
    t: int,
) -> None:
    """Write each stem's mask into frame `t`, from its components' reconstruction: eq. 8.

    `owners` holds each component's stem. The last stem is the rest, to which `residual` and
    `rest_gain` apply first. `known_part` receives the sum of the other stems' reconstructions.
    """
    rest, bins = len(masks) - 1, len(frame)
    for stem in range(len(masks)):
        for f in range(bins):
            masks[stem, t, f] = known_part[f] = 0
    for z in range(len(dictionary)):
        stem, weight = owners[z], activations[z]
        for f in range(bins):
            masks[stem, t, f] += weight * dictionary[z, f]
    for stem in range(rest):
        for f in range(bins):
            known_part[f] += masks[stem, t, f]
    for f in range(bins):
        part, left = masks[rest, t, f], frame[f] - known_part[f]
        part += np.float32(residual) * ((left if left > 0 else _ZERO) - part)
        masks[rest, t, f] = np.float32(rest_gain) * part
    for f in range(bins):
        total = _ZERO
        for stem in range(len(masks)):
            part = masks[stem, t, f]
            masks[stem, t, f] = part = (part * part if wiener else part) + _SILENCE
            total += part
        for stem in range(len(masks)):
            masks[stem, t, f] /= total
