"""Train the perceptrons that give wrongly removed speech back in `voice` and `voice-live`.

    python -m training.giveback --speech F --noises F --music F -o OUT

F is one or more folders. OUT gets offline-giveback.npz and online-giveback.npz, which replace those
in plugins/unbraid_weighing/weights. They depend on the weighing's weights, so train those first.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from training.aliases import Array, Rng
from training.conversations import draw_interview, draw_loud_mixture, draw_mixture
from training.mixtures import Folders
from training.options import parse_options
from training.outputs import through_softmax
from training.trainer import Settings, backpropagate, train
from training.weighing import PRESETS, Observed, observe, save
from unbraid.numerics import Perceptron
from unbraid_weighing.evidence import Bands, power
from unbraid_weighing.giveback import Context, Weighed
from unbraid_weighing.lookahead import Lookahead
from unbraid_weighing.perceptron import softmax
from unbraid_weighing.weighing import Weighing

KINDS = (draw_mixture, draw_loud_mixture, draw_interview)
MIXTURES = {"offline": (420, 90, 60), "online": (250, 60, 40)}  # Of each kind.
POINTS, STEPS = 4000, 8000
_HIDDEN_UNITS = (64, 32)
# The trained log odds of giving back are multiplied by the first, and the second is added. Without
# that, a recording loses too much overlapping talk, and a stream lets too much music through.
_CALIBRATION = {"offline": (1.5, 0.6), "online": (1, -2)}
_LOUDNESS_POWER, _LOUDNESS_WEIGHT = 0.2, 1.5
_EXCESS_WEIGHT = 4  # Noise that is left is more annoying than speech that is lost.
_INAUDIBLE = 1e-6  # A power this far under the speech's mean is as good as none.
_GOOD_ENOUGH = np.array([1e-4, 1e-3])  # Values of the two losses that count as negligible.
_UNDONE_WEIGHT, _UNDONE_DB, _HARMED_WEIGHT, _HARMED_DB = 6, 2, 6, 4


class Points(NamedTuple):
    """Bands to train on, along the last axis. Powers are per bin, and relative to the speech's."""

    features: Array
    error: Array
    """The squared error, as the coefficients of 1, g and g² for a share g given back."""
    result: Array
    """The result's power, likewise."""
    speech: Array
    """The true speech's power."""
    weights: Array
    """The weight of the squared error, and that of the squared error in loudness."""


def loudness(powers: Array) -> Array:
    """Compress each band's power, as hearing does."""
    return (np.maximum(powers, 0) + _INAUDIBLE) ** _LOUDNESS_POWER


def losses(points: Points, share: Array | float) -> tuple[Array, Array]:
    """Return each point's two losses, and their sum's slope with respect to the share."""

    def value_and_slope(terms: Array) -> tuple[Array, Array]:
        return terms[0] + share * (terms[1] + share * terms[2]), terms[1] + 2 * share * terms[2]

    (error, error_slope), (result, result_slope) = map(value_and_slope, points[1:3])
    heard = loudness(result)
    excess = heard - loudness(points.speech)
    weights = points.weights[0], points.weights[1] * np.where(excess > 0, _EXCESS_WEIGHT, 1)
    heard_slope = _LOUDNESS_POWER * heard / (np.maximum(result, 0) + _INAUDIBLE) * result_slope
    slope = weights[0] * error_slope + weights[1] * 2 * excess * heard_slope
    return np.array([weights[0] * error, weights[1] * excess**2]), slope


def weighed(name: str, observed: Observed) -> tuple[Weighed, Bands]:
    """Return a whole mixture after the weighing, with all its features, and the bands."""
    weighing = Weighing(observed.grid, observed.example_hz, name)
    context = Context(observed.grid, is_live=name == "online")
    speech, evidence = weighing.push(observed.mixture, observed.estimate, observed.mask)
    runs = [context.push(observed.mixture, observed.estimate, speech, evidence)]
    if name == "offline":
        ahead = Lookahead(observed.grid)
        runs = [run for chunk in ahead.push(runs[0]) + ahead.flush() for run in chunk]
    return Weighed(*(np.concatenate(a, axis=1) for a in zip(*runs, strict=True))), context.bands


def draw_points(name: str, observed: Observed, rng: Rng) -> Points:
    """Draw bands, more of them where losses are large. Their weights make up for that bias."""
    run, bands = weighed(name, observed)
    removed, scale = run.mixture - run.speech, power(observed.speech).mean() * bands.widths

    def pooled(values: Array) -> Array:
        return np.asarray((bands.pool(values) / scale).ravel())

    def quadratic(start: Array) -> Array:
        cross = 2 * (start * removed.conj()).real.sum(axis=0, dtype=np.float64)
        return np.array([pooled(power(start)), pooled(cross), pooled(power(removed))])

    # As in hearing, a bin at a high frequency counts for less.
    counts = np.array([bands.widths, bands.widths / np.maximum(1, bands.centres / 1000)])
    counts = np.tile(counts / counts.sum(axis=1, keepdims=True), removed.shape[1])
    error, result = quadratic(run.speech - observed.speech), quadratic(run.speech)
    speech = pooled(power(observed.speech))
    every = Points(np.empty(0), error, result, speech, counts / removed.shape[1])
    parts = [*losses(every, 0)[0], *losses(every, 1)[0], counts[1]]
    chances = sum(np.abs(part) / (np.abs(part).sum() + 1e-30) for part in parts)
    chances /= chances.sum()
    drawn = rng.choice(len(chances), POINTS, p=chances)
    frames, numbers = np.divmod(drawn, len(bands.widths))
    values = (
        a[..., drawn].astype(np.float32)
        for a in every._replace(weights=every.weights / chances)[1:]
    )
    return Points(run.features[:, frames, numbers].astype(np.float16), *values)


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the points' mean loss, and its gradient at the outputs, (2, points)."""
    shares = softmax(outputs)  # Of the weighed speech, and of the untouched mixture.
    values, slope = losses(points, shares[1])
    at_shares = np.array([0 * slope, slope], shares.dtype)
    return values.sum(axis=0).mean(), through_softmax(shares, at_shares) / len(slope)


def loss_factors(points: Points, perceptron: Perceptron) -> Array:
    """Return factors on a mixture's two losses.

    Scores are in dB, so small losses count for more. So do losses that exceed those of giving
    nothing back, and an error that exceeds the noise, since both are harm.
    """
    share = softmax(perceptron(points.features.astype(np.float32)))[1]
    now, nothing, everything = (
        losses(points, s)[0].mean(axis=1) + _GOOD_ENOUGH for s in (share, 0, 1)
    )
    undone = np.clip(0.5 + 10 * np.log10(now / nothing) / _UNDONE_DB, 0, 1)
    harmed = np.clip(0.5 + 10 * np.log10(now / everything) / _HARMED_DB, 0, 1) * [1, 0]
    return np.asarray(
        [1, _LOUDNESS_WEIGHT] * (1 + _UNDONE_WEIGHT * undone + _HARMED_WEIGHT * harmed) / now
    )


def fit(name: str, mixtures: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train a perceptron on each mixture's `Points`."""
    perceptron = Perceptron.random([len(mixtures[0].features), *_HIDDEN_UNITS, 2], rng)
    perceptron.weights[-1][0] = 1  # It starts by giving little back.
    factors: Array | None = None

    def emphasis() -> Array:
        nonlocal factors
        latest = np.array([loss_factors(points, perceptron) for points in mixtures], np.float32)
        factors = latest if factors is None else (factors + latest) / 2
        return factors

    reweigh_at = {*range(1, steps + 1, max(1, steps // 10)), 1 + steps // 40}
    settings = Settings(steps=steps, reweigh_at=reweigh_at, jitter=0.05, decay=0.05)
    gradient = functools.partial(backpropagate, perceptron, loss)
    train(name, perceptron.weights, mixtures, settings, rng, gradient=gradient, emphasis=emphasis)
    return perceptron


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--speech", "--noises", "--music"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    folders = [Folders(paths) for paths in (options.speech, options.noises, options.music)]
    for name, preset in PRESETS.items():
        mixtures = []
        for kind, draw in enumerate(KINDS):
            for seed in 1000 * kind + np.arange(math.ceil(options.scale * MIXTURES[name][kind])):
                mixture = draw(np.random.default_rng([seed, name == "online"]), *folders)
                mixtures.append(
                    draw_points(name, observe(preset, mixture), np.random.default_rng(seed))
                )
        perceptron = fit(name, mixtures, math.ceil(options.scale * STEPS), np.random.default_rng(0))
        slope, offset = _CALIBRATION[name]
        *_, output, output_bias = perceptron.weights
        output *= slope
        output_bias[:] = slope * output_bias + [[0], [offset]]
        save(options.output / f"{name}-giveback.npz", perceptron)


if __name__ == "__main__":
    main()
