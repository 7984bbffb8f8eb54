"""Train the perceptrons that weigh the estimates in `voice` and `voice-live`.

    python -m training.weighing --varied F --plain F --noises F --music F -o OUT

F is one or more folders. Speech from --varied is altered at random; from --plain, hardly.
OUT gets offline.npz and online.npz, which replace those in plugins/unbraid_weighing/weights.
"""

import functools
import itertools
import math
from typing import NamedTuple
from unittest import mock

import numpy as np

import unbraid
from training import synthetic
from training.adam import Adam
from training.mixtures import (
    Folders,
    Mixture,
    changed,
    choose,
    decibels,
    draw_noise,
    recorded_sound,
    snippet,
)
from training.options import parse_options
from training.synthetic import log_uniform, unit
from unbraid._base.errors import collecting_warnings
from unbraid.plugin import Grid, Masker
from unbraid_weighing import separators
from unbraid_weighing.evidence import Evidence
from unbraid_weighing.perceptron import CANDIDATES, Perceptron

PRESETS = {"offline": "voice", "online": "voice-live"}
MIXTURES = {"offline": (200, 320), "online": (120, 220)}  # Of varied speech, and of plain speech.
POINTS, STEPS = 3000, 6000  # More steps fit the mixtures better, and other recordings worse.
_UNITS, _BATCH = (48, 24), 1024
_DECAY, _JITTER = 0.05, 0.05
_LOUDNESS_POWER, _LOUDNESS_WEIGHT = 0.4, 3
_EXCESS_WEIGHT = 4  # Noise that is left is more annoying than speech that is lost.
_INAUDIBLE = 1e-6  # A power this far under the speech's mean is as good as none.


def draw_varied_speech(rng, folders, length, rate):
    """Draw speech with a random speed and tone, and now and then a room: (1, length)."""
    speech = recorded_sound(rng, folders, length, rate)
    if rate > 16_000:  # Recordings at 16 kHz get sibilants above 8 kHz.
        top = synthetic.filtered(speech, rate, lambda hertz: -20 * np.log2(1 + (3500 / hertz) ** 4))
        shift = np.cos(2 * np.pi * rng.uniform(4000, 8000) / rate * np.arange(length))
        speech = speech + decibels(rng, -20, 0) * top * (shift + 0.3 * shift**2)
    speech = synthetic.in_room(rng, speech, rate, 1) if rng.random() < 0.12 else speech[None]
    speech = unit(
        synthetic.filtered(speech, rate, synthetic.tone_curve(rng, 2, rng.uniform(-2, 1)))
    )
    return speech + decibels(rng, -65, -42) * synthetic.coloured(rng, speech.shape, rate)


def draw_plain_speech(rng, folders, length, rate):
    """Draw speech nearly as it was recorded, which the network handles better: (1, length)."""
    path, speed = folders.alike(rng, 1)[0], log_uniform(rng, 0.92, 1.08)
    speech = np.resize(snippet(rng, path, rate, speed, length / rate), (1, length))
    return unit(synthetic.filtered(speech, rate, synthetic.tone_curve(rng, 1)))


def draw_mixture(rng, speech, noises, music):
    """Draw speech in noise or music, at any level, with a true or a wrong example, or none.

    `speech` draws the speech, and the other two are `Folders`.
    """
    rate = choose(rng, {8000: 3, 16_000: 82, 32_000: 15})
    kind = choose(rng, {"none": 42, "true": 52, "another noise": 4, "holds the sound": 2})
    length, lead = int(rate * rng.uniform(4, 8)), int(rate * log_uniform(rng, 1.5, 12))
    whole = 1, lead + length
    if rng.random() < 0.14:
        piece = snippet(rng, music.alike(rng, 1)[0], rate, 1, whole[1] / rate)
        noise = unit(np.resize(piece, whole))
    else:
        noise = unit(draw_noise(rng, noises, whole, rate))
    example, noise = noise[:, :lead], noise[:, lead:]
    if rng.random() < 0.08:
        noise = changed(rng, noise, lambda: draw_noise(rng, noises, (1, length), rate), rate)
    levels = choose(rng, {(-5, 5): 45, (-25, -5): 43, (-55, -25): 12})
    noise = decibels(rng, *levels) * noise / max(noise.std(), 0.3)
    sound = speech(rng, length=length, rate=rate)
    if kind == "another noise":
        example = unit(draw_noise(rng, noises, example.shape, rate))
    elif kind == "holds the sound":
        example = sound + noise
    return Mixture(rate, *(np.float32(0.03 * x) for x in (sound, noise, example)), kind)


class Observed(NamedTuple):
    """What the postfilter is given for one mixture, and the true speech's spectra."""

    grid: Grid
    example_hz: float
    mixture: np.ndarray
    estimate: np.ndarray
    mask: np.ndarray
    speech: np.ndarray


def observe(preset, mixture):
    """Run a preset on a mixture, with a recorder in the place of its postfilter."""
    tasks, blocks = [], []

    class Recorder(Masker):
        def __init__(self, task, weights, **options):
            tasks.append(task)

        def process(self, frames):
            blocks.append((frames.spectra, frames.estimates[0], frames.guide[0]))
            return frames.estimates.copy()

    examples = {} if mixture.example_kind == "none" else {"noise": mixture.example}
    with mock.patch.object(separators, "Weigher", Recorder), collecting_warnings():
        audio = mixture.sound + mixture.noise
        unbraid.separate(audio, preset=preset, examples=examples, sample_rate=mixture.rate)
    speech = tasks[-1].transform().analyze(mixture.sound)
    frames = speech.shape[1]
    given = (np.concatenate(parts, axis=-2)[..., :frames, :] for parts in zip(*blocks, strict=True))
    return Observed(tasks[-1].grid, mixture.rate / 2 * len(examples), *given, speech)


class Points(NamedTuple):
    """Bins to train on, along the last axis. Spectra are relative to the speech's mean level."""

    features: np.ndarray
    candidates: np.ndarray
    """The complex value of each candidate but silence."""
    speech: np.ndarray
    weights: np.ndarray
    """The weight of the squared error, and that of the squared error in loudness."""


def loudness(spectra):
    return (np.abs(spectra) ** 2 + _INAUDIBLE) ** (_LOUDNESS_POWER / 2)


def draw_points(observed, rng):
    """Draw bins, more of them where much is at stake. Errors count relative to the network's."""
    grid, example_hz, mixture, estimate, mask, speech = observed
    evidence = Evidence(grid, example_hz)
    features = evidence.push(mixture, estimate, mask)
    spectra = np.array([estimate[0], mask * mixture[0], mixture[0], speech[0]])
    *candidates, speech = spectra.reshape(4, -1) / np.sqrt(np.mean(np.abs(speech) ** 2))
    # As in hearing, a bin at a high frequency counts for less.
    hearing = np.tile(1 / np.maximum(1, grid.frequencies / 1000), len(mask))
    errors = np.abs(np.array(candidates) - speech) ** 2
    loudness_errors = hearing * (loudness(np.array(candidates)) - loudness(speech)) ** 2
    stakes = [errors[0], errors[1], loudness_errors[0], loudness_errors[1], hearing]
    chances = sum(stake / stake.sum(dtype=np.float64) for stake in stakes)
    chances /= chances.sum()
    drawn = rng.choice(len(chances), POINTS, p=chances)
    weights = [np.ones(POINTS) / errors[:2].sum(), hearing[drawn] / loudness_errors[:2].sum()]
    frames, bins = np.divmod(drawn, mask.shape[1])
    bands = evidence.bands.spread(np.arange(features.shape[2]))[bins]
    return Points(
        features[frames, :, bands].T,
        np.array(candidates)[:, drawn],
        speech[drawn],
        np.float32(2 * np.array(weights) / chances[drawn]),
    )


def losses(points, shares):
    """Return each point's two losses, and their slopes with respect to the candidates' shares."""
    result = (shares[:-1] * points.candidates).sum(axis=0)
    error, heard = result - points.speech, loudness(result)
    excess = heard - loudness(points.speech)
    weights = points.weights.copy()
    weights[1] *= _LOUDNESS_WEIGHT * np.where(excess > 0, _EXCESS_WEIGHT, 1)
    by_loudness = excess * _LOUDNESS_POWER * heard / (np.abs(result) ** 2 + _INAUDIBLE) * result
    by_result = 2 * (weights[0] * error + weights[1] * by_loudness)
    slopes = np.zeros_like(shares)
    slopes[:-1] = (by_result.conj() * points.candidates).real
    return weights * np.array([np.abs(error) ** 2, excess**2]), slopes


def gradient(perceptron, points):
    """Return the gradient of the points' mean loss, in the shape of a perceptron."""
    layers = perceptron.layers(points.features)
    return backpropagate(perceptron, points.features, layers, losses(points, layers[2])[1])


def backpropagate(perceptron, features, layers, slopes):
    """Turn each point's slopes with respect to the shares into the gradient of the mean loss."""
    first, second, shares = layers
    at_output = shares * (slopes - (shares * slopes).sum(axis=0)) / shares.shape[1]
    at_second = perceptron.output.T @ at_output * (second > 0)
    at_first = perceptron.second.T @ at_second * (first > 0)
    arrays = []
    for slope, inputs in [(at_first, features), (at_second, first), (at_output, second)]:
        arrays += [slope @ inputs.T, slope.sum(axis=1, keepdims=True)]
    return Perceptron(*arrays)


def starting_perceptron(features, rng):
    arrays, sizes = [], [features, *_UNITS, len(CANDIDATES)]
    for inputs, outputs in itertools.pairwise(sizes):
        arrays += [rng.normal(0, inputs**-0.5, (outputs, inputs)), np.zeros((outputs, 1))]
    return Perceptron(*map(np.float32, arrays))


def fit(sets, steps, rng):
    """Train a perceptron on each mixture's `Points`, by Adam."""
    rows = [np.concatenate([array.T for array in arrays]) for arrays in zip(*sets, strict=True)]
    perceptron = starting_perceptron(len(sets[0].features), rng)
    adam = Adam(perceptron, [_DECAY] * len(perceptron), steps)
    jitter = np.float32(rng.normal(0, _JITTER, (50 * _BATCH, len(sets[0].features))))
    emphasis = np.ones((len(sets), 2), np.float32)
    for step in range(1, steps + 1):
        if step % max(1, steps // 6) == 0:
            # Scores are in dB, so a mixture counts for more the smaller its error already is.
            each = [losses(p, perceptron.layers(p.features)[2])[0].mean(axis=1) for p in sets]
            emphasis = np.mean(each, axis=0) / (each + 0.1 * np.mean(each, axis=0))
        places = rng.integers(len(rows[0]), size=_BATCH)
        batch = Points(*(array[places].T for array in rows))
        batch.features[:] += jitter[rng.integers(49 * _BATCH) :][:_BATCH].T
        batch.weights[:] *= emphasis[places // POINTS].T
        adam.descend(gradient(perceptron, batch), step)
    return perceptron


def main(arguments=None):
    options = parse_options(__doc__, ["--varied", "--plain", "--noises", "--music"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    speech = [
        functools.partial(draw_varied_speech, folders=Folders(options.varied)),
        functools.partial(draw_plain_speech, folders=Folders(options.plain)),
    ]
    noises, music = Folders(options.noises), Folders(options.music)
    for name, preset in PRESETS.items():
        sets = []
        for kind, count in enumerate(MIXTURES[name]):
            for seed in 1000 * kind + np.arange(math.ceil(options.scale * count)):
                rng = np.random.default_rng([seed, name == "online"])
                observed = observe(preset, draw_mixture(rng, speech[kind], noises, music))
                sets.append(draw_points(observed, np.random.default_rng(seed)))
        perceptron = fit(sets, math.ceil(options.scale * STEPS), np.random.default_rng(0))
        np.savez(options.output / f"{name}.npz", **perceptron._asdict())


if __name__ == "__main__":
    main()
