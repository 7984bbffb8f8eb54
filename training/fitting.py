"""Fitting the network's weights, by backpropagation and Adam."""

import numpy as np

from training.adam import Adam
from training.points import POINTS, Points
from unbraid_denoise.network import Network

CONTEXT_UNITS, FIRST_UNITS, SECOND_UNITS = 96, 48, 24
_BATCH = 1024
_JITTER = 0.1  # The standard deviation of the noise that is added to the context features.
# Each mixture's weight is (loss + _LEAST_LOSS) ** -_COMPRESSION, updated _REWEIGHTINGS times.
_REWEIGHTINGS, _COMPRESSION, _LEAST_LOSS = 8, 0.7, 0.5
_DECAY = 0.1  # Of the matrices, and not of the biases.


def starting_network(points, rng):
    def layer(outputs, inputs):
        return rng.normal(0, 0.6 / np.sqrt(inputs), (outputs, inputs)).astype(np.float32)

    def bias(outputs, value=0):
        return np.full((outputs, 1), value, np.float32)

    return Network(
        context=layer(CONTEXT_UNITS, len(points.context)),
        context_bias=bias(CONTEXT_UNITS),
        hidden_to_first=layer(FIRST_UNITS, CONTEXT_UNITS),
        context_to_first=layer(FIRST_UNITS, len(points.context)) / 2,
        first=layer(FIRST_UNITS, len(points.frames)),
        first_bias=bias(FIRST_UNITS),
        second=layer(SECOND_UNITS, FIRST_UNITS),
        second_bias=bias(SECOND_UNITS),
        output=layer(1, SECOND_UNITS),
        output_bias=bias(1, 4),  # It starts by keeping everything.
    )


def loss(network, points):
    _, bias = network.read_context(points.context)
    _, _, gain = network.read_frames(points.frames, bias)
    return float(np.mean(points.weight * (gain - points.target) ** 2))


def gradient(network, points):
    """Return the gradient of `loss`, in the shape of a network."""
    hidden, bias = network.read_context(points.context)
    first, second, gain = network.read_frames(points.frames, bias)
    at_output = (2 * points.weight * (gain - points.target) * gain * (1 - gain) / len(gain))[None]
    at_second = network.output.T * at_output * (second > 0)
    at_first = network.second.T @ at_second * (first > 0)
    at_hidden = network.hidden_to_first.T @ at_first * (hidden > 0)
    return Network(
        context=at_hidden @ points.context.T,
        context_bias=at_hidden.sum(axis=1, keepdims=True),
        hidden_to_first=at_first @ hidden.T,
        context_to_first=at_first @ points.context.T,
        first=at_first @ points.frames.T,
        first_bias=at_first.sum(axis=1, keepdims=True),
        second=at_second @ first.T,
        second_bias=at_second.sum(axis=1, keepdims=True),
        output=at_output @ second.T,
        output_bias=at_output.sum(axis=1, keepdims=True),
    )


def _thinned(points):
    """Take enough of a mixture's points to tell its loss, in single precision."""
    return Points(*(np.float32(part[..., :: len(points.target) // POINTS]) for part in points))


def fit(sets, steps, rng, name, start=None, pace=1):
    """Train a network on each mixture's `Points`. One mixture in twenty is held out for reports.

    Given a trained network as `start`, it goes on from there. `pace` scales the learning rate.
    """
    held_out = [Points(*map(np.float32, points)) for points in sets[::20]]
    sets = [points for index, points in enumerate(sets) if index % 20]
    # One row for each point: its context features, its frame features, its target and its weight.
    rows = np.concatenate([np.vstack(points, dtype=np.float16).T for points in sets])
    emphasis = np.ones(len(sets), np.float32)
    split = len(sets[0].context)
    network = Network(*map(np.copy, start)) if start else starting_network(sets[0], rng)
    # Without this jitter, the network memorises each mixture by its context.
    jitter = rng.normal(0, _JITTER, (50 * _BATCH, split)).astype(np.float32)
    adam = Adam(network, [_DECAY * (array.shape[1] > 1) for array in network], steps, pace)
    usual_size = None
    for step in range(1, steps + 1):
        if step % max(1, steps // _REWEIGHTINGS) == 0 or (start and step == 1):
            # Scores are in dB, so a mixture counts for less the larger its error already is.
            losses = np.array([loss(network, _thinned(p)) for p in sets], np.float32)
            emphasis = (losses + _LEAST_LOSS) ** -_COMPRESSION
        places = rng.integers(len(rows), size=_BATCH)
        drawn = rows[places].astype(np.float32).T
        context, frames, (target, weight) = np.split(drawn, [split, -2])
        weight *= emphasis[places // len(sets[0].target)]
        context += jitter[rng.integers(49 * _BATCH) :][:_BATCH].T
        slopes = gradient(network, Points(context, frames, target, weight))
        # Clip the gradient, so that a rare point with a huge weight cannot upset the network.
        size = np.sqrt(sum((slope**2).sum() for slope in slopes)) + 1e-12
        limit = min(size, 3 * (usual_size or size))
        usual_size = 0.99 * (usual_size or size) + 0.01 * limit
        adam.descend([slope * np.float32(limit / size) for slope in slopes], step)
        if step % max(1, steps // 5) == 0:
            losses = np.array([loss(network, points) for points in held_out])
            typical, bad = np.exp(np.log(losses + 0.1).mean()), np.quantile(losses, 0.95)
            print(f"{name}, step {step}: held-out loss {typical:.3f}, 95th percentile {bad:.2f}")
    return network
