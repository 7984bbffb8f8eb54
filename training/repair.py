"""Train the network of `unbraid_repair`.

    python -m training.repair --sounds FOLDER... --events FOLDER... -o WEIGHTS.npz

Each example is a wanted sound with a mark on it, as loose as people draw them. Most marks hold a
foreign event, which may recur unmarked nearby. The others hold nothing foreign.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import unbraid
from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, draw_sound, snippet
from training.options import parse_options
from training.outputs import gain_loss
from training.synthetic import log_uniform
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid._graph.build import load_graph
from unbraid.numerics import Perceptron
from unbraid.plugin import Analyzer, Painting
from unbraid_repair.features import describe
from unbraid_repair.mending import Excerpt, analyze
from unbraid_repair.network import as_perceptron

EXAMPLES, STEPS = 3600, 50_000
POINTS = 600  # Cells that are drawn from each example.
_HIDDEN_UNITS = (96, 48)
_RATES = {8000: 3, 16_000: 72, 22_050: 5, 44_100: 20}
_COMPRESSION = 0.75  # Cells count by their energy to this power, since quiet ones are heard too.


class Points(NamedTuple):
    """Cells of one example, along the last axis, drawn in proportion to how much they count."""

    features: Array
    targets: Array
    """The share to keep that leaves the least error."""
    weights: Array


def draw_events(rng: Rng, folders: Folders, length: int, rate: int, count: int) -> list[Array]:
    """Draw one sound, and cut `count` events from its loudest stretches."""
    kind = choose(rng, {"recorded": 76, "calls": 8, "clatter": 8, "beeps": 4, "bursts": 4})
    if kind == "recorded":
        audio = snippet(rng, folders.alike(rng, 1)[0], rate, log_uniform(rng, 0.6, 1.4), 5)
    elif kind in ("calls", "clatter"):
        audio = getattr(synthetic, kind)(rng, 4 * rate, rate)
    elif kind == "beeps":
        phase = 2 * np.pi * log_uniform(rng, 300, 0.3 * rate) / rate * np.arange(4 * rate)
        audio = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(rng.uniform(1.1, 1.6) * phase)
    else:
        audio = synthetic.coloured(rng, (1, 4 * rate), rate)[0]
    audio = np.pad(audio, (0, max(0, length + 1 - len(audio))))
    energy = signal.fftconvolve(audio**2, np.ones(length), "valid")
    events, window = [], signal.windows.tukey(length, rng.uniform(0.02, 0.6))
    for _ in range(count):
        events.append(audio[(at := energy.argmax()) :][:length] * window)
        energy[max(0, at - length // 2) : at + length // 2] *= 0.1
    return events


def draw_example(
    rng: Rng, sounds: Folders, events: Folders
) -> tuple[Array, Array, unbraid.Box, int]:
    """Return the wanted sound, the mixture, the mark and the rate."""
    rate, length = (
        choose(rng, _RATES),
        log_uniform(rng, 0.06, 0.4) if rng.random() < 0.35 else rng.uniform(0.4, 1.5),
    )
    sides = [rng.uniform(3, 7.5) if rng.random() < 0.8 else rng.uniform(0, 3) for _ in range(2)]
    start, count = int((0.7 + sides[0]) * rate), int(length * rate)
    sound = draw_sound(rng, sounds, (1, int((1.4 + sum(sides) + length) * rate)), rate)
    if rng.random() < 0.3:
        sound += decibels(rng, -45, -12) * synthetic.coloured(rng, sound.shape, rate)
    if rng.random() < 0.5:  # Put the mark on the loudest of the sound, where it is hardest.
        energy = signal.fftconvolve(sound[0] ** 2, np.ones(count), "valid")
        sound = np.roll(sound, start - rng.choice(np.argsort(energy)[-rate // 2 :]), axis=1)
    slack = rng.uniform(-0.01, 0.12 if rng.random() < 0.8 else 0.6, 2)
    mark = {"start": start / rate - slack[0], "end": (start + count) / rate + slack[1]}
    first, *repeats = draw_events(
        rng, events, count, rate, 1 + (rng.random() < 0.25) * int(rng.integers(1, 4))
    )
    if rng.random() < 0.2:
        centre = log_uniform(rng, 200, 0.4 * rate)
        mark |= {
            "low": centre / log_uniform(rng, 1.1, 4),
            "high": centre * log_uniform(rng, 1.1, 4),
        }
        first, *repeats = (
            synthetic.filtered(
                e,
                rate,
                lambda hertz: -80 * ((hertz < mark["low"]) | (hertz > mark["high"])),
            )
            for e in (first, *repeats)
        )
    mixture = sound.copy()
    if rng.random() < 0.8 and first.any():
        level = max(sound[:, start : start + count].std(), 0.5) if rng.random() < 0.7 else 1
        gain = level * decibels(rng, -20, 15) / first.std()
        mixture[:, start : start + count] += gain * first
        for repeat in repeats:
            at = rng.integers(sound.shape[1] - count)
            if abs(at - start) > count + slack.max() * rate:
                mixture[:, at : at + count] += gain * decibels(rng, -8, 2) * repeat
    return sound, mixture, unbraid.Box(source="event", **mark), rate


def draw_points(number: int, sounds: Folders, events: Folders, analyzer: Analyzer[Any]) -> Points:
    """Draw an example, and describe some of its cells."""
    rng = np.random.default_rng(number)
    while True:
        with np.errstate(all="ignore"):
            sound, mixture, mark, rate = draw_example(rng, sounds, events)
        painting = Painting([mark], ["event", "rest"], analyzer.open(rate).grid)
        assert mark.end is not None
        place = range(int(mark.start * rate), int(mark.end * rate))

        def cover(frame: int, count: int, painting: Painting = painting) -> Array:
            return np.asarray(-painting.penalties(frame, count)[0])

        wanted, found = (
            analyze(Excerpt(audio.astype(np.float32), place, [place], cover), analyzer.open(rate))
            for audio in (sound, mixture)
        )
        if (
            np.isfinite(mixture).all()
            and wanted
            and found
            and found.scene.surroundings.any()
            and found.scene.place.any()
        ):
            break
    pool, widths = found.bands.pool, found.bands.widths
    energy = pool(np.abs(found.place[0]) ** 2) + 1e-20
    targets = np.clip(pool((wanted.place[0] * found.place[0].conj()).real) / energy, 0, 1).ravel()
    odds = (found.scene.cover * (energy * widths) ** _COMPRESSION).astype(np.float64).ravel()
    chosen = rng.choice(len(odds), POINTS, p=odds / odds.sum())
    features = describe(found.scene, found.scene.place[:0], rng).reshape(len(odds), -1)[chosen]
    return Points(features.T, targets[chosen], np.ones(POINTS, np.float32))


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the points' mean loss, and its gradient at the outputs, (1, points)."""
    return gain_loss(outputs, points.targets, points.weights)


def fit(examples: Sequence[Points], steps: int, rng: Rng) -> list[Array]:
    """Train the network, and return its arrays in the layout of the weights file."""
    initial = Perceptron.random([len(examples[0].features), *_HIDDEN_UNITS, 1], rng).weights
    stored = [a.ravel() if n % 2 else a.reshape(a.T.shape) for n, a in enumerate(initial)]
    perceptron = as_perceptron(stored)
    # The mean squared error of a mask that could not be told from the best one.
    negligible = np.array([0.03 * np.mean(e.targets**2) + 0.002 for e in examples])

    def emphasis() -> Array:
        # Scores are in dB, so this minimizes the logarithm of each example's error.
        errors = negligible + [loss(e, perceptron(e.features))[0] for e in examples]
        return np.asarray(np.median(errors) / errors, np.float32)

    settings = Settings(
        steps=steps, reweigh_at=evenly_spaced(8, steps), jitter=0.1, decay=0.02, batch_size=512
    )
    gradient = functools.partial(backpropagate, perceptron, loss)
    train(
        "repair", perceptron.weights, examples, settings, rng, gradient=gradient, emphasis=emphasis
    )
    return stored


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--sounds", "--events"], arguments)
    folders = Folders(options.sounds), Folders(options.events)
    analyzer = load_graph("repair").separators[0].analyzer
    count, steps = (max(2, round(options.scale * n)) for n in (EXAMPLES, STEPS))
    examples = [draw_points(number, *folders, analyzer) for number in range(count)]
    # Removing wanted sound is the worse error, so a mark with nothing foreign counts three times.
    examples += 2 * [example for example in examples if example.targets.min() > 0.999]
    np.savez(options.output, *fit(examples, steps, np.random.default_rng(0)))


if __name__ == "__main__":
    main()
