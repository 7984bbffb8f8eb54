"""Train the network of `unbraid_declick`.

    python -m training.declick --sounds FOLDER... -o WEIGHTS.npz

Each take is a sound with random clicks, or with none. A candidate in it counts as a click if
subtracting its estimate brings the take closer to the sound, and it weighs by how much.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, recorded_sound, with_sibilants
from training.options import parse_options
from training.outputs import sigmoid
from training.synthetic import log_uniform, unit
from training.trainer import Settings, backpropagate, train
from unbraid.numerics import Perceptron
from unbraid_declick.declicker import Declicker
from unbraid_declick.examining import Candidates, Examiner

TAKES, STEPS = 9000, 50_000
_SECONDS = 2.5
_MOST_POINTS = 120  # From each take.
_RATES = {8000: 4, 16_000: 22, 22_050: 4, 44_100: 50, 48_000: 17, 96_000: 3}
_HARM_WEIGHT = 2


class Points(NamedTuple):
    """Candidates, along the last axis."""

    features: Array
    is_click: Array
    weights: Array


def pulse_train(rng: Rng, length: int, rate: int) -> Array:
    """Notes of sharp pulses through resonances, as brass, bowed strings and creaky voices have."""
    note = (np.arange(length) / rate / log_uniform(rng, 0.15, 1.5)).astype(int)
    hertz = log_uniform(rng, 50, 400) * 2 ** rng.uniform(-0.4, 0.4, note[-1] + 1)[note]
    phase = np.cumsum(hertz * (1 + 0.01 * synthetic.wander(rng, length, rate, 8))) / rate
    numbers = np.arange(1, max(2, log_uniform(rng, 0.1, 0.48) * rate / hertz.max()))
    angles = 2 * np.pi * np.outer(np.arange(8192) / 8192, numbers) + rng.choice([0, np.pi / 2])
    period = np.cos(angles) @ numbers ** -rng.uniform(0, 1.3)
    pulses = np.interp(phase, np.arange(8192) / 8192, period, period=1)
    pulses *= rng.choice([0, 0.4, 1, 1], note[-1] + 1)[note] + 0.01
    for _ in range(rng.integers(4)):
        peak = signal.iirpeak(log_uniform(rng, 200, 0.3 * rate), rng.uniform(2, 12), rate)
        pulses = pulses + decibels(rng, -5, 20) * signal.lfilter(*peak, pulses)
    return np.asarray(pulses)


def draw_sound(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw a sound with no clicks, though it may have sharp attacks and some noise."""
    kind = choose(rng, {"recorded": 80, "pulses": 10, "events": 7, "held": 3})
    makers = {
        "pulses": pulse_train,
        "events": synthetic.clatter_or_calls,
        "held": synthetic.held_tones,
    }
    sound = (
        makers[kind](rng, length, rate)
        if kind in makers
        else recorded_sound(rng, folders, length, rate)
    )
    if rng.random() < 0.2:
        sound = unit(sound) + decibels(rng, -20, 0) * unit(
            recorded_sound(rng, folders, length, rate)
        )
    if rate > 24_000 and kind == "recorded" and rng.random() < 0.4:
        sound = with_sibilants(rng, sound, rate)
    if rng.random() < 0.2:
        sound = synthetic.in_room(rng, sound, rate, 1)[0]
    if rng.random() < 0.5:
        sound = synthetic.filtered(sound, rate, synthetic.tone_curve(rng, 3, rng.uniform(-2, 1)))
    sound = unit(sound)
    if rng.random() < 0.65:
        sound = sound + decibels(rng, -70, -12) * synthetic.coloured(rng, (length,), rate)
    if rng.random() < 0.08:  # An amplifier's soft clipping.
        sound = unit(np.tanh(sound / rng.uniform(1, 4)))
    if rng.random() < 0.08:  # The corners of hard clipping are no clicks.
        ceiling = np.quantile(np.abs(sound), 1 - log_uniform(rng, 0.001, 0.1))
        sound = unit(np.clip(sound, -ceiling, ceiling))
    return np.asarray(sound + decibels(rng, -100, -65) * rng.standard_normal(length))


def draw_click(rng: Rng, kind: str, rate: int) -> Array:
    """Draw one click, with an energy of 1."""
    times = np.arange(rate // 250) / rate
    if kind == "tick":
        click = np.where(np.arange(len(times)) < rng.choice([1, 1, 2, 3, 6]), 1.0, 0)
        click *= rng.normal(rng.choice([0, 3]), 1, len(times))
    elif kind == "noise":
        envelope = (times < (length := log_uniform(rng, 1e-4, 2.2e-3))) * np.exp(
            -times / length * rng.choice([0, 4])
        )
        click = (
            signal.lfilter([1], [1, -rng.uniform(0, 0.9)], rng.normal(size=len(times))) * envelope
        )
    elif kind == "ring":
        turn = 2 * np.pi * log_uniform(rng, 300, 0.35 * rate) * times + rng.uniform(0, 7)
        click = np.exp(-times / log_uniform(rng, 1.5e-5, 4e-4)) * np.cos(turn)
    elif kind == "bump":
        width = max(log_uniform(rng, 2e-5, 2e-4), 0.6 / rate)
        click = np.exp(-(((times - 4 * width) / width) ** 2) / 2)
        click = np.gradient(click) if rng.random() < 0.5 else click
    else:
        band = log_uniform(rng, 100, 0.05 * rate), log_uniform(rng, 0.08, 0.45) * rate
        sections = signal.butter(int(rng.integers(1, 4)), band, "bandpass", fs=rate, output="sos")
        click = signal.sosfilt(sections, times == 0)
    return np.asarray(click / (np.linalg.norm(click) + 1e-12))


def draw_clicks(rng: Rng, length: int, rate: int) -> Array:
    """Draw clicks of one or two kinds, from a few to a dense crackle, for a sound of power 1."""
    clicks, kinds = np.zeros(length), rng.choice(["tick", "noise", "ring", "bump", "filtered"], 2)
    count = 1 + int(log_uniform(rng, 3, 200) * length / rate)
    size = decibels(rng, -38, -8) * (length / count) ** 0.5
    for start in rng.integers(length - rate // 250, size=count):
        click = draw_click(rng, rng.choice(kinds), rate)
        clicks[start : start + len(click)] += size * rng.choice([-1, 1]) * rng.lognormal(-1) * click
    return clicks


def draw_points(number: int, folders: Folders) -> Points | None:
    """Draw a take, declick it with knowledge of its clicks, and return its candidates."""
    rng = np.random.default_rng(number)
    rate = choose(rng, _RATES)
    block = round(rng.choice([0.01, 0.023, rng.uniform(0.008, 0.03)], p=[0.3, 0.6, 0.1]) * rate)
    length = int(_SECONDS * rate) // block * block
    sound = draw_sound(rng, folders, length, rate)
    clicks = draw_clicks(rng, length, rate) if rng.random() < 0.5 else np.zeros(length)
    examiner, features, gains = Examiner(rate, block), list[Array](), list[float]()
    truth = np.pad(clicks, examiner.size)

    def oracle(candidates: Candidates, position: int) -> list[bool]:
        features.append(candidates.features)
        for start, click in zip(candidates.starts, candidates.clicks, strict=True):
            true = truth[examiner.size + position + start :][: len(click)]
            gains.append(true @ true - (true - click) @ (true - click))
            true -= click * (gains[-1] > 0)
        return [gain > 0 for gain in gains[-len(candidates.starts) :]]

    declicker = Declicker(examiner, oracle)
    for part in (sound + clicks).astype(np.float32).reshape(-1, block):
        declicker.push(part)
    if not gains:
        return None
    # An error counts against the take's clicks or, if it has none, against a level 40 dB down.
    shares = np.array(gains) / (1e-4 * length + 0.02 * clicks @ clicks)
    weights = np.sqrt(np.minimum(np.abs(shares), 4) + 1e-4) * np.where(shares > 0, 1, _HARM_WEIGHT)
    # The lighter candidates are thinned out, and those that stay weigh more.
    chances = np.minimum(_MOST_POINTS * weights / weights.sum(), 1)
    kept = rng.random(len(weights)) < chances
    return Points(np.hstack(features)[:, kept], shares[kept] > 0, (weights / chances)[kept])


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the weighted cross-entropy, and its gradient at the outputs, (1, points)."""
    weights = points.weights / outputs.shape[1]
    entropy = np.logaddexp(0, outputs) - points.is_click * outputs
    return float((weights * entropy).sum()), weights * (sigmoid(outputs) - points.is_click)


def fit(takes: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train the network on the candidates of all the takes."""
    features, is_click, weights = (
        np.hstack(arrays, dtype=np.float32) for arrays in zip(*takes, strict=True)
    )
    network = Perceptron.random([len(features), 96, 48, 1], rng)
    points = Points(features, is_click, weights / weights.mean())
    settings = Settings(steps=steps, jitter=0.08, decay=0.05, clips_gradient=True)
    gradient = functools.partial(backpropagate, network, loss)
    train("declick", network.weights, [points], settings, rng, gradient=gradient)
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
