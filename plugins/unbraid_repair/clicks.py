"""Finding clicks and dropouts in a mark, and interpolating the waveform across them.

The interpolation is that of Janssen, Veldhuis and Vries, "Adaptive interpolation of discrete-time
signals that can be modeled as autoregressive processes" (1986).
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from unbraid.plugin import Floats

Doubles = NDArray[np.float64]

_LONGEST_GAP_SECONDS = 0.012  # An autoregressive model cannot bridge a longer one well.
_CONTEXT_SECONDS = 0.06
_ORDER_SECONDS, _MAX_ORDER = 0.02, 2048  # The model must span a voice's period.
_ITERATIONS = 5
_DETECTION_ORDER = 24
_LEAST_DROPOUT_SECONDS = 0.0005
_JOIN_SECONDS = 0.001
_OVER_SURROUNDINGS, _OVER_MEDIAN = 2, 12  # What a click's prediction error must exceed.
_TAIL_OVER_MEDIAN = 5
_MOST_GAPS = 50  # More than this in one mark are the texture of some longer sound.


def without_clicks(
    audio: Floats, place: range, marked: Sequence[range], rate: int
) -> Floats | None:
    """Return (channels, samples) with the gaps in a place mended, or None if it has none.

    If no gap is found in a place that is short enough to be one, all of it is interpolated.
    `marked` lists all the places, which are left out of the detection's thresholds.
    """
    # A long place is compared with more of its surroundings, or a drum's hits would be clicks.
    margin, mended = round(2 * _CONTEXT_SECONDS * rate) + 2 * len(place), audio.copy()
    first = max(0, place.start - margin)
    near, inside = (
        mended[:, first : place.stop + margin],
        range(place.start - first, place.stop - first),
    )
    outside = np.ones(near.shape[1], bool)
    for span in marked:
        start, stop = span.start - _DETECTION_ORDER, span.stop + _DETECTION_ORDER
        outside[max(0, start - first) : max(0, stop - first)] = False
    gaps = [find_gaps(channel.astype(np.float64), inside, outside, rate) for channel in near]
    if not any(gaps) and len(place) <= _LONGEST_GAP_SECONDS * rate + 1:
        gaps = [[inside]] * len(audio)
    for channel, own in zip(near, gaps, strict=True):
        for gap in own:
            channel[gap.start : gap.stop] = interpolate(channel, gap, rate)
    return mended if any(gaps) else None


def find_gaps(samples: Doubles, marked: range, outside: NDArray[np.bool], rate: int) -> list[range]:
    """Find the short runs in a mark that are flat, or that their neighbours do not predict.

    A run must be clearly longer, or worse predicted, than any in the samples flagged as `outside`.
    """
    if outside.sum() < 4 * _DETECTION_ORDER:
        return []
    is_bad = _is_dropout(samples, outside, rate) | _is_click(samples, outside, rate)
    is_bad[: marked.start] = is_bad[marked.stop :] = False
    runs = _runs(is_bad, round(_JOIN_SECONDS * rate))
    gaps = [run for run in runs if len(run) <= _LONGEST_GAP_SECONDS * rate]
    return gaps if len(gaps) <= _MOST_GAPS else []


def interpolate(samples: Floats, gap: range, rate: int) -> Doubles:
    """Return the samples for a gap that an autoregressive model of their context predicts best."""
    context = round(_CONTEXT_SECONDS * rate)
    first = max(0, gap.start - context)
    known = samples[first : gap.stop + context].astype(np.float64)
    hole = slice(gap.start - first, gap.stop - first)
    order = min(round(_ORDER_SECONDS * rate), _MAX_ORDER, (len(known) - len(gap)) // 3)
    known[hole] = 0
    estimate = known.copy()
    for _ in range(_ITERATIONS if order else 0):
        coefficients = _predictor(estimate, order)
        # The prediction error's energy is quadratic in the gap, with a Toeplitz matrix.
        kernel = _convolved(coefficients, coefficients[::-1])
        column = np.pad(kernel[order:], (0, len(gap)))[: len(gap)]
        pull = _convolved(known, kernel)[order:][hole]
        estimate[hole] = scipy.linalg.solve_toeplitz(column, -pull)
    return estimate[hole]


def _is_dropout(samples: Doubles, outside: NDArray[np.bool], rate: int) -> NDArray[np.bool]:
    """Mark runs of one value, unless the sound outside the mark has such runs too."""
    is_flat = np.append(False, np.diff(samples) == 0)
    least = max(4, round(_LEAST_DROPOUT_SECONDS * rate))
    runs = _runs(is_flat, 0, least)
    usual = max((len(run) for run in runs if outside[run.start : run.stop].all()), default=0)
    found = np.zeros(len(samples), bool)
    for run in runs:
        found[run.start - 1 : run.stop] = len(run) >= 2 * usual
    return found


def _is_click(samples: Doubles, outside: NDArray[np.bool], rate: int) -> NDArray[np.bool]:
    """Mark bursts that can be predicted neither from what comes before nor from what follows."""
    order = _DETECTION_ORDER
    coefficients = _predictor(samples, order)
    forwards = np.abs(np.convolve(samples, coefficients)[: len(samples)])
    backwards = np.abs(np.convolve(samples, coefficients[::-1])[order:])
    forwards[:order] = backwards[-order:] = 0
    error = np.minimum(forwards, backwards)
    loud = np.quantile(error, 0.8)
    peak = max(_OVER_SURROUNDINGS * error[outside].max(), _OVER_MEDIAN * loud)
    found = np.zeros(len(samples), bool)
    for run in _runs(error > _TAIL_OVER_MEDIAN * loud, round(_JOIN_SECONDS * rate)):
        if error[run.start : run.stop].max() > peak:
            found[max(0, run.start - 2) : run.stop + 2 + len(run) // 4] = True
    return found


def _predictor(samples: Doubles, order: int) -> Doubles:
    """Return the linear prediction error filter (1, a₁ … aₚ), by the autocorrelation method."""
    windowed = samples * (1 - np.linspace(-1, 1, len(samples) + 2)[1:-1] ** 2) ** 2
    correlation = np.correlate(np.pad(windowed, (0, order)), windowed)
    if correlation[0] <= 0:
        return np.append(1.0, np.zeros(order))
    correlation /= correlation[0]
    correlation[0] += 1e-8  # It keeps a pure tone's equations solvable.
    return np.asarray(np.append(1, scipy.linalg.solve_toeplitz(correlation[:-1], -correlation[1:])))


def _convolved(first: Doubles, second: Doubles) -> Doubles:
    length = len(first) + len(second) - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size))[:length]


def _runs(flags: NDArray[np.bool], join: int, least: int = 1) -> list[range]:
    """List the runs of at least `least` true flags. Runs up to `join` apart count as one."""
    if not len(places := np.flatnonzero(flags)):
        return []
    breaks = np.flatnonzero(np.diff(places) > join + 1)
    starts, stops = places[np.append(0, breaks + 1)], places[np.append(breaks, -1)] + 1
    is_long = stops - starts >= least
    return [*map(range, starts[is_long].tolist(), stops[is_long].tolist())]
