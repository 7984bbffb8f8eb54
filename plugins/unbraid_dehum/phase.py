"""Following a hum's phase through a span, given the amplitudes of its harmonics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from unbraid.plugin import Spectra
from unbraid_dehum.harmonics import Doubles

_PHASES = 512  # In a cycle.
_MOST_STEPS = 4  # From one frame to the next.
_JUMP_COST = 14.0
_SWITCH_COST = 9.0
_STIFFNESSES = 10.0 ** np.arange(7)


class Course(NamedTuple):
    """Where a hum is present, and roughly at which phase."""

    phase: Doubles
    """For each frame, in cycles, with no jumps within a run."""
    runs: list[slice]
    """The stretches of frames in which it is present. Each splice begins another."""


def best_course(matches: Spectra, costs: Doubles, wander: float) -> Course:
    """Find the likeliest course by the Viterbi algorithm.

    The log-likelihood ratio of a hum at phase θ in frame t, against no hum, is
    Re Σₖ matches[t, k] · exp(−2πi (k + 1) θ) − costs[t]. `wander` is the standard deviation of θ's
    change from frame to frame, in 512ths of a cycle.
    """
    spectrum = np.pad(matches.conj(), ((0, 0), (1, 0))) / 2
    scores = fft.irfft(spectrum, _PHASES, norm="forward") - costs[:, None]
    steps = np.arange(-_MOST_STEPS, _MOST_STEPS + 1)
    sources, step_costs = (np.arange(_PHASES) - steps[:, None]) % _PHASES, (steps / wander) ** 2 / 2
    on, off = np.zeros((len(scores) + 1, _PHASES)), np.zeros(len(scores) + 1)
    for frame, score in enumerate(scores):
        best = on[frame].max()
        stepped = (on[frame][sources] - step_costs[:, None]).max(axis=0)
        on[frame + 1] = score + np.maximum(
            stepped, max(best - _JUMP_COST, off[frame] - _SWITCH_COST)
        )
        off[frame + 1] = max(off[frame], best - _SWITCH_COST)
    phase, runs, stop = np.zeros(len(scores)), list[slice](), len(scores)
    state = int(on[-1].argmax()) if on[-1].max() > off[-1] else None
    for frame in reversed(range(len(scores))):
        best = int(on[frame].argmax())
        if state is None:
            if off[frame] < on[frame, best] - _SWITCH_COST:
                state, stop = best, frame
            continue
        phase[frame] = state / _PHASES
        stepped = on[frame][sources[:, state % _PHASES]] - step_costs
        jumped, begun = on[frame, best] - _JUMP_COST, off[frame] - _SWITCH_COST
        if frame and stepped.max() >= max(jumped, begun):
            state -= int(steps[stepped.argmax()])
        else:
            runs.append(slice(frame, stop))
            state, stop = best if jumped > begun else None, frame
    return Course(phase, runs[::-1])


def smoothest_fit(values: Doubles, precision: Doubles, most_bend: float) -> Doubles:
    """Fit a smoothing spline to noisy values, with the stiffness that makes them likeliest.

    `most_bend` is the largest standard deviation of its second differences that is tried.
    """
    count = len(values)
    if count < 4:
        return np.full(count, values.mean())
    precision = precision + 1e-6 * precision.mean() + 0.01
    line = np.polyval(np.polyfit(np.arange(count), values, 1), np.arange(count))
    bending = np.zeros((3, count))
    for row, taps in enumerate(([1, 4, 1], [-2, -2], [1])):
        band = np.convolve(np.ones(count - 2), taps)
        bending[row, : len(band)] = band

    def fitted(stiffness: float) -> tuple[float, NDArray[np.float64]]:
        matrix = stiffness * bending
        matrix[0] += precision
        factor = linalg.cholesky_banded(matrix, lower=True, check_finite=False)
        pull = precision * (values - line)
        fit = linalg.cho_solve_banded((factor, True), pull, check_finite=False)
        return pull @ fit - 2 * np.log(factor[0]).sum() + (count - 2) * np.log(stiffness), fit

    fits = map(fitted, _STIFFNESSES / most_bend**2)
    return np.asarray(line + max(fits, key=lambda fit: fit[0])[1])
