"""Telling dropouts from edits, gates, clipping and quiet passages.

A dropout is a short run of silence, or of one held value, that cuts into a sound at both ends.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.floating]

LONGEST_MS = 105

_LOUD_QUANTILE, _LOUD_HALF_SECONDS = 0.97, 20
_SHORTEST_SECONDS, _FEWEST_SAMPLES = 0.0004, 6
_SIDE_SECONDS, _EDGE_SECONDS, _LEVEL_SECONDS = 0.01, 0.0003, 0.05
_NEARLY_SILENT = 0.02  # Of the level around it. Dither and resampling leave that much.
_LEAST_DEPTH = 12  # How many times louder than its inside a run's edges must be.
_LEAST_STEPS = 4  # The sound beside a flat run must move by so many steps of its bit depth.
_LEAST_EDGE, _LEAST_MEAN_EDGE = 0.03, 0.2  # Of each side's level. An edit's fade leaves less.
_MOST_IMBALANCE = 20
_LINGER_SECONDS, _APPROACH_SECONDS, _APPROACH = 0.002, 0.00012, 0.15  # Of the level beside it.
_GATED, _FAINT, _INAUDIBLE = 0.18, 0.02, 0.002  # Of the loud sounds' level.
_GATE_RANGE, _HIGHEST_GATE = 2.2, 0.35
_MOST_MISSING = 0.3
_MANY_GAPS, _MANY_NOTES = 4, 3
_NEW_NOTE = 0.08  # Of its level. A sound that resumes nearer to zero may be a new note.
_SAME_NOTE = 0.45


class _Gap(NamedTuple):
    samples: range
    level: float
    """The RMS level of its quieter side."""
    starts_anew: bool
    """Whether a new note seems to follow: from zero, or at another pitch. It may be chance."""


class LoudLevels:
    """The RMS level of each channel's loud sounds, which is remembered through a pause."""

    def __init__(self, channels: int) -> None:
        self._levels = [0.0] * channels

    def update(self, channel: int, samples: Samples, rate: int) -> float:
        """Take a channel's next few seconds, and return its level."""
        levels, kept = _levels(samples, rate), 0.5 ** (len(samples) / rate / _LOUD_HALF_SECONDS)
        loud = float(np.quantile(levels, _LOUD_QUANTILE) or levels.max())
        self._levels[channel] = max(loud, kept * self._levels[channel])
        return self._levels[channel]


def count_apart(gaps: Sequence[range]) -> int:
    """Count gaps, and as one those that overlap, in different channels."""
    count = stop = 0
    for gap in sorted(gaps, key=lambda gap: gap.start):
        count, stop = count + (gap.start >= stop), max(stop, gap.stop)
    return count


def find_dropouts(samples: Samples, rate: int, longest: int, loud_level: float) -> list[range]:
    """List the dropouts of up to `longest` samples in a few seconds of one channel, in order.

    `loud_level` is the RMS level of the channel's loud sounds, here or not long before.
    """
    least = max(_FEWEST_SAMPLES, round(_SHORTEST_SECONDS * rate))
    if len(samples) < 3 * least or not samples.any():
        return []
    step = max(1, round(_LEVEL_SECONDS * rate))
    padded = np.pad(_levels(samples, rate), 2)
    around = np.lib.stride_tricks.sliding_window_view(padded, 5).max(axis=1)
    flat = [range(run.start, run.stop + 1) for run in _runs(np.diff(samples) == 0, least - 1)]
    is_faint = np.abs(samples) < _NEARLY_SILENT * around.repeat(step)[: len(samples)]
    reach = max(3, round(_SIDE_SECONDS * rate / 10))
    faint = (
        _tightened(samples, run)
        for run in _runs(is_faint, 2 * least)
        if _is_cut(samples, run, reach)
    )
    gaps, is_taken = list[_Gap](), np.zeros(len(samples), bool)
    for run in (run for run in (*flat, *faint) if least <= len(run) <= longest):
        if not is_taken[run.start : run.stop].any() and (gap := _as_gap(samples, run, rate)):
            is_taken[run.start : run.stop] = True
            gaps.append(gap)
    gaps = [gap for gap in gaps if gap.level > _INAUDIBLE * loud_level]
    gaps.sort(key=lambda gap: gap.samples.start)
    has_silences = any(len(run) > longest and run.start for run in flat)
    if not gaps or _is_meant(gaps, loud_level, has_silences=has_silences):
        return []
    return [gap.samples for gap in gaps]


def _is_meant(gaps: Sequence[_Gap], loud_level: float, *, has_silences: bool) -> bool:
    """Return whether gaps are the sound's own rhythm, a gate's work, or too faint to matter."""
    lengths, are_many = [len(gap.samples) for gap in gaps], len(gaps) >= _MANY_GAPS
    if are_many and sum(lengths[1:]) > _MOST_MISSING * (
        gaps[-1].samples.stop - gaps[0].samples.start
    ):
        return True
    if len(gaps) >= _MANY_NOTES and np.mean([gap.starts_anew for gap in gaps]) >= 0.75:
        return True  # They are rests between synthetic notes.
    low, high = np.quantile([gap.level / loud_level for gap in gaps], [0.15, 0.85])
    # A gate leaves long silences, or many of all lengths. It closes on quiet sound, at one level.
    is_chatter = are_many and max(lengths) > 2 * min(lengths)
    if is_chatter and high < _HIGHEST_GATE and (has_silences or high < _GATE_RANGE * low):
        return True
    return bool(high < (_GATED if has_silences or is_chatter else _FAINT))


def _levels(samples: Samples, rate: int) -> Samples:
    """Return the RMS level of each 50 ms."""
    step = max(1, round(_LEVEL_SECONDS * rate))
    return np.sqrt(np.add.reduceat(samples**2, np.arange(0, len(samples), step)) / step)


def _runs(flags: NDArray[np.bool], least: int) -> list[range]:
    """List the runs of at least `least` true flags."""
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    is_long = stops - starts >= least
    return [*map(range, starts[is_long].tolist(), stops[is_long].tolist())]


def _is_cut(samples: Samples, run: range, reach: int) -> bool:
    """Quickly tell whether far louder samples lie beside a run, as they do not beside a pause."""
    before, after = samples[max(0, run.start - reach) : run.start], samples[run.stop :][:reach]
    inside = samples[run.start + len(run) // 4 : run.stop - len(run) // 4]
    least = _LEAST_DEPTH**2 * (inside @ inside) / len(inside) * reach / 4
    return bool(before @ before > least and after @ after > least)


def _tightened(samples: Samples, run: range) -> range:
    """Shorten a faint run to its longest part that holds no more than its own noise."""
    sizes = np.abs(samples[run.start : run.stop])
    parts = _runs(sizes <= 6 * np.quantile(sizes, 0.85), 1)
    longest = max(parts, key=len)
    return range(run.start + longest.start, run.start + longest.stop)


def _as_gap(samples: Samples, run: range, rate: int) -> _Gap | None:
    """Return a run as a gap, if a sound is cut off at its start and goes on at its end."""
    length, edge = max(8, round(_SIDE_SECONDS * rate)), max(3, round(_EDGE_SECONDS * rate))
    inside = samples[run.start : run.stop]
    sides = samples[max(0, run.start - length) : run.start][::-1], samples[run.stop :][:length]
    if min(map(len, sides)) < 2 * edge:
        return None
    held, steps = float(np.median(inside)), [np.abs(np.diff(side)) for side in sides]
    # At a low bit depth, a quiet sound holds one value now and then by chance.
    quantum = min(step[step > 0].min(initial=np.inf) for step in steps)
    is_coarse = not all(step.all() for step in steps)
    if is_coarse and min(map(_rms, steps)) <= _LEAST_STEPS * quantum:
        return None
    if min(_rms(side[:edge] - held) for side in sides) <= _LEAST_DEPTH * max(
        inside.std(), is_coarse * quantum / 2
    ):
        return None
    if held and all((np.sign(held) * side <= 1.001 * abs(held)).all() for side in sides):
        return None  # It is the top of a clipped wave.
    levels = [_rms(side) for side in sides]
    if inside.std() and len(run) < _LINGER_SECONDS * rate:
        near = max(2, round(_APPROACH_SECONDS * rate))
        if max(np.abs(side[:near] - held).max() for side in sides) < _APPROACH * min(levels):
            return None  # The wave comes to zero smoothly, and lingers there.
    sharpness = [
        max(_rms(side[:edge]) / level, _rms(step[:edge]) / _rms(step))
        for side, step, level in zip(sides, steps, levels, strict=True)
    ]
    may_be_an_edit = len(run) > _SIDE_SECONDS * rate
    is_faded = may_be_an_edit and np.prod(sharpness) < _LEAST_MEAN_EDGE**2
    is_abrupt = min(sharpness) > _LEAST_EDGE and not is_faded
    is_balanced = max(levels) < _MOST_IMBALANCE * min(levels)
    first, second = sides[1][:2]
    is_from_zero = min(abs(first), abs(2 * first - second)) < _NEW_NOTE * levels[1]
    starts_anew = may_be_an_edit and (
        is_from_zero or _likeness(samples, run, 3 * length) < _SAME_NOTE
    )
    return _Gap(run, min(levels), bool(starts_anew)) if is_abrupt and is_balanced else None


def _likeness(samples: Samples, run: range, length: int) -> float:
    """Return the cosine between the magnitude spectra on the two sides of a run."""
    length = min(length, run.start, len(samples) - run.stop)
    sides = samples[run.start - length : run.start], samples[run.stop : run.stop + length]
    before, after = np.abs(np.fft.rfft(np.multiply(sides, np.hanning(length))))
    return float(before @ after / (np.linalg.norm(before) * np.linalg.norm(after) + 1e-100))


def _rms(samples: Samples) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-100
