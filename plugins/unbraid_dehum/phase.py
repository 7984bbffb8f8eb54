"""Following a hum's phase through a span, given the amplitudes of its harmonics."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
    step_costs = (steps / wander) ** 2 / 2
    # Each row of scores wraps around, so that the sources of all steps are views of it.
    wrapped, off = np.zeros((len(scores) + 1, _PHASES + 2 * _MOST_STEPS)), [0.0]
    on = wrapped[:, _MOST_STEPS:-_MOST_STEPS]
    sources = sliding_window_view(wrapped, _PHASES, axis=1)[:, ::-1]
    around, costs_of_steps = np.arange(-_MOST_STEPS, _PHASES + _MOST_STEPS), step_costs[:, None]
    for frame, score in enumerate(scores):
        top = float(on[frame].max())
        anew = max(top - _JUMP_COST, off[-1] - _SWITCH_COST)
        reached = (sources[frame] - costs_of_steps).max(axis=0, initial=anew)
        (score + reached).take(around, mode="wrap", out=wrapped[frame + 1])
        off.append(max(off[-1], top - _SWITCH_COST))
    phase, runs, stop = np.zeros(len(scores)), list[slice](), len(scores)
    state = int(on[-1].argmax()) if on[-1].max() > off[-1] else None
    for frame, best in reversed(list(enumerate(on[:-1].argmax(axis=1).tolist()))):
        if state is None:
            if off[frame] < on[frame, best] - _SWITCH_COST:
                state, stop = best, frame
            continue
        phase[frame] = state / _PHASES
        stepped = sources[frame, :, state % _PHASES] - step_costs
        jumped, begun = on[frame, best] - _JUMP_COST, off[frame] - _SWITCH_COST
        if frame and stepped[step := int(stepped.argmax())] >= max(jumped, begun):
            state -= step - _MOST_STEPS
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
    ramp = np.arange(count) - (count - 1) / 2
    line = values.mean() + ramp * (ramp @ values) / (ramp @ ramp)
    bending = np.zeros((3, count))
    for row, taps in enumerate(([1, 4, 1], [-2, -2], [1])):
        band = np.convolve(np.ones(count - 2), taps)
        bending[row, : len(band)] = band
    # The systems of all the stiffnesses are solved at once, as blocks of one banded matrix.
    stiffnesses, pull = _STIFFNESSES / most_bend**2, precision * (values - line)
    matrix = bending[:, None] * stiffnesses[:, None]
    matrix[0] += precision
    factor = linalg.cholesky_banded(matrix.reshape(3, -1), lower=True, check_finite=False)
    pulls = np.tile(pull, len(stiffnesses))
    fits = linalg.cho_solve_banded((factor, True), pulls, check_finite=False).reshape(-1, count)
    determinants = 2 * np.log(factor[0]).reshape(-1, count).sum(axis=1)
    likelihoods = fits @ pull - determinants + (count - 2) * np.log(stiffnesses)
    return np.asarray(line + fits[likelihoods.argmax()])
