"""Train the perceptrons that give wrongly removed speech back in `voice` and `voice-live`.

    python -m training.giveback --speech F --noises F --music F -o OUT

F is one or more folders. OUT gets offline-giveback.npz and online-giveback.npz, which replace those
in plugins/unbraid_weighing/weights. They depend on the weighing's weights, so train those first.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from training.adam import Adam
from training.conversations import draw_interview, draw_loud_mixture, draw_mixture
from training.mixtures import Folders
from training.options import parse_options
from training.weighing import PRESETS, backpropagate, observe
from unbraid_weighing.evidence import power
from unbraid_weighing.giveback import Context, Weighed
from unbraid_weighing.perceptron import Perceptron
from unbraid_weighing.weighing import Weighing

KINDS = (draw_mixture, draw_loud_mixture, draw_interview)
MIXTURES = {"offline": (420, 90, 60), "online": (250, 60, 40)}  # Of each kind.
POINTS, STEPS = 4000, 8000
_UNITS, _BATCH = (64, 32), 1024
# The trained log odds of giving back are multiplied by the first, and the second is added. Without
# that, a recording loses too much overlapping talk, and a stream lets too much music through.
_CALIBRATION = {"offline": (1.5, 0.6), "online": (1, -2)}
_DECAY, _JITTER = 0.05, 0.05
_LOUDNESS_POWER, _LOUDNESS_WEIGHT = 0.2, 1.5
_EXCESS_WEIGHT = 4  # Noise that is left is more annoying than speech that is lost.
_INAUDIBLE = 1e-6  # A power this far under the speech's mean is as good as none.
_GOOD_ENOUGH = np.array([1e-4, 1e-3])  # So are these two losses.
_UNDONE_WEIGHT, _UNDONE_DB, _HARMED_WEIGHT, _HARMED_DB = 6, 2, 6, 4


class Points(NamedTuple):
    """Bands to train on, along the last axis. Powers are per bin, and relative to the speech's."""

    features: np.ndarray
    error: np.ndarray
    """The squared error, as the coefficients of 1, g and g² for a share g given back."""
    result: np.ndarray
    """The result's power, likewise."""
    speech: np.ndarray
    """The true speech's power."""
    weights: np.ndarray
    """The weight of the squared error, and that of the squared error in loudness."""


def loudness(powers):
    return (np.maximum(powers, 0) + _INAUDIBLE) ** _LOUDNESS_POWER


def losses(points, share):
    """Return each point's two losses, and their sum's slope with respect to the share."""

    def value_and_slope(terms):
        return terms[0] + share * (terms[1] + share * terms[2]), terms[1] + 2 * share * terms[2]

    (error, error_slope), (result, result_slope) = map(value_and_slope, points[1:3])
    heard = loudness(result)
    excess = heard - loudness(points.speech)
    weights = points.weights[0], points.weights[1] * np.where(excess > 0, _EXCESS_WEIGHT, 1)
    heard_slope = _LOUDNESS_POWER * heard / (np.maximum(result, 0) + _INAUDIBLE) * result_slope
    slope = weights[0] * error_slope + weights[1] * 2 * excess * heard_slope
    return np.array([weights[0] * error, weights[1] * excess**2]), slope


def weighed(name, observed):
    """Return a whole mixture after the weighing, with all its features, and the bands."""
    weighing = Weighing(observed.grid, observed.example_hz, name)
    context = Context(observed.grid, looks_ahead=name == "offline")
    speech, evidence = weighing.push(observed.mixture, observed.estimate, observed.mask)
    runs = context.push(observed.mixture, observed.estimate, speech, evidence) + context.flush()
    return Weighed(*(np.concatenate(a, axis=1) for a in zip(*runs, strict=True))), context.bands


def draw_points(name, observed, rng):
    """Draw bands, more of them where much is at stake. Weighted means estimate the whole's."""
    run, bands = weighed(name, observed)
    removed, scale = run.mixture - run.speech, power(observed.speech).mean() * bands.widths

    def pooled(values):
        return (bands.pool(values) / scale).ravel()

    def quadratic(start):
        cross = 2 * (start * removed.conj()).real.sum(axis=0, dtype=np.float64)
        return np.array([pooled(power(start)), pooled(cross), pooled(power(removed))])

    # As in hearing, a bin at a high frequency counts for less.
    counts = np.array([bands.widths, bands.widths / np.maximum(1, bands.centres / 1000)])
    counts = np.tile(counts / counts.sum(axis=1, keepdims=True), removed.shape[1])
    error, result = quadratic(run.speech - observed.speech), quadratic(run.speech)
    every = Points(None, error, result, pooled(power(observed.speech)), counts / removed.shape[1])
    stakes = [*losses(every, 0)[0], *losses(every, 1)[0], counts[1]]
    chances = sum(np.abs(stake) / (np.abs(stake).sum() + 1e-30) for stake in stakes)
    chances /= chances.sum()
    drawn = rng.choice(len(chances), POINTS, p=chances)
    frames, numbers = np.divmod(drawn, len(bands.widths))
    values = (
        np.float32(a[..., drawn]) for a in every._replace(weights=every.weights / chances)[1:]
    )
    return Points(np.float16(run.features[:, frames, numbers]), *values)


def gradient(perceptron, points):
    """Return the gradient of the points' mean loss, in the shape of a perceptron."""
    layers = perceptron.layers(points.features)
    slope = losses(points, layers[2][1])[1].astype(layers[2].dtype)
    return backpropagate(perceptron, points.features, layers, np.array([0 * slope, slope]))


def starting_perceptron(features, rng):
    arrays = []
    for inputs, outputs in itertools.pairwise([features, *_UNITS, 2]):
        arrays += [rng.normal(0, inputs**-0.5, (outputs, inputs)), np.zeros((outputs, 1))]
    arrays[-1][0] = 1  # It starts by giving little back.
    return Perceptron(*map(np.float32, arrays))


def emphasis(points, perceptron):
    """Return factors on a mixture's two losses.

    Scores are in dB, so small losses count for more. So do losses that exceed those of giving
    nothing back, and an error that exceeds the noise, since both are harm.
    """
    share = perceptron.layers(np.float32(points.features))[2][1]
    now, nothing, everything = (
        losses(points, s)[0].mean(axis=1) + _GOOD_ENOUGH for s in (share, 0, 1)
    )
    undone = np.clip(0.5 + 10 * np.log10(now / nothing) / _UNDONE_DB, 0, 1)
    harmed = np.clip(0.5 + 10 * np.log10(now / everything) / _HARMED_DB, 0, 1) * [1, 0]
    return [1, _LOUDNESS_WEIGHT] * (1 + _UNDONE_WEIGHT * undone + _HARMED_WEIGHT * harmed) / now


def fit(sets, steps, rng):
    """Train a perceptron on each mixture's `Points`, by Adam."""
    rows = [np.concatenate([array.T for array in arrays]) for arrays in zip(*sets, strict=True)]
    rows[0] = np.ascontiguousarray(rows[0])
    count = len(sets[0].features)
    perceptron = starting_perceptron(count, rng)
    adam = Adam(perceptron, [_DECAY] * len(perceptron), steps)
    jitter = np.float32(rng.normal(0, _JITTER, (50 * _BATCH, count)))
    factors = None
    for step in range(steps):
        if step % max(1, steps // 10) == 0 or step == steps // 40:
            latest = np.float32([emphasis(points, perceptron) for points in sets])
            factors = latest if factors is None else (factors + latest) / 2
        places = rng.integers(len(rows[0]), size=_BATCH)
        batch = Points(*(np.float32(array[places]).T for array in rows))
        batch.features[:] += jitter[rng.integers(49 * _BATCH) :][:_BATCH].T
        batch.weights[:] *= factors[places // POINTS].T
        adam.descend(gradient(perceptron, batch), step + 1)
    return perceptron


def main(arguments=None):
    options = parse_options(__doc__, ["--speech", "--noises", "--music"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    folders = [Folders(paths) for paths in (options.speech, options.noises, options.music)]
    for name, preset in PRESETS.items():
        sets = []
        for kind, draw in enumerate(KINDS):
            for seed in 1000 * kind + np.arange(math.ceil(options.scale * MIXTURES[name][kind])):
                mixture = draw(np.random.default_rng([seed, name == "online"]), *folders)
                sets.append(
                    draw_points(name, observe(preset, mixture), np.random.default_rng(seed))
                )
        perceptron = fit(sets, math.ceil(options.scale * STEPS), np.random.default_rng(0))
        slope, offset = _CALIBRATION[name]
        perceptron.output[:] *= slope
        perceptron.output_bias[:] = slope * perceptron.output_bias + [[0], [offset]]
        np.savez(options.output / f"{name}-giveback.npz", **perceptron._asdict())


if __name__ == "__main__":
    main()
