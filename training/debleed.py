"""Train the network of `unbraid_debleed`.

    python -m training.debleed --speech FOLDER... --music FOLDER... -o WEIGHTS.npz

The network's masks steer the next round of cancelling, and so change its own inputs. So it is
trained twice: on takes that a plain Wiener rule has steered, and then on those and its own.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from training import synthetic
from training.aliases import Array, Rng
from training.dereverb import analyze
from training.mixtures import Folders, decibels, recorded_sound
from training.options import parse_options
from training.outputs import gain_loss, sigmoid
from training.rooms import Sounds
from training.synthetic import log_uniform, unit
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid._graph.build import load_graph
from unbraid.numerics import Perceptron
from unbraid.plugin import Analyzer
from unbraid_debleed import leaks, masking
from unbraid_debleed.bands import Bands

TAKES, STEPS = (120, 400), (8000, 50_000)
POINTS = 400  # Cells that are drawn from each round on each channel of a band.
_RATE = 16_000
_BANDS_HERTZ = (0, 1000), (0, 8000)  # A band of each take is drawn from each range.
_COMPRESSION = 0.7  # Cells count by their energy to this power, since quiet ones are heard too.


class Points(NamedTuple):
    """Cells of one channel and band, along the last axis, drawn by how much they count."""

    features: Array
    targets: Array
    """The gains that would leave the least error."""
    least: Array
    """That error, as a share of the cell's energy."""
    weights: Array


def draw_sources(rng: Rng, sounds: Sounds, count: int, length: int) -> Array:
    """Draw talkers who take turns and interrupt each other, or players who seldom rest."""
    is_talk, sources = rng.random() < 0.6, []
    turns = rng.integers(count, size=64)[np.arange(length) // int(rng.uniform(1, 5) * _RATE)]
    for number in range(count):
        folders = sounds.speech if rng.random() < (0.92 if is_talk else 0.25) else sounds.music
        sound = recorded_sound(rng, folders, length, _RATE)
        sound = unit(synthetic.filtered(sound, _RATE, synthetic.tone_curve(rng, 3)))
        if rng.random() < (0.85 if is_talk else 0.15):
            heard = (turns == number) | (
                synthetic.wander(rng, length, _RATE, 1) > rng.uniform(0, 2)
            )
            sound = sound * signal.oaconvolve(heard, np.hanning(801) / 400, "same")
        sources.append(sound * decibels(rng, rng.choice([-4, -4, -20]), 0))
    return np.array(sources, np.float32)


def draw_heard(rng: Rng, sound: Array, seconds: float, echo: np.float32, places: int) -> Array:
    """Return a sound as a microphone hears it, from a source that glides or jumps among places."""
    taps = np.arange(int(seconds * _RATE))
    position = np.linspace(0, places - 1, len(sound))
    position = position if rng.random() < 0.7 else position.round()
    steady, heard = rng.choice([0, 0.5, 0.9]), np.zeros_like(sound)
    tails = rng.normal(size=(places + 1, len(taps))) * 1000 ** (-taps / len(taps))
    for place in range(places):
        tail = steady**0.5 * tails[-1] + (1 - steady) ** 0.5 * tails[place]
        response = echo * tail / np.linalg.norm(tail) + np.sinc(taps - rng.uniform(0, 6))
        share = np.maximum(0, 1 - np.abs(position - place), dtype=np.float32)
        heard += signal.oaconvolve(share * sound, response.astype(np.float32))[: len(sound)]
    return np.asarray(heard / np.hypot(1, echo))


def draw_take(rng: Rng, sounds: Sounds) -> tuple[Array, Array]:
    """Draw a take, and return each microphone's own sound and its bleed. A fifth have none."""
    count, length = rng.choice([2, 2, 2, 3]), int(rng.uniform(8, 22) * _RATE)
    sources, seconds = draw_sources(rng, sounds, count, length), log_uniform(rng, 0.2, 1.8)
    own = np.array([draw_heard(rng, s, seconds, decibels(rng, -28, -10), 1) for s in sources])
    bleed, level = np.zeros_like(own), decibels(rng, -28, -8) * (rng.random() > 0.2)
    places = rng.choice([1, 1, 1, 2, 3, 6, 12])
    for mic, source in itertools.permutations(range(count), 2) if level else ():
        heard = draw_heard(rng, sources[source], seconds, decibels(rng, -8, 6), places)
        heard = synthetic.filtered(heard, _RATE, synthetic.tone_curve(rng, 3, rng.uniform(-2, 0.5)))
        bleed[mic] += level * decibels(rng, -4, 4) * np.roll(heard, rng.integers(20, 200))
    own += decibels(rng, -70, rng.choice([-45, -22])) * synthetic.coloured(rng, own.shape, _RATE)
    return own, bleed


def draw_points(
    seed: Sequence[int],
    sounds: Sounds,
    analyzer: Analyzer[Any],
    steer: Callable[[masking.Evidence], Array],
) -> list[Points]:
    """Draw a take, remove the bleed from two of its bands, and draw cells from each round."""
    rng, points = np.random.default_rng(seed), []
    own, bleed = draw_take(rng, sounds)
    (spectra, grid), (wanted, _) = (analyze(analyzer, x, _RATE) for x in (own + bleed, own))
    if not (cells := leaks.measure([spectra], grid)):
        return []
    bands = Bands(spectra, leaks.find_leaks(cells).shares, grid)

    def mask(truth: Array, channel: int, evidence: masking.Evidence) -> Array:
        odds = (evidence.left_power.ravel().astype(np.float64) + 1e-20) ** _COMPRESSION
        drawn = rng.choice(odds.size, POINTS, p=odds / odds.sum())
        ratios = (truth[channel].ravel()[drawn] / evidence.left.ravel()[drawn]).astype(np.complex64)
        features = masking.features(evidence).reshape(-1, odds.size)[:, drawn].astype(np.float16)
        points.append(Points(features, ratios.real, ratios.imag**2, np.ones(POINTS, np.float32)))
        return steer(evidence)

    for low, high in _BANDS_HERTZ:
        start = rng.choice([s for s in bands.starts[:-1] if low <= grid.frequencies[s] < high])
        scaled, _, scales = bands.scaled(start)
        truth = wanted[..., start : start + scaled.shape[2]] / scales
        bands.bleed(start, functools.partial(mask, truth))
    return points


def fit(examples: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train a new network."""
    network = Perceptron.random([len(examples[0].features), 32, 16, 1], rng)

    def emphasis() -> Array:
        # Scores are in dB, so this minimizes the logarithm of each channel's error.
        gains = (sigmoid(network(e.features.astype(np.float32))) for e in examples)
        errors = [
            1e-4 + np.mean((gain - e.targets) ** 2 + e.least)
            for gain, e in zip(gains, examples, strict=True)
        ]
        return np.asarray(np.divide(np.median(errors), errors), np.float32)

    def loss(points: Points, outputs: Array) -> tuple[float, Array]:
        return gain_loss(outputs, points.targets, points.weights)

    settings = Settings(
        steps=steps,
        reweigh_at=evenly_spaced(8, steps),
        jitter=0.02,
        decay=0.01,
        clips_gradient=True,
    )
    gradient = functools.partial(backpropagate, network, loss)
    train("debleed", network.weights, examples, settings, rng, gradient=gradient, emphasis=emphasis)
    return network


def wiener_gains(evidence: masking.Evidence) -> Array:
    """Steer the first takes, supposing that cancelling leaves 3% of the bleed."""
    left = evidence.left_power
    return np.asarray(left / (left + np.float32(0.03) * evidence.bleed + masking.TINY))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--speech", "--music"], arguments)
    sounds, rng = Sounds(Folders(options.speech), Folders(options.music)), np.random.default_rng(0)
    analyzer, examples = load_graph("debleed").separators[0].analyzer, list[Points]()
    steer: Callable[[masking.Evidence], Array] = wiener_gains
    for stage, counts in enumerate(zip(TAKES, STEPS, strict=True)):
        takes, steps = (max(2, round(options.scale * count)) for count in counts)
        for number in range(takes):
            examples += draw_points([stage, number], sounds, analyzer, steer)
        network = fit(examples, steps, rng)
        steer = functools.partial(masking.gains, network)
    np.savez(options.output, *network.weights)


if __name__ == "__main__":
    main()
