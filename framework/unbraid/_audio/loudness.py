"""Bringing a recording to a target loudness, with its true peak under a ceiling."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

from unbraid._audio.limiter import limited, true_peak
from unbraid._audio.loudness_meter import ABSOLUTE_GATE, Measurement
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats

CEILING_DBTP = -1.0
LOWEST_TARGET, HIGHEST_TARGET = ABSOLUTE_GATE, -5.0

_AIM_DBTP = CEILING_DBTP - 0.2  # True-peak meters differ a little in how they interpolate.
_TOLERANCE_LU = 0.1  # A result that is further from the target gets a warning.
_SEARCH_TOLERANCE_LU = 0.02  # The search for a gain stops this near the target.
_MAX_LIMITING_LU = 6.0  # The loudness that the limiter may take away, before it does harm.
_LIMITING_SLACK_LU = 0.2
_MAX_PASSES = 12


class _Trial(NamedTuple):
    """One gain that was tried with the limiter."""

    error_lu: float
    """Its distance from the target, or from the limit on limiting if that is reached first."""
    gain_db: float
    output: Measurement


def check_target(lufs: float) -> None:
    """Refuse a target loudness that is outside the usable range."""
    if LOWEST_TARGET <= lufs <= HIGHEST_TARGET:
        return
    if LOWEST_TARGET <= -lufs <= HIGHEST_TARGET:
        remedy = f"targets are negative: did you mean {-lufs:g}?"
    else:
        remedy = f"give one from {LOWEST_TARGET:g} to {HIGHEST_TARGET:g}, such as -16 or -23."
    raise UnbraidError(f"The target loudness cannot be {lufs:g} LUFS; {remedy}")


def at_loudness(recording: Recording, lufs: float) -> tuple[Recording, str]:
    """Return a recording at an integrated loudness (ITU-R BS.1770-4), and a line on what was done.

    The result is within 0.1 LU of the target, and its true peak is at most -1 dBTP. Peaks are
    limited only if a plain gain would pass that ceiling. It warns, and falls short, where the
    recording is too quiet to measure or the target would take too much limiting.

    The recording is read twice, then once for each gain that the limiter tries, and again whenever
    the result is read. One that is slow to compute should be written to a file first.
    """
    check_target(lufs)
    measured = Measurement(recording.blocks(), recording.format)
    peak = true_peak(recording.blocks(), recording.format.channels)
    headroom_db = _AIM_DBTP - 20 * math.log10(peak) if peak else math.inf
    if measured.lufs() == -math.inf:
        return _unmeasurable(recording, measured, headroom_db, lufs)
    if measured.is_short:
        warn(
            f"{recording.name} is shorter than the 0.4 s over which loudness is defined, so its "
            "whole length was measured instead."
        )
    gain_db = _plain_gain(measured, lufs)
    if gain_db <= headroom_db:
        result, reached = _amplified(recording, measured, gain_db), measured.lufs(gain_db)
        peaks = f"the true peak is {_AIM_DBTP - headroom_db + gain_db:.1f} dBTP"
    else:
        gain_db, after = _limiter_gain(recording, measured, lufs, gain_db, headroom_db)
        result, reached = _limited(recording, gain_db, after.peak), after.lufs()
        most_db = max(0.1, gain_db - headroom_db)
        peaks = f"peaks were limited by up to {most_db:.1f} dB, to stay under {CEILING_DBTP:g} dBTP"
    if abs(reached - lufs) > _TOLERANCE_LU:
        warn(
            f"{recording.name} is at {reached:.1f} LUFS, short of {lufs:g}: its peaks are too high "
            "to raise it further. Compress it first, or choose a lower target."
        )
        return result, f"The result is {reached:.1f} LUFS; {peaks}."
    change = f"from {measured.lufs():.1f} to {reached:.1f} LUFS with a gain of {gain_db:+.1f} dB"
    return result, f"Loudness went {change}; {peaks}."


def _unmeasurable(
    recording: Recording, measured: Measurement, headroom_db: float, lufs: float
) -> tuple[Recording, str]:
    """Handle a recording that lies under the gate: warn, and at most turn its peaks down.

    Raising it to the target would only make dither or hiss loud.
    """
    state = f"quieter than {ABSOLUTE_GATE:g} LUFS throughout" if measured.peak else "silent"
    warn(f"{recording.name} is {state}, so it was not brought to {lufs:g} LUFS.")
    if headroom_db >= 0:
        return recording, "Loudness is too low to measure; the level is unchanged."
    # The measurement leaves out some of a signal, such as the LFE channel.
    return _amplified(recording, measured, headroom_db), (
        f"Loudness is too low to measure; a gain of {headroom_db:+.1f} dB keeps the peaks under "
        f"{CEILING_DBTP:g} dBTP."
    )


def _plain_gain(measured: Measurement, lufs: float) -> float:
    """Find the gain in dB that reaches a target with no limiter.

    This takes several steps, because a gain moves windows across the absolute gate.
    """
    aim = max(lufs, ABSOLUTE_GATE + _TOLERANCE_LU / 2)  # At the gate itself, nothing would count.
    gain_db = 0.0
    while abs(error := aim - measured.lufs(gain_db)) > _SEARCH_TOLERANCE_LU:
        gain_db += error
    return gain_db


def _limiter_gain(
    recording: Recording, measured: Measurement, lufs: float, plain_db: float, headroom_db: float
) -> tuple[float, Measurement]:
    """Find the gain into the limiter that meets the target, within `_MAX_LIMITING_LU` of limiting.

    It is a secant search within a bracket. Each step measures the limiter's whole output.

    Args:
        recording: The limiter's input.
        measured: The recording's measurement.
        lufs: The target.
        plain_db: The gain that would meet the target with no limiter.
        headroom_db: The largest gain that needs no limiting.

    Returns:
        The gain in dB, and the measurement of the limiter's output at that gain.
    """
    low, high = headroom_db, math.inf
    earlier_db, earlier_lufs = headroom_db, lufs - (plain_db - headroom_db)
    gain_db, tried = plain_db, []
    for _ in range(_MAX_PASSES):
        blocks = limited(recording.blocks(), recording.format, gain_db, _AIM_DBTP)
        after = Measurement(blocks, recording.format)
        reached = max(after.lufs(), ABSOLUTE_GATE)
        shortfall = lufs - reached
        limiting_left = _MAX_LIMITING_LU - (measured.lufs(gain_db) - reached)
        tried.append(_Trial(abs(min(shortfall, limiting_left)), gain_db, after))
        on_target = abs(shortfall) <= _SEARCH_TOLERANCE_LU and limiting_left >= -_LIMITING_SLACK_LU
        at_most_limiting = abs(limiting_left) <= _LIMITING_SLACK_LU and shortfall > 0
        if on_target or at_most_limiting:
            return gain_db, after
        low, high = (gain_db, high) if min(shortfall, limiting_left) > 0 else (low, gain_db)
        if high - low < _SEARCH_TOLERANCE_LU / 2:  # The gate makes the loudness jump here.
            break
        # Of each further dB, this share becomes loudness, and the limiter takes the rest.
        share = min(max((reached - earlier_lufs) / (gain_db - earlier_db), 0.02), 0.98)
        earlier_db, earlier_lufs = gain_db, reached
        gain_db += min(shortfall / share, limiting_left / (1 - share))
        if not low < gain_db < high:
            gain_db = (low + high) / 2
    best = min(tried, key=lambda trial: trial.error_lu)
    return best.gain_db, best.output


def _amplified(recording: Recording, measured: Measurement, gain_db: float) -> Recording:
    return dataclasses.replace(recording, peak=measured.peak).amplified(gain_db)


def _limited(recording: Recording, gain_db: float, peak: float) -> Recording:
    def blocks() -> Iterator[Floats]:
        return limited(recording.blocks(), recording.format, gain_db, _AIM_DBTP)

    return dataclasses.replace(recording, peak=peak, blocks=blocks)
