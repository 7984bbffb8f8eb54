"""Train the perceptrons that weigh the estimates in `voice` and `voice-live`.

    python -m training.weighing --varied F --plain F --noises F --music F -o OUT

F is one or more folders. Speech from --varied is altered at random; from --plain, hardly.
OUT gets offline.npz and online.npz, which replace those in plugins/unbraid_weighing/weights.
"""

import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import unbraid
from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import (
    Folders,
    Mixture,
    changed,
    choose,
    decibels,
    draw_noise,
    recorded_sound,
    scaled_mixture,
    snippet,
    with_sibilants,
)
from training.options import parse_options
from training.outputs import through_softmax
from training.synthetic import log_uniform, unit
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid._base.errors import collecting_warnings
from unbraid.numerics import Perceptron
from unbraid.plugin import Frames, Grid, Masker, Task
from unbraid_weighing import separators
from unbraid_weighing.evidence import Evidence
from unbraid_weighing.perceptron import ARRAY_NAMES, CANDIDATES, softmax

PRESETS = {"offline": "voice", "online": "voice-live"}
MIXTURES = {"offline": (200, 320), "online": (120, 220)}  # Of varied speech, and of plain speech.
POINTS, STEPS = 3000, 6000  # More steps fit the mixtures better, and other recordings worse.
_HIDDEN_UNITS = (48, 24)
_LOUDNESS_POWER, _LOUDNESS_WEIGHT = 0.4, 3
_EXCESS_WEIGHT = 4  # Noise that is left is more annoying than speech that is lost.
_INAUDIBLE = 1e-6  # A power this far under the speech's mean is as good as none.


def draw_varied_speech(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw speech with a random speed and tone, and now and then a room: (1, length)."""
    speech = recorded_sound(rng, folders, length, rate)
    if rate > 16_000:
        speech = with_sibilants(rng, speech, rate)
    speech = synthetic.in_room(rng, speech, rate, 1) if rng.random() < 0.12 else speech[None]
    speech = unit(
        synthetic.filtered(speech, rate, synthetic.tone_curve(rng, 2, rng.uniform(-2, 1)))
    )
    return speech + decibels(rng, -65, -42) * synthetic.coloured(rng, speech.shape, rate)


def draw_plain_speech(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw speech nearly as it was recorded, which the network handles better: (1, length)."""
    path, speed = folders.alike(rng, 1)[0], log_uniform(rng, 0.92, 1.08)
    speech = np.resize(snippet(rng, path, rate, speed, length / rate), (1, length))
    return unit(synthetic.filtered(speech, rate, synthetic.tone_curve(rng, 1)))


def draw_mixture(
    rng: Rng, speech: Callable[..., Array], noises: Folders, music: Folders
) -> Mixture:
    """Draw speech in noise or music, at any level, with a true or a wrong example, or none.

    `speech` takes `rng`, `length` and `rate`, and draws the speech.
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
        noise = changed(rng, noise, lambda: draw_noise(rng, noises, (1, length), rate))
    levels = choose(rng, {(-5, 5): 45, (-25, -5): 43, (-55, -25): 12})
    noise = decibels(rng, *levels) * noise / max(noise.std(), 0.3)
    sound = speech(rng, length=length, rate=rate)
    if kind == "another noise":
        example = unit(draw_noise(rng, noises, example.shape, rate))
    elif kind == "holds the sound":
        example = sound + noise
    return scaled_mixture(rate, sound, noise, example, kind)


class Observed(NamedTuple):
    """What the postfilter is given for one mixture, and the true speech's spectra."""

    grid: Grid
    example_hz: float
    mixture: Array
    estimate: Array
    mask: Array
    speech: Array


def observe(preset: str, mixture: Mixture) -> Observed:
    """Run a preset on a mixture, with a recorder in the place of its postfilter."""
    tasks, blocks = [], []

    class Recorder(Masker):
        def __init__(self, task: Task) -> None:
            tasks.append(task)

        def process(self, frames: Frames) -> Array:
            assert frames.estimates is not None
            assert frames.guide is not None
            blocks.append((frames.spectra, frames.estimates[0], frames.guide[0]))
            return frames.estimates.copy()

    examples = {} if mixture.example_kind == "none" else {"noise": mixture.example}
    recording = mock.patch.multiple(separators, RecordingGiver=Recorder, StreamGiver=Recorder)
    with recording, collecting_warnings():
        audio = mixture.sound + mixture.noise
        unbraid.separate(audio, preset=preset, examples=examples, sample_rate=mixture.rate)
    speech = tasks[-1].transform().analyze(mixture.sound)
    spectra, estimate, mask = (
        np.concatenate(parts, axis=-2)[..., : speech.shape[1], :]
        for parts in zip(*blocks, strict=True)
    )
    example_hz = mixture.rate / 2 if examples else 0
    return Observed(tasks[-1].grid, example_hz, spectra, estimate, mask, speech)


class Points(NamedTuple):
    """Bins to train on, along the last axis. Spectra are relative to the speech's mean level."""

    features: Array
    candidates: Array
    """The complex value of each candidate but silence."""
    speech: Array
    weights: Array
    """The weight of the squared error, and that of the squared error in loudness."""


def loudness(spectra: Array) -> Array:
    """Compress each bin's magnitude, as hearing does."""
    return (np.abs(spectra) ** 2 + _INAUDIBLE) ** (_LOUDNESS_POWER / 2)


def draw_points(observed: Observed, rng: Rng) -> Points:
    """Draw bins, more of them where errors are large. Weights are relative to those errors."""
    grid, example_hz, mixture, estimate, mask, speech = observed
    evidence = Evidence(grid, example_hz)
    features = evidence.push(mixture, estimate, mask)
    spectra = np.array([estimate[0], mask * mixture[0], mixture[0], speech[0]])
    *candidates, speech = spectra.reshape(4, -1) / np.sqrt(np.mean(np.abs(speech) ** 2))
    # As in hearing, a bin at a high frequency counts for less.
    hearing = np.tile(1 / np.maximum(1, grid.frequencies / 1000), len(mask))
    errors = np.abs(np.array(candidates) - speech) ** 2
    loudness_errors = hearing * (loudness(np.array(candidates)) - loudness(speech)) ** 2
    parts = [errors[0], errors[1], loudness_errors[0], loudness_errors[1], hearing]
    chances = sum(part / part.sum(dtype=np.float64) for part in parts)
    chances /= chances.sum()
    drawn = rng.choice(len(chances), POINTS, p=chances)
    weights = [np.ones(POINTS) / errors[:2].sum(), hearing[drawn] / loudness_errors[:2].sum()]
    frames, bins = np.divmod(drawn, mask.shape[1])
    bands = np.arange(features.shape[2]).repeat(evidence.bands.widths)[bins]
    return Points(
        features[frames, :, bands].T,
        np.array(candidates)[:, drawn],
        speech[drawn],
        (2 * np.array(weights) / chances[drawn]).astype(np.float32),
    )


def losses(points: Points, shares: Array) -> tuple[Array, Array]:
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


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the points' mean loss, and its gradient at the outputs, (candidates, points)."""
    shares = softmax(outputs)
    values, at_shares = losses(points, shares)
    return values.sum(axis=0).mean(), through_softmax(shares, at_shares) / shares.shape[1]


def fit(name: str, mixtures: Sequence[Points], steps: int, rng: Rng) -> Perceptron:
    """Train a perceptron on each mixture's `Points`."""
    perceptron = Perceptron.random(
        [len(mixtures[0].features), *_HIDDEN_UNITS, len(CANDIDATES)], rng
    )

    def emphasis() -> Array:
        # Scores are in dB, so a mixture counts for more the smaller its error already is.
        each = np.array(
            [losses(p, softmax(perceptron(p.features)))[0].mean(axis=1) for p in mixtures]
        )
        return np.asarray(each.mean(axis=0) / (each + 0.1 * each.mean(axis=0)))

    settings = Settings(steps=steps, reweigh_at=evenly_spaced(6, steps), jitter=0.05, decay=0.05)
    gradient = functools.partial(backpropagate, perceptron, loss)
    train(name, perceptron.weights, mixtures, settings, rng, gradient=gradient, emphasis=emphasis)
    return perceptron


def save(path: Path, perceptron: Perceptron) -> None:
    """Write a perceptron as `load_perceptron` reads it."""
    arrays: dict[str, Any] = dict(zip(ARRAY_NAMES, perceptron.weights, strict=True))
    np.savez(path, **arrays)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--varied", "--plain", "--noises", "--music"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    speech = [
        functools.partial(draw_varied_speech, folders=Folders(options.varied)),
        functools.partial(draw_plain_speech, folders=Folders(options.plain)),
    ]
    noises, music = Folders(options.noises), Folders(options.music)
    for name, preset in PRESETS.items():
        mixtures = []
        for kind, count in enumerate(MIXTURES[name]):
            for seed in 1000 * kind + np.arange(math.ceil(options.scale * count)):
                rng = np.random.default_rng([seed, name == "online"])
                observed = observe(preset, draw_mixture(rng, speech[kind], noises, music))
                mixtures.append(draw_points(observed, np.random.default_rng(seed)))
        perceptron = fit(name, mixtures, math.ceil(options.scale * STEPS), np.random.default_rng(0))
        save(options.output / f"{name}.npz", perceptron)


if __name__ == "__main__":
    main()
