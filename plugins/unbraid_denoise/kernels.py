"""The steps of `FilterMasker` for one frame of a stream, compiled.

A stream brings one frame at a time, and numpy's cost for each call would then be most of the work.
Recordings use numpy, which needs no compiling. A test keeps the two equal.

No function here calls another, slices an array or makes one, so that numba compiles them quickly.
Its cache would miss a change in another file, so constants come in as arguments.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import compiled
from unbraid.plugin import Floats, Spectra

_BELS = np.float32(1 / np.log(10))
_ZERO, _ONE = np.float32(0), np.float32(1)
_POWER, _SHARE = range(2)  # As in `frames`.


@compiled
def write_measures(
    spectrum: Spectra, share: Floats, per_bin: Floats, least: np.float32, out: Floats
) -> None:
    """Write a frame's power and the noise's share of it, (2, bands), as `maskers.measure` does."""
    peak = _ZERO
    for band in range(len(share)):
        power = out[_POWER, band] = spectrum[band].real * spectrum[band].real * per_bin[band]
        peak = power if power > peak else peak
    for band in range(len(share)):
        power = out[_POWER, band]
        out[_POWER, band] = power if power > least * peak else least * peak
        value = share[band] if share[band] > 0 else _ZERO
        out[_SHARE, band] = value if value < 1 else _ONE


@compiled
def write_ratios(
    ring: Floats,
    frame: int,
    lags: NDArray[np.intp],
    floor: Floats,
    uses_share: np.float32,
    bounds: tuple[np.float32, ...],
    ratios: Floats,
    wide: Floats,
) -> None:
    """Write the ratios whose logarithms are features.

    Args:
        ring: The recent results of `write_measures`, each at its frame's number modulo the length.
        frame: The frame's number.
        lags: 0, and then the negative distance to each earlier frame that is a feature.
        floor: The floor's power, (bands,).
        uses_share: 1 to use the guide's share, or else 0.
        bounds: `frames.BOUNDS`.
        ratios: Gets the power over the floor in this frame, in the earlier ones on average, and in
            each of those; and then the share's odds.
        wide: (5, bands). Its last rows get the share, its earlier mean, and the first of `ratios`.
    """
    least_ratio, most_ratio, least_share, _ = bounds
    for band in range(len(floor)):
        ratios[1, band] = wide[2, band] = wide[3, band] = 0
    for index in range(len(lags)):
        place, earlier = (frame + lags[index]) % len(ring), 1 if index else 0
        weight = np.float32(1 / (len(lags) - 1) if index else 1)
        for band in range(len(floor)):
            power, most = ring[place, _POWER, band], floor[band] * most_ratio
            ratio = (power if power < most else most) / floor[band]
            ratios[index + earlier, band] = ratio if ratio > least_ratio else least_ratio
            wide[2 + earlier, band] += uses_share * weight * ring[place, _SHARE, band]
        for band in range(len(floor) * earlier):
            ratios[1, band] += weight * ratios[index + 1, band]
    for band in range(len(floor)):
        share, wide[4, band] = wide[2, band], ratios[0, band]
        ratios[len(lags) + 1, band] = (share + least_share) / (_ONE + least_share - share)


@compiled
def write_features(  # noqa: C901
    logs: Floats,
    wide: Floats,
    neighbours: NDArray[np.intp],
    bounds: tuple[np.float32, ...],
    reaches: tuple[int, ...],
    regions: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Write the result of `FrameFeatures.compute`.

    Args:
        logs: The natural logarithms of the `ratios` of `write_ratios`.
        wide: From `write_ratios`. Its first two rows get the clipped rises.
        neighbours: For each band, the others whose rises are features: (neighbours, bands).
        bounds: `frames.BOUNDS`.
        reaches: `frames.REACHES`.
        regions: The weights that average each region, (regions, bands).
        weights: Each band's share of the floor's energy.
        out: (features, bands).
    """
    bands, rises, clear_rise = len(weights), len(logs) - 1, bounds[3]
    for index in range(rises):
        for band in range(bands):
            out[index, band] = logs[index, band] * _BELS
    for index in range(len(neighbours)):
        for band in range(bands):
            out[rises + index, band] = out[0, neighbours[index, band]]
    row = rises + len(neighbours)
    for side in range(2):
        for band in range(bands):
            rise = out[side, band] if out[side, band] < clear_rise else clear_rise
            wide[side, band] = rise if rise > 0 else _ZERO
            out[row + side, band] = wide[2 + side, band]
    for band in range(bands):
        out[row + 2, band] = logs[rises, band] * _BELS
    row += 3
    for reach in reaches:
        for index in range(3):
            total = reach * wide[index, 0]  # The edge bands are repeated.
            for band in range(-reach, bands):
                total += wide[index, band + reach if band + reach < bands else bands - 1]
                if band >= 0:
                    out[row, band] = total / (2 * reach + 1)
                    total -= wide[index, band - reach if band > reach else 0]
            row += 1
    energy = noise_energy = _ZERO
    for band in range(bands):
        energy += weights[band] * wide[4, band]
        noise_energy += weights[band] * wide[4, band] * wide[2, band]
    for index in range(len(out) - row):
        if index < 2 * len(regions):
            value = _ZERO
            for band in range(bands):
                value += wide[index // len(regions), band] * regions[index % len(regions), band]
        else:
            is_last = index > 2 * len(regions)
            value = noise_energy / energy if is_last else math.log(energy) * _BELS
        for band in range(bands):
            out[row + index, band] = value


@compiled
def write_masks(
    hidden: Floats,
    hidden_least: Floats,
    output: Floats,
    bias: Floats,
    measured: Floats,
    limits: Floats,
    most_odds: np.float32,
    masks: Floats,
    t: int,
) -> None:
    """Finish `Network.gains`, apply `Limits` and `Following`, and write the masks of frame `t`.

    Args:
        hidden: The last hidden layer before its ReLU, (units, bands).
        hidden_least: That ReLU's thresholds.
        output: The last layer's weights, (1, units).
        bias: Its bias, (1, bands).
        measured: The frame's result of `write_measures`.
        limits: The fields of `Limits`, the least gain, and the fields of `Following`: (7, bands).
        most_odds: `following.MOST_ODDS`.
        masks: Those of the noise and of the rest, (2, frames, bands).
        t: The frame's index in them.
    """
    bands = hidden.shape[1]
    for band in range(bands):
        masks[1, t, band] = bias[0, band]
    for unit in range(len(hidden)):
        weight = output[0, unit]
        for band in range(bands):
            value, least = hidden[unit, band], hidden_least[unit, band]
            masks[1, t, band] += weight * (value if value > least else least)
    for band in range(bands):  # In a loop of its own, which is the only one not to be vectorized.
        odds = masks[1, t, band]
        masks[1, t, band] = math.exp(-odds if odds > -60 else np.float32(60))
    for band in range(bands):
        caution, most, least = limits[0, band], limits[1, band], limits[2, band]
        power, gain = measured[_POWER, band], _ONE / (_ONE + masks[1, t, band])
        level = power if power > limits[3, band] else limits[3, band]
        gain = gain if gain < _ONE - least / level else _ONE - least / level
        shortfall = _ONE - most / (level if level > most else most) - gain
        gain += caution * shortfall if shortfall > 0 else _ZERO

        most, share = limits[6, band], measured[_SHARE, band]
        share = share if share * power <= most else most / power
        lowest = gain / (most_odds - (most_odds - _ONE) * gain)
        excess = gain - (_ONE - share if _ONE - share > lowest else lowest)
        gain -= limits[5, band] * excess if excess > 0 else _ZERO

        gain = gain if gain > limits[4, band] else limits[4, band]
        masks[0, t, band], masks[1, t, band] = _ONE - gain, gain
