"""PLCA a frame at a time: Algorithms 1 and 2 of Duan, Mysore and Smaragdis.

A frame is V_ft, (bins,), and sums to one. A dictionary is P(f | z), (components, bins), with the
known components first. Activations are P_t(z), (components,). The posterior of eq. 4 is never
stored: V_ft P_t(z | f) is P_t(z) P(f | z) times the ratio of the frame to its model.
"""

import numpy as np

from unbraid.numerics import misfit, single_threaded
from unbraid.plugin import Floats
from unbraid_online.kernels import run_steps, take_frame, update_means, write_masks
from unbraid_online.state import Buffer, Settings, State

_NONE_HELD = np.empty((3, 0), np.float32)


@single_threaded()
def separate(
    magnitude: Floats, state: State, settings: Settings, costs: list[float] | None = None
) -> Floats:
    """Algorithm 2: compute masks, (stems, frames, bins), from magnitudes, (frames, bins).

    `state` is updated in place. If it has no components to learn, this is the supervised method of
    section 1. A frame of digital silence cannot be normalised, so it leaves the state unchanged.
    `costs`, if given, gets the cost of eq. 3 after each step, summed over the frames.
    """
    dictionary, levels, magnitude = state.dictionary, state.levels, np.ascontiguousarray(magnitude)
    known, learned = dictionary[: len(levels.mean)], dictionary[len(levels.mean) :]
    masks = np.empty((state.owners[-1] + 1, *magnitude.shape), np.float32)
    frame, ratio, known_part = np.empty((3, magnitude.shape[1]), np.float32)
    totals = None if costs is None else np.zeros(settings.iterations)
    for t in range(len(magnitude)):
        if not (level := take_frame(magnitude, t, frame, levels.mean, levels.held)):
            masks[:, t] = 1 / len(masks)
            continue
        learns = len(learned) > 0 and _holds_a_rest(frame, known, ratio, settings)
        # Algorithm 1. The buffer's counts change with the spectra, unless they are not refitted.
        activations = state.start.copy()
        refits = learns and settings.refit_buffer
        rounds = settings.iterations if refits or totals is not None else 1
        steps, counts = settings.iterations // rounds, known[:0]
        for index in range(rounds):
            if refits or (learns and index == 0):
                counts = _buffer_counts(state.buffer, learned, settings.alpha)
            run_steps(steps, frame, dictionary, activations, ratio, counts, levels.held)
            if totals is not None:
                totals[index] += misfit(frame, activations @ dictionary, "kl")
                totals[index] += learns and settings.alpha * _buffer_cost(state.buffer, learned)
        levels.seen[0] = seen = levels.seen.item() + 1
        update_means(levels.mean, levels.held, levels.hold, level, min(seen, levels.memory))
        blend = settings.residual, settings.rest_gain, settings.wiener
        write_masks(dictionary, activations, state.owners, frame, *blend, known_part, masks, t)
        if learns:
            _add_to_buffer(state.buffer, frame, known_part, activations[len(known) :])
    if costs is not None and totals is not None:
        costs.extend(totals)
    return masks


def _holds_a_rest(frame: Floats, known: Floats, ratio: Floats, settings: Settings) -> bool:
    """Tell whether a frame diverges enough from its fit by the known spectra: eq. 7."""
    if not settings.threshold_iterations:
        return True
    activations = np.full(len(known), 1 / len(known), np.float32)
    # One extra step, for the ratio that it computes first.
    steps = settings.threshold_iterations + 1
    run_steps(steps, frame, known, activations, ratio, known[:0], _NONE_HELD)
    return bool(frame @ np.log(ratio) >= settings.threshold)


def _buffer_counts(buffer: Buffer, learned: Floats, alpha: float) -> Floats:
    """Return the buffered frames' counts: the second term of eq. 5, or zero for an empty buffer."""
    size = min(int(buffer.added[0]), len(buffer.frames))
    activations = buffer.activations[:size]
    models = activations @ learned
    models += buffer.known_parts[:size]
    ratios = np.divide(buffer.frames[:size], models, out=models)
    counts: Floats = (activations.T * (alpha / max(1, size))) @ ratios
    counts *= learned
    return counts


def _buffer_cost(buffer: Buffer, learned: Floats) -> float:
    """Return the mean KL divergence of the buffered frames, or zero for an empty buffer."""
    size = min(int(buffer.added[0]), len(buffer.frames))
    models = buffer.activations[:size] @ learned + buffer.known_parts[:size]
    return misfit(buffer.frames[:size], models, "kl") / max(1, size)


def _add_to_buffer(buffer: Buffer, frame: Floats, known_part: Floats, activations: Floats) -> None:
    """Add a frame to the ring buffer, replacing the oldest if it is full."""
    oldest = int(buffer.added[0]) % len(buffer.frames)
    buffer.added[0] += 1
    buffer.frames[oldest], buffer.known_parts[oldest] = frame, known_part
    buffer.activations[oldest] = activations
