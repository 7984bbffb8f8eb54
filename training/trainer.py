"""The training loop for every network: Adam on random batches, with a cosine schedule.

An example is a named tuple of arrays that hold its points along their last axis. The first array
is the features, to which noise is added. The last is the points' weights in the loss.
"""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from training.aliases import Array, Rng
from unbraid.numerics import Adam, Perceptron

Points = TypeVar("Points", bound=tuple[Array, ...])

_LEARNING_RATE, _WARM_UP_STEPS = 3e-3, 200
_NOISE_BATCHES = 50  # The features' noise is cut from a table that is this many batches long.
_REPORTS = 5


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The hyperparameters of one training run."""

    steps: int
    reweigh_at: Container[int] = ()
    """The steps, counted from 1, before which the examples' emphasis is computed again."""
    jitter: float
    """The standard deviation of the noise that is added to the features."""
    decay: float
    """The weight decay."""
    decays_biases: bool = True
    clips_gradient: bool = False
    """Whether to limit the gradient's norm, so that a rare point with a huge weight is harmless."""
    batch_size: int = 1024
    pace: float = 1
    """A factor on the learning rate."""


def evenly_spaced(count: int, steps: int) -> range:
    """Choose about `count` evenly spaced steps from 1 to `steps`."""
    interval = max(1, steps // count)
    return range(interval, steps + 1, interval)


def backpropagate(
    perceptron: Perceptron, loss: Callable[[Points, Array], tuple[float, Array]], points: Points
) -> tuple[float, Sequence[Array]]:
    """Return a perceptron's loss on some points, and the gradient for each of its weights.

    `loss` takes the points and the outputs, and returns its value and its gradient at the outputs.
    """
    activations = perceptron.activations(points[0])
    value, at_outputs = loss(points, activations[-1])
    return value, perceptron.gradient(activations, at_outputs)


def train(
    name: str,
    weights: Sequence[Array],
    examples: Sequence[Points],
    settings: Settings,
    rng: Rng,
    *,
    gradient: Callable[[Points], tuple[float, Sequence[Array]]],
    emphasis: Callable[[], Array] | None = None,
    validate: Callable[[], str] | None = None,
) -> None:
    """Train weights in place, and print the progress.

    Args:
        name: The network's name in the progress lines.
        weights: The network's matrices and biases.
        examples: The training data. Each example has the same number of points.
        settings: The hyperparameters.
        rng: Draws the batches and their noise.
        gradient: Returns a batch's loss, and its gradient for each of `weights`.
        emphasis: Returns factors on each example's loss weights, (examples, ...), for the network
            as it is now. Until its first call, the factors are 1.
        validate: Describes the loss on held-out data, for the progress lines.
    """
    decays = [settings.decay * (settings.decays_biases or array.shape[1] > 1) for array in weights]
    adam, clipper = Adam(weights, decays), _Clipper()
    batches, factors, losses = _batches(examples, settings, rng), None, []
    for step in range(1, settings.steps + 1):
        if emphasis and step in settings.reweigh_at:
            factors = emphasis()
        batch, owners = next(batches)
        if factors is not None:
            batch[-1][:] *= factors[owners].T
        loss, slopes = gradient(batch)
        cosine = (1 + math.cos(math.pi * step / settings.steps)) / 2
        rate = settings.pace * _LEARNING_RATE * min(step / _WARM_UP_STEPS, cosine)
        adam.step(clipper.clip(slopes) if settings.clips_gradient else slopes, rate)
        losses.append(loss)
        if step in evenly_spaced(_REPORTS, settings.steps):
            progress = f"{name}, step {step} of {settings.steps}: loss {np.mean(losses):.3g}"
            print(f"{progress}, {validate()}" if validate else progress, flush=True)
            losses.clear()


def _batches(
    examples: Sequence[Points], settings: Settings, rng: Rng
) -> Iterator[tuple[Points, Array]]:
    """Yield random batches with noisy features, and the index of each point's example."""
    make: Callable[..., Points] = type(examples[0])
    size, (features, points) = settings.batch_size, examples[0][0].shape
    tables = [_rows(arrays) for arrays in zip(*examples, strict=True)]
    noise = rng.normal(0, settings.jitter, (_NOISE_BATCHES * size, features)).astype(np.float32)
    while True:
        rows = rng.integers(len(tables[0]), size=size)
        # Tables may be in half precision, to save memory.
        batch = [t[rows].astype(np.promote_types(t.dtype, np.float32), copy=False) for t in tables]
        batch[0] += noise[rng.integers(len(noise) - size) :][:size]
        # Contiguous copies make the softmax and the backpropagation faster.
        yield make(*(array.T.copy() for array in batch)), rows // points


def _rows(arrays: Sequence[Array]) -> Array:
    """Join arrays of (..., points) into a table with a contiguous row for each point."""
    points, *shape = arrays[0].T.shape
    table = np.empty((len(arrays) * points, *shape), arrays[0].dtype)
    return np.concatenate([array.T for array in arrays], out=table)


class _Clipper:
    """Limits each gradient's norm to three times the running mean of the earlier norms."""

    def __init__(self) -> None:
        self._mean_norm = 0.0

    def clip(self, slopes: Sequence[Array]) -> list[Array]:
        norm = np.sqrt(sum((slope**2).sum() for slope in slopes)) + 1e-12
        mean_norm = self._mean_norm or norm
        limit = min(norm, 3 * mean_norm)
        self._mean_norm = 0.99 * mean_norm + 0.01 * limit
        return [slope * np.float32(limit / norm) for slope in slopes]
