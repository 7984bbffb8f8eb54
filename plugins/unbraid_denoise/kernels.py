"""`FrameFeatures.compute` and `Network.gains` for one frame of a stream, compiled.

A stream brings one frame at a time, and numpy's cost for each call would then be most of the work.
Recordings use numpy, which needs no compiling. A test keeps the two equal.

No function here calls another, slices an array or makes one, so that numba compiles them quickly.
Its cache would miss a change in another file, so constants come in as arguments.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import compiled
from unbraid.plugin import Floats

_BELS = np.float32(1 / np.log(10))
_ZERO, _ONE = np.float32(0), np.float32(1)
_POWER, _SHARE = range(2)  # As in `frames`.


@compiled
def write_band_features(
    measured: Floats,
    frames: NDArray[np.intp],
    floor: Floats,
    bounds: tuple[np.float32, ...],
    neighbours: NDArray[np.intp],
    out: Floats,
    wide: Floats,
) -> None:
    """Write the features that are not averages across frequency.

    Args:
        measured: As for `FrameFeatures.compute`, with no frames ahead.
        frames: The index in it of the frame, and then of each earlier frame that is a feature.
        floor: The floor's power, (bands,).
        bounds: `frames.BOUNDS`.
        neighbours: For each band, the others whose rises are features: (neighbours, bands).
        out: The features, (features, bands).
        wide: Gets what `write_averages` needs: two clipped rises, the share and the ratio.
    """
    least_ratio, most_ratio, least_share, clear_rise = bounds
    lags = np.float32(len(frames) - 1)
    at_neighbours = 1 + len(frames)
    at_shares = at_neighbours + len(neighbours)
    for band in range(len(floor)):
        earlier_ratio = earlier_share = _ZERO
        most = floor[band] * most_ratio
        for index in range(len(frames)):
            power = measured[frames[index], _POWER, band]
            ratio = (power if power < most else most) / floor[band]
            ratio = ratio if ratio > least_ratio else least_ratio
            out[index + (index > 0), band] = math.log(ratio) * _BELS
            if index:
                earlier_ratio += ratio
                earlier_share += measured[frames[index], _SHARE, band]
            else:
                wide[3, band] = ratio
        out[1, band] = math.log(earlier_ratio / lags) * _BELS
        share = wide[2, band] = out[at_shares, band] = measured[frames[0], _SHARE, band]
        out[at_shares + 1, band] = earlier_share / lags
        odds = (share + least_share) / (_ONE + least_share - share)
        out[at_shares + 2, band] = math.log(odds) * _BELS
        for side in range(2):
            rise = out[side, band] if out[side, band] < clear_rise else clear_rise
            wide[side, band] = rise if rise > 0 else _ZERO
    for index in range(len(neighbours)):
        for band in range(len(floor)):
            out[at_neighbours + index, band] = out[0, neighbours[index, band]]


@compiled
def write_averages(
    wide: Floats, reaches: tuple[int, ...], regions: Floats, weights: Floats, out: Floats
) -> None:
    """Write the last features: the averages over `reaches`, over `regions` and over the frame.

    `regions` is (regions, bands), and `weights` is each band's share of the floor's energy.
    """
    bands = len(weights)
    row = len(out) - 3 * len(reaches) - 2 * len(regions) - 2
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
        energy += weights[band] * wide[3, band]
        noise_energy += weights[band] * wide[3, band] * wide[2, band]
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
def write_gains(
    hidden: Floats, output: Floats, bias: Floats, power: Floats, limits: Floats, gains: Floats
) -> None:
    """Apply the network's last layer to its `hidden` one, (units, bands), and then `Limits.apply`.

    `bias` is (1, bands), and `limits` holds the fields of `Limits`, (4, bands).
    """
    for band in range(len(gains)):
        gains[band] = bias[0, band]
    for unit in range(len(hidden)):
        for band in range(len(gains)):
            gains[band] += output[0, unit] * hidden[unit, band]
    for band in range(len(gains)):
        caution, most, least, floor = (
            limits[0, band],
            limits[1, band],
            limits[2, band],
            limits[3, band],
        )
        level = power[band] if power[band] > floor else floor
        gain = _ONE / (_ONE + math.exp(-gains[band] if gains[band] > -60 else np.float32(60)))
        gain = gain if gain < _ONE - least / level else _ONE - least / level
        shortfall = _ONE - most / (level if level > most else most) - gain
        gains[band] = gain + caution * shortfall if shortfall > 0 else gain
