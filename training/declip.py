"""Train the network of `unbraid_declip`.

    python -m training.declip --sounds FOLDER... -o WEIGHTS.npz

Each take is a sound that is clipped, lightly or heavily, and now and then blurred afterwards.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, recorded_sound, with_sibilants
from training.options import parse_options
from training.synthetic import log_uniform, unit
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid.numerics import Perceptron, Workers
from unbraid_declip.blending import ESTIMATES, as_weights, estimate
from unbraid_declip.ceilings import find_clipping

TAKES, STEPS = 6000, 15_000
POINTS = 150  # Peaks that are drawn from each take.
_SECONDS = 1.5
_RATES = {8000: 4, 16_000: 36, 22_050: 10, 44_100: 40, 48_000: 10}


class Points(NamedTuple):
    """Peaks of one take, along the last axis."""

    features: Array
    products: Array
    """The inner products of the estimates and, last, the truth: (rows, rows, points)."""
    weights: Array


def draw_sound(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw a sound, which may be a mixture, in a room, or noisy."""
    sound = unit(recorded_sound(rng, folders, length, rate))
    if rng.random() < 0.2:
        sound = sound + decibels(rng, -15, 0) * unit(recorded_sound(rng, folders, length, rate))
    if rate > 24_000 and rng.random() < 0.7:
        sound = with_sibilants(rng, sound, rate)
    if rng.random() < 0.3:
        sound = synthetic.in_room(rng, sound, rate, 1)[0]
    sound = unit(synthetic.filtered(sound, rate, synthetic.tone_curve(rng, 4, rng.uniform(-3, 2))))
    sound = sound + decibels(rng, -65, rng.choice([-35, -15])) * synthetic.coloured(
        rng, (length,), rate
    )
    return np.asarray(sound + decibels(rng, -85, -45) * rng.standard_normal(length), np.float32)


def clipped(rng: Rng, sound: Array, rate: int) -> Array:
    """Clip a sound. A fifth are then blurred, as by resampling or a lossy codec."""
    ceiling = np.quantile(np.abs(sound), 1 - log_uniform(rng, 0.004, 0.45))
    lower = rng.choice([1, log_uniform(rng, 0.6, 1.7), 100], p=[0.75, 0.2, 0.05])
    damaged = np.clip(sound, -lower * ceiling, ceiling)
    if rng.random() < 0.2:
        corner = rng.uniform(0.3, 0.48) * rate
        damaged = synthetic.filtered(damaged, rate, lambda hertz: -80.0 * (hertz > corner))
        noise = np.fft.irfft(
            np.fft.rfft(damaged) * rng.normal(size=len(sound) // 2 + 1), len(sound)
        )
        damaged = damaged + decibels(rng, -55, -28) * noise
    return np.asarray(damaged, np.float32)


def draw_points(number: int, folders: Folders) -> Points | None:
    """Draw a take, estimate its peaks, and draw some of them by how much they count."""
    rng = np.random.default_rng(number)
    rate = choose(rng, _RATES)
    sound = draw_sound(rng, folders, int(_SECONDS * rate), rate)
    damaged = clipped(rng, sound, rate)
    if not (clipping := find_clipping(damaged, rate)):
        return None
    excesses, features = estimate(damaged, clipping, rate, Workers())
    rows = np.vstack([excesses, clipping.signs * (sound - damaged)[clipping.places]])
    products = np.add.reduceat(rows * rows[:, None], clipping.runs, axis=-1, dtype=np.float64)
    sizes = np.einsum("iip->p", products) + 1e-30
    chances = sizes**0.7 / (sizes**0.7).sum()
    drawn = rng.choice(len(sizes), POINTS, p=chances)
    products = products[..., drawn] / chances[drawn] / sizes.sum() * len(rows)
    return Points(features[:, drawn], products.astype(np.float32), np.ones(POINTS, np.float32))


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the mean squared error of the blend, and its gradient at the outputs."""
    factors = np.vstack([as_weights(outputs), -np.ones_like(outputs[:1])])
    pull = points.weights * (points.products * factors).sum(axis=1) / outputs.shape[1]
    return float((factors * pull).sum()), 2 * pull[:-1] / ESTIMATES


def fit(takes: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train the network, from the plain mean."""
    network = Perceptron.random([len(takes[0].features), 96, 48, ESTIMATES], rng)
    network.weights[-2][:] = 0

    def emphasis() -> Array:
        # Scores are in dB, so this minimizes the logarithm of each take's error.
        errors = [0.004 + loss(take, network(take.features))[0] for take in takes]
        return np.asarray(np.divide(np.median(errors), errors), np.float32)

    reweigh_at = {1, *evenly_spaced(8, steps)}
    settings = Settings(
        steps=steps, reweigh_at=reweigh_at, jitter=0.4, decay=0.1, clips_gradient=True
    )
    gradient = functools.partial(backpropagate, network, loss)
    train("declip", network.weights, takes, settings, rng, gradient=gradient, emphasis=emphasis)
    return network


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--sounds"], arguments)
    folders = Folders(options.sounds)
    count, steps = (max(2, round(options.scale * n)) for n in (TAKES, STEPS))
    takes = [points for number in range(count) if (points := draw_points(number, folders))]
    np.savez(options.output, *fit(takes, steps, np.random.default_rng(0)).weights)


if __name__ == "__main__":
    main()
