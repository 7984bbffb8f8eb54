"""Finding clicks and dropouts in a mark, and interpolating the waveform across them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import bridge, fill_gap, linear_predictor
from unbraid.plugin import Floats

Doubles = NDArray[np.float64]

_LONGEST_CLICK_SECONDS, _LONGEST_DROPOUT_SECONDS = 0.012, 0.105
_CONTEXT_SECONDS = 0.06
_ITERATIONS = 5
_DETECTION_ORDER = 24
_LEAST_DROPOUT_SECONDS = 0.0005
_JOIN_SECONDS = 0.001
_OVER_SURROUNDINGS, _OVER_MEDIAN = 2, 12  # What a click's prediction error must exceed.
_TAIL_OVER_MEDIAN = 5
_MOST_GAPS = 50  # More than this in one mark are the texture of some longer sound.


def without_clicks(
    audio: Floats, place: range, marked: Sequence[range], rate: int, *, fills_gaps: bool
) -> Floats | None:
    """Return (channels, samples) with the gaps in a place mended, or None if it has none.

    If no gap is found in a place that is short enough to be one, all of it is interpolated.
    `marked` lists all the places, which are left out of the detection's thresholds. With
    `fills_gaps`, longer dropouts count too, and all gaps get the filling of `fill-gaps`.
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
    longest = _LONGEST_DROPOUT_SECONDS if fills_gaps else _LONGEST_CLICK_SECONDS
    gaps = [find_gaps(row.astype(np.float64), inside, outside, rate, longest) for row in near]
    if not any(gaps) and len(place) <= _LONGEST_CLICK_SECONDS * rate + 1:
        gaps = [[inside]] * len(audio)
    for channel, own in zip(mended, gaps, strict=True):
        for gap in (range(first + gap.start, first + gap.stop) for gap in own):
            if fills_gaps:
                noise = np.inf if len(gap) > _LONGEST_CLICK_SECONDS * rate + 1 else 0
                channel[gap.start : gap.stop] = fill_gap(channel, gap, rate, noise, len(gap))
            else:
                channel[gap.start : gap.stop] = bridge(channel, gap, rate, _ITERATIONS)
    return mended if any(gaps) else None


def find_gaps(
    samples: Doubles, marked: range, outside: NDArray[np.bool], rate: int, longest_dropout: float
) -> list[range]:
    """Find the short runs in a mark that are flat, or that their neighbours do not predict.

    A run must be clearly longer, or worse predicted, than any in the samples flagged as `outside`.
    """
    if outside.sum() < 4 * _DETECTION_ORDER:
        return []
    is_dropout = _is_dropout(samples, outside, rate)
    is_bad = is_dropout | _is_click(samples, outside, rate)
    is_bad[: marked.start] = is_bad[marked.stop :] = False
    runs = _runs(is_bad, round(_JOIN_SECONDS * rate))
    gaps = [
        run
        for run in runs
        if len(run) <= _LONGEST_CLICK_SECONDS * rate
        or (len(run) <= longest_dropout * rate and is_dropout[run.start : run.stop].mean() > 0.8)
    ]
    return gaps if len(gaps) <= _MOST_GAPS else []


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
    window = (1 - np.linspace(-1, 1, len(samples) + 2)[1:-1] ** 2) ** 2
    coefficients = linear_predictor(samples * window, order)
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


def _runs(flags: NDArray[np.bool], join: int, least: int = 1) -> list[range]:
    """List the runs of at least `least` true flags. Runs up to `join` apart count as one."""
    if not len(places := np.flatnonzero(flags)):
        return []
    breaks = np.flatnonzero(np.diff(places) > join + 1)
    starts, stops = places[np.append(0, breaks + 1)], places[np.append(breaks, -1)] + 1
    is_long = stops - starts >= least
    return [*map(range, starts[is_long].tolist(), stops[is_long].tolist())]
