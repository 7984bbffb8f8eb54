"""Train the network of `unbraid_repair`.

    python -m training.repair --sounds FOLDER... --events FOLDER... -o WEIGHTS.npz

Each example is a wanted sound with a mark on it, as loose as people draw them. Most marks hold a
foreign event, which may recur unmarked nearby. The others hold nothing foreign.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import signal

import unbraid
from training import synthetic
from training.adam import Adam
from training.mixtures import Folders, choose, decibels, draw_sound, snippet
from training.options import parse_options
from training.synthetic import log_uniform
from unbraid._graph.build import load_graph
from unbraid.plugin import Painting
from unbraid_repair.features import describe
from unbraid_repair.mending import Excerpt, analyze
from unbraid_repair.network import activations

EXAMPLES, STEPS = 3600, 50_000
POINTS = 600  # Cells that are drawn from each example.
_BATCH, _HIDDEN, _DECAY = 512, (96, 48), 0.02
_RATES = {8000: 3, 16_000: 72, 22_050: 5, 44_100: 20}
_COMPRESSION = 0.75  # Cells count by their energy to this power, since quiet ones are heard too.


class Points(NamedTuple):
    """Cells of one example, drawn in proportion to how much they count."""

    features: np.ndarray
    targets: np.ndarray
    """The share to keep that leaves the least error."""
    slack: float
    """The mean squared error of a mask that could not be told from the best one."""


def draw_events(rng, folders, length, rate, count):
    """Draw events of one kind, each the loudest stretch of some piece of it."""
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


def draw_example(rng, sounds, events):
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
        rng, events, count, rate, 1 + (rng.random() < 0.25) * rng.integers(1, 4)
    )
    if rng.random() < 0.2:
        centre = log_uniform(rng, 200, 0.4 * rate)
        mark |= {
            "low": centre / log_uniform(rng, 1.1, 4),
            "high": centre * log_uniform(rng, 1.1, 4),
        }
        first, *repeats = (
            synthetic.filtered(
                np.float32(e),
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


def draw_points(number, sounds, events, analyzer):
    """Draw an example, and describe some of its cells."""
    rng = np.random.default_rng(number)
    while True:
        with np.errstate(all="ignore"):
            sound, mixture, mark, rate = draw_example(rng, sounds, events)
        painting = Painting([mark], ["event", "rest"], analyzer.open(rate).grid)
        place = range(int(mark.start * rate), int(mark.end * rate))

        def cover(frame, count, painting=painting):
            return -painting.penalties(frame, count)[0]

        wanted, found = (
            analyze(Excerpt(np.float32(audio), place, [place], cover), analyzer.open(rate))
            for audio in (sound, mixture)
        )
        if (
            np.isfinite(mixture).all()
            and found
            and found.scene.surroundings.any()
            and found.scene.place.any()
        ):
            break
    pool, widths = found.bands.pool, found.bands.widths
    energy = pool(np.abs(found.place[0]) ** 2) + 1e-20
    targets = np.clip(pool((wanted.place[0] * found.place[0].conj()).real) / energy, 0, 1).ravel()
    odds = np.float64(found.scene.cover * (energy * widths) ** _COMPRESSION).ravel()
    chosen = rng.choice(len(odds), POINTS, p=odds / odds.sum())
    features = describe(found.scene, found.scene.place[:0], rng).reshape(len(odds), -1)[chosen]
    return Points(features, targets[chosen], 0.03 * np.mean(targets[chosen] ** 2) + 0.002)


def kept_shares(weights, features):
    layers = activations(weights, features)
    return layers, (1 + np.tanh(layers[-1][:, 0] / 2)) / 2


def gradient(weights, features, targets, emphasis):
    """Return the slope of the weighted mean of (share − target)² for each array."""
    layers, shares = kept_shares(weights, features)
    slope = (2 * emphasis * (shares - targets) * shares * (1 - shares) / len(targets))[:, None]
    slopes = []
    for matrix, inputs in zip(weights[-2::-2], layers[-2::-1], strict=True):
        slopes = [inputs.T @ slope, slope.sum(axis=0), *slopes]
        slope = slope @ matrix.T * (inputs > 0)
    return slopes


def fit(examples, steps, rng):
    """Train by Adam on the logarithm of each example's error, as scores are in dB."""
    features, targets = (np.concatenate([e[field] for e in examples]) for field in (0, 1))
    weights = []
    for inputs, outputs in itertools.pairwise((features.shape[1], *_HIDDEN, 1)):
        weights += [
            np.float32(rng.normal(0, inputs**-0.5, (inputs, outputs))),
            np.zeros(outputs, np.float32),
        ]
    adam, emphasis = (
        Adam(weights, [_DECAY] * len(weights), steps),
        np.ones(len(examples), np.float32),
    )
    jitter = np.float32(rng.normal(0, 0.1, (50 * _BATCH, features.shape[1])))
    for step in range(1, steps + 1):
        if step % max(1, steps // 8) == 0:
            errors = [
                np.mean((kept_shares(weights, e.features)[1] - e.targets) ** 2) + e.slack
                for e in examples
            ]
            emphasis = np.float32(np.median(errors) / np.array(errors))
        rows = rng.integers(len(targets), size=_BATCH)
        shaken = features[rows] + jitter[rng.integers(49 * _BATCH) :][:_BATCH]
        adam.descend(gradient(weights, shaken, targets[rows], emphasis[rows // POINTS]), step)
    return weights


def main(arguments=None):
    options = parse_options(__doc__, ["--sounds", "--events"], arguments)
    folders = Folders(options.sounds), Folders(options.events)
    analyzer = load_graph("repair").separators[0].analyzer
    count, steps = (max(2, round(options.scale * n)) for n in (EXAMPLES, STEPS))
    examples = [draw_points(number, *folders, analyzer) for number in range(count)]
    # Harm is worse than a remnant, so a mark with nothing foreign in it counts three times.
    examples += 2 * [example for example in examples if example.targets.min() > 0.999]
    np.savez(options.output, *fit(examples, steps, np.random.default_rng(0)))


if __name__ == "__main__":
    main()
