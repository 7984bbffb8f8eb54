"""Fitting a noise filter's network to points, for `denoise` and `denoise_changing`."""

import functools
from collections.abc import Sequence

import numpy as np

from training.aliases import Array, Rng
from training.denoise_points import POINTS, Points
from training.outputs import gain_loss
from training.trainer import Settings, evenly_spaced, train
from unbraid_denoise.network import Network

CONTEXT_UNITS, FIRST_UNITS, SECOND_UNITS = 96, 48, 24
# Each mixture's emphasis is (loss + _LEAST_LOSS) ** -_COMPRESSION, updated _REWEIGHTINGS times.
_REWEIGHTINGS, _COMPRESSION, _LEAST_LOSS = 8, 0.7, 0.5


def random_network(points: Points, rng: Rng) -> Network:
    """Draw initial weights for a network that reads the features of these points."""

    def layer(outputs: int, inputs: int, scale: float = 0.6) -> Array:
        return rng.normal(0, scale / np.sqrt(inputs), (outputs, inputs)).astype(np.float32)

    def bias(outputs: int, value: float = 0) -> Array:
        return np.full((outputs, 1), value, np.float32)

    return Network(
        context=layer(CONTEXT_UNITS, len(points.context)),
        context_bias=bias(CONTEXT_UNITS),
        hidden_to_first=layer(FIRST_UNITS, CONTEXT_UNITS),
        context_to_first=layer(FIRST_UNITS, len(points.context), 0.3),
        first=layer(FIRST_UNITS, len(points.frames)),
        first_bias=bias(FIRST_UNITS),
        second=layer(SECOND_UNITS, FIRST_UNITS),
        second_bias=bias(SECOND_UNITS),
        output=layer(1, SECOND_UNITS),
        output_bias=bias(1, 4),  # It starts by keeping everything.
    )


def backpropagate(network: Network, points: Points) -> tuple[float, Network]:
    """Return the loss, and its gradient in the shape of a network, through both branches."""
    context_branch = network.context_branch(points.context)
    of_context = context_branch.activations(points.context)
    frame_branch = network.frame_branch(of_context[-1])
    of_frames = frame_branch.activations(points.frames)
    loss, at_outputs = gain_loss(of_frames[-1], points.target, points.weight)
    first, at_bias, *later_layers = frame_branch.gradient(of_frames, at_outputs)
    *context_layers, _ = context_branch.gradient(of_context, at_bias)
    # The remaining terms of the frame branch's first bias are linear in these two arrays.
    context_to_first, first_bias = at_bias @ points.context.T, at_bias.sum(axis=1, keepdims=True)
    return loss, Network._make(
        [*context_layers, context_to_first, first, first_bias, *later_layers]
    )


def fit(
    name: str, mixtures: Sequence[Points], steps: int, rng: Rng, start: Network | None = None
) -> Network:
    """Train a network on each mixture's `Points`. One mixture in twenty is held out for reports.

    Given a trained network as `start`, it fine-tunes a copy, at a lower learning rate.
    """
    held_out, used = mixtures[::20], [points for n, points in enumerate(mixtures) if n % 20]
    network = Network(*map(np.copy, start)) if start else random_network(used[0], rng)

    def emphasis() -> Array:
        stride = len(used[0].target) // POINTS  # `POINTS` are enough to estimate a loss.
        # Scores are in dB, so a mixture counts for less the larger its error already is.
        losses = np.array([_loss(network, points, stride) for points in used], np.float32)
        return (losses + _LEAST_LOSS) ** -_COMPRESSION

    def validate() -> str:
        losses = np.array([_loss(network, points) for points in held_out])
        typical, bad = np.exp(np.log(losses + 0.1).mean()), np.quantile(losses, 0.95)
        return f"held-out loss {typical:.3f}, 95th percentile {bad:.2f}"

    settings = Settings(
        steps=steps,
        reweigh_at={*evenly_spaced(_REWEIGHTINGS, steps), *([1] if start else [])},
        jitter=0.1,  # Without it, the network memorises each mixture by its context.
        decay=0.1,
        decays_biases=False,
        clips_gradient=True,
        pace=0.3 if start else 1,
    )
    train(
        name,
        network,
        [Points(*(part.astype(np.float16, copy=False) for part in points)) for points in used],
        settings,
        rng,
        gradient=functools.partial(backpropagate, network),
        emphasis=emphasis,
        validate=validate,
    )
    return network


def _loss(network: Network, points: Points, stride: int = 1) -> float:
    context, frames, target, weight = (part[..., ::stride].astype(np.float32) for part in points)
    return gain_loss(network.log_odds(context, frames), target, weight)[0]
