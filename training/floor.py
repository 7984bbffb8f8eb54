"""Train the network with which `unbraid_denoise` detects steady noise.

    python -m training.floor --sounds FOLDER... --noises FOLDER... -o WEIGHTS.npz

Each take is a sound with or without noise, and often with other faults or a room, none of which
counts as noise. The target is the noise's median power in each band, as a share of the whole.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, draw_sound, recorded_noise
from training.options import parse_options
from training.synthetic import log_uniform, unit
from training.trainer import Settings, backpropagate, train
from unbraid.numerics import Perceptron
from unbraid_denoise.floor import band_powers, describe

TAKES, STEPS = 12_000, 40_000
_RATES = {8000: 10, 16_000: 62, 32_000: 18, 44_100: 10}
_QUANTILES = np.array([[0.5], [0.12]], np.float32)
_FAINTEST = 3e-6  # Of the whole power. A band's noise counts as at least this.


class Points(NamedTuple):
    """Bands, along the last axis."""

    features: Array
    targets: Array
    """In bels."""
    weights: Array


def steady_noise(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw a recorded or synthetic noise with a power of 1."""
    kind = choose(rng, {"recorded": 40, "steady": 42, "gusts": 18})
    if kind == "recorded":
        noise = recorded_noise(rng, folders, (1, length), rate)
        noise = synthetic.filtered(noise, rate, synthetic.tone_curve(rng, 3, rng.uniform(-5, 1)))
    else:
        noise = (synthetic.gusts if kind == "gusts" else synthetic.coloured)(rng, (1, length), rate)
    return unit(noise[0])


def in_hall(rng: Rng, sound: Array, rate: int) -> Array:
    """Add a long, strong reverberation, which fills the pauses and the gaps between partials."""
    taps = np.arange(int(rng.uniform(0.8, 2.5) * rate))
    response = unit(rng.normal(size=len(taps)) * 1000.0 ** (-taps / len(taps))) / len(taps) ** 0.5
    response[0] += decibels(rng, -10, 6)
    dull = synthetic.filtered(sound, rate, synthetic.tone_curve(rng, 3, rng.uniform(-6, 0)))
    return unit(signal.oaconvolve(np.tile(dull, 2), response)[len(sound) : 2 * len(sound)] + 1e-9)


def distractors(rng: Rng, length: int, rate: int) -> Array:
    """Draw hum, crackle, both or neither, for a sound with a power of 1."""
    added = np.zeros(length)
    if rng.random() < 0.3:
        hertz = rng.choice([50, 60]) + 0.05 * synthetic.wander(rng, length, rate, 0.2)
        numbers = np.arange(1, log_uniform(rng, 3, min(120, rate / 130)))
        levels = rng.uniform(0.1, 1, len(numbers)) * numbers ** -rng.uniform(0, 1.2)
        added += decibels(rng, -32, -5) * unit(
            synthetic.partials(rng, np.cumsum(hertz) / rate, levels)
        )
    if rng.random() < 0.25:
        spikes = rng.laplace(size=length) * (rng.random(length) < log_uniform(rng, 3, 200) / rate)
        taps = np.arange(24)
        ring = np.exp(-taps / rng.uniform(0.5, 6)) * np.cos(rng.uniform(0, 2) * taps)
        added += decibels(rng, -32, -12) * unit(np.convolve(spikes, ring)[:length] + 1e-9)
    return added


def draw_points(number: int, sounds: Folders, noises: Folders) -> Points | None:
    """Draw a take, and describe its bands."""
    rng = np.random.default_rng(number)
    rate = choose(rng, _RATES)
    length = int(rng.choice([2, 3, 5, 8, 10, 10]) * rate)
    audio = draw_sound(rng, sounds, (1, length), rate)[0] * (rng.random() > 0.03)
    if rng.random() < 0.3:
        audio = in_hall(rng, audio, rate)
    noise = steady_noise(rng, noises, length, rate)
    noise *= decibels(rng, -38, 5) if rng.random() < 0.6 else decibels(rng, -70, -38)
    audio = audio + noise + distractors(rng, length, rate)
    if rng.random() < 0.1:
        ceiling = np.quantile(np.abs(audio), 1 - log_uniform(rng, 0.005, 0.2))
        audio = np.clip(audio, -ceiling, ceiling)
    if rng.random() < 0.08:
        audio *= np.arange(length) / rate % rng.uniform(0.3, 2) > log_uniform(rng, 0.002, 0.06)
    if not (found := describe(audio.astype(np.float32), rate)):
        return None
    bands = band_powers(noise.astype(np.float32), rate, 0.256)
    total = found.powers.sum()
    steady = np.array([np.median(band.sum(axis=1)) for band in bands])
    targets = np.log10(np.minimum(steady + _FAINTEST * total, found.powers) / found.powers)
    # The bands that hold most of the noise, or could be taken to, count most.
    weights = np.sqrt(steady / (steady.sum() + 1e-3 * total) + found.powers / total + 0.003)
    return Points(found.features, targets, weights)


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the mean quantile loss, and its gradient at the outputs, (2, points)."""
    errors = outputs - points.targets
    slopes = points.weights * ((errors > 0) - _QUANTILES) / errors.shape[1]
    return float((slopes * errors).sum()), slopes


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--sounds", "--noises"], arguments)
    folders, rng = (Folders(options.sounds), Folders(options.noises)), np.random.default_rng(0)
    count, steps = (max(2, round(options.scale * n)) for n in (TAKES, STEPS))
    takes = [points for number in range(count) if (points := draw_points(number, *folders))]
    points = Points(*(np.hstack(arrays, dtype=np.float32) for arrays in zip(*takes, strict=True)))
    network = Perceptron.random([len(points.features), 96, 48, 2], rng)
    settings = Settings(steps=steps, jitter=0.06, decay=0.05, batch_size=512)
    gradient = functools.partial(backpropagate, network, loss)
    train("floor", network.weights, [points], settings, rng, gradient=gradient)
    np.savez(options.output, *network.weights)


if __name__ == "__main__":
    main()
