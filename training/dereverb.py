"""Train the three networks of `unbraid_dereverb`.

    python -m training.dereverb --speech FOLDER... --music FOLDER... -o FOLDER

The sounds must be dry. `decay.npz` is trained first, since the two filters read its estimates.
"""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from training.aliases import Array, Rng
from training.mixtures import Folders, choose
from training.options import parse_options
from training.outputs import sigmoid
from training.rooms import Sounds, draw_take
from training.synthetic import log_uniform
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid._graph.build import load_graph
from unbraid.numerics import Perceptron
from unbraid.plugin import Analyzer, Grid, Spectra
from unbraid_dereverb import networks, solving
from unbraid_dereverb.decay import DB_PER_UNIT, MIDDLE_DB, DecayMeter
from unbraid_dereverb.suppression import Features

ROOMS, ROOM_STEPS = 14_000, 20_000
TAKES, STEPS = 1500, 60_000
POINTS = 2500  # Cells that are drawn from each take.
_SNAPSHOTS = 6  # Of each room's histograms, after different lengths of sound.
_RATES = {8000: 25, 16_000: 67, 44_100: 8}
_COMPRESSION = 0.7  # Cells count by their energy to this power, since quiet ones are heard too.
_QUANTILES = np.array(
    [[0.5], [0.5], [0.1]], np.float32
)  # Of the decay time, and of the late level.


class RoomPoints(NamedTuple):
    """Snapshots of one take's histograms, along the last axis."""

    features: Array
    targets: Array
    weights: Array


class Points(NamedTuple):
    """Cells of one take, along the last axis, drawn in proportion to how much they count."""

    features: Array
    products: Array
    """The inner products of the error, the prediction and the late sound: (3, 3, points)."""
    weights: Array


def analyze(analyzer: Analyzer[Any], audio: Array, rate: int) -> tuple[Spectra, Grid]:
    """Return a whole signal's spectra, and their grid."""
    transform = analyzer.open(rate)
    padded = np.pad(audio.astype(np.float32), ((0, 0), (0, transform.latency)))
    return transform.analyze(padded), transform.grid


def draw_room_points(number: int, sounds: Sounds, analyzer: Analyzer[Any]) -> RoomPoints:
    """Draw a take, and measure it as a stream would at several times, and as a whole."""
    rng = np.random.default_rng([0, number])
    shape = rng.choice([1, 1, 1, 2]), int(rng.uniform(3, 20) * 8000)
    take = draw_take(rng, sounds, 0.68, shape, 8000)
    spectra, grid = analyze(analyzer, take.audio, 8000)
    power, meter, features = (np.abs(spectra) ** 2).sum(axis=0), DecayMeter(grid), []
    times = sorted(int(log_uniform(rng, 4, len(power))) for _ in range(_SNAPSHOTS - 2))
    for part in np.split(power, [*times, max(times[-1], len(power) - 8)]):
        meter.push(part)
        features.append(meter.features())
    level = (take.late_db - MIDDLE_DB) / DB_PER_UNIT
    targets = np.array(
        [[np.log(take.decay_seconds)], [level], [level], [take.is_speech]], np.float32
    )
    weights = np.array(
        [[2 * (take.late_db > -22)], [1], [2], [1]], np.float32
    )  # A dry take has no decay.
    weights[:-1] *= 1 if take.is_speech else 0.3
    return RoomPoints(np.hstack(features), *(np.tile(a, _SNAPSHOTS) for a in (targets, weights)))


def room_loss(points: RoomPoints, outputs: Array) -> tuple[float, Array]:
    """Return the mean loss, and its gradient at the outputs.

    It is the quantile loss of the decay time and the levels, and the cross-entropy of speech.
    """
    weights, errors = points.weights / outputs.shape[1], outputs[:-1] - points.targets[:-1]
    slopes = np.vstack([(errors > 0) - _QUANTILES, sigmoid(outputs[-1]) - points.targets[-1]])
    entropy = np.logaddexp(0, outputs[-1]) - points.targets[-1] * outputs[-1]
    losses = np.vstack([slopes[:-1] * errors, entropy])
    return float((weights * losses).sum()), weights * slopes


def draw_points(number: int, sounds: Sounds, analyzer: Analyzer[Any], *, online: bool) -> Points:
    """Draw a take, run all that comes before the network on it, and draw some of its cells."""
    rng = np.random.default_rng([1, number])
    rate, channels = choose(rng, _RATES), rng.choice([1, 1, 1, 1, 2])
    take = draw_take(rng, sounds, 0.92, (channels, int(rng.uniform(3, 18) * rate)), rate)
    (spectra, grid), (wanted, _) = (analyze(analyzer, audio, rate) for audio in take[:2])
    settings = solving.Settings(
        grid, 0.64 * (rng.random() > 0.04), suppresses=True, speech_only=False
    )
    if online:
        stream, frames, pieces = solving.Stream(settings, channels), [], []
        for part in np.array_split(spectra, spectra.shape[1] // 8, axis=1):
            frames.append(np.stack([*map(stream.predict, part.swapaxes(0, 1))], axis=1))
            pieces.append(stream.features.push(part, frames[-1], stream.decay))
        features, predicted = stream.features, np.concatenate(frames, axis=1)
    else:
        features = Features(grid, channels, looks_ahead=True)
        predicted, decay = solving.predict(spectra, settings), solving.room_of(spectra, grid)
        pieces = list(solving.describe(features, spectra, predicted, decay))
    parts = np.array([spectra - predicted, predicted, spectra - wanted])
    energy = features.bands.sum((np.abs(parts) ** 2).sum(axis=(0, 1))).astype(np.float64)
    importance = energy.ravel() ** _COMPRESSION
    drawn = rng.choice(energy.size, POINTS, p=importance / importance.sum())
    cells = np.unravel_index(drawn, energy.shape)
    products = [
        [features.bands.sum((first * second.conj()).real.sum(axis=0))[cells] for second in parts]
        for first in parts
    ]
    inputs = np.concatenate(pieces)[cells[0], :, cells[1]].T.astype(np.float16)
    return Points(
        inputs, np.asarray(products / energy[cells], np.float32), np.ones(POINTS, np.float32)
    )


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the mean squared error of what is removed, and its gradient at the outputs."""
    removed = sigmoid(-outputs)
    factors = np.vstack([removed, -np.ones_like(removed[:1])])
    pull = points.weights * (points.products * factors).sum(axis=1) / outputs.shape[1]
    return float((factors * pull).sum()), -2 * pull[:2] * removed * (1 - removed)


def fit_decay(examples: Sequence[RoomPoints], steps: int, rng: Rng) -> Perceptron:
    """Train the network that estimates the room."""
    network = Perceptron.random([len(examples[0].features), 128, 48, 4], rng)
    settings = Settings(steps=steps, jitter=0.12, decay=0.1, batch_size=256)
    gradient = functools.partial(backpropagate, network, room_loss)
    train("decay", network.weights, examples, settings, rng, gradient=gradient)
    return network


def fit_filter(name: str, examples: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train a network that gives the gains."""
    network = Perceptron.random([len(examples[0].features), 96, 48, 2], rng)

    def emphasis() -> Array:
        # Scores are in dB, so this minimizes the logarithm of each take's error.
        errors = [0.01 + loss(e, network(e.features.astype(np.float32)))[0] for e in examples]
        return np.asarray(np.divide(np.median(errors), errors), np.float32)

    settings = Settings(steps=steps, reweigh_at=evenly_spaced(8, steps), jitter=0.02, decay=0.01)
    gradient = functools.partial(backpropagate, network, loss)
    train(name, network.weights, examples, settings, rng, gradient=gradient, emphasis=emphasis)
    return network


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--speech", "--music"], arguments)
    sounds, rng = Sounds(Folders(options.speech), Folders(options.music)), np.random.default_rng(0)
    analyzer = load_graph("dereverb").separators[0].analyzer
    rooms, room_steps, takes, steps = (
        max(2, round(options.scale * count)) for count in (ROOMS, ROOM_STEPS, TAKES, STEPS)
    )
    output: Path = options.output
    output.mkdir(parents=True, exist_ok=True)
    decay = fit_decay(
        [draw_room_points(n, sounds, analyzer) for n in range(rooms)], room_steps, rng
    )
    np.savez(output / "decay.npz", *decay.weights)
    with mock.patch.object(networks, "load", return_value=decay):  # In place of the shipped one.
        for name in ("offline", "online"):
            online = name == "online"
            examples = [draw_points(n, sounds, analyzer, online=online) for n in range(takes)]
            np.savez(output / f"{name}.npz", *fit_filter(name, examples, steps, rng).weights)


if __name__ == "__main__":
    main()
