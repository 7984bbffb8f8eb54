"""The bin network, which reads the neighbourhood of one band in one frame.

One small set of weights serves every band. It learns textures, such as held notes against gliding
speech, which carry over to sounds that the examples do not hold.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Perceptron, expected_counts, soft_masks
from unbraid.plugin import Floats
from unbraid_split.bands import Layout, averaged, moving_average
from unbraid_split.fitting import Scaling, at_outputs, fit, scores_of, softmax
from unbraid_split.mixing import Mixer, Mixtures, level_features

REACH = 12
"""The most frames that it reads before the one that it scores."""

_HIDDEN_UNITS = (48, 48)
_BATCH, _RATE = 1024, 1e-2
_FRAMES, _POINTS = 64, 1500  # The length of a training mixture, and the points drawn from it.
_MIXTURES_AT_ONCE = 8
_STEPS_PER_MIXTURE = 12
_DRAWING_SHARE = 0.55  # The share of the training time that goes to drawing the points.
_CHUNK = 4096  # The features of this many points fit the CPU cache.
_PLCA_STEPS = 12
# For each distance in frames, the distances in bands of the neighbours that are read.
_NEIGHBOURS = {1: (-1, 0, 1), 2: (-2, -1, 0, 1, 2), 4: (-1, 0, 1), 6: (0,)}
_SIDES = 3


class BinNetwork:
    """Scores each band of each frame from its surroundings, a quick PLCA and the sources' levels.

    Args:
        layout: The bands.
        mean_spectra: Each source's mean power: (sources, bands).
        dictionaries: Each source's spectra: (components, bands).
        causal: Whether to read no later frame.
    """

    def __init__(
        self, layout: Layout, mean_spectra: Floats, dictionaries: Sequence[Floats], *, causal: bool
    ) -> None:
        self._layout, self._dictionaries, self._causal = layout, dictionaries, causal
        self._dictionary = np.concatenate(dictionaries) + np.float32(1e-10)
        self._floor = np.float32(1e-4) / layout.widths.sum()
        bands = len(layout.widths)
        densities = (mean_spectra / layout.widths) @ moving_average(bands, 4, 4).T
        self._of_band = np.vstack([np.log(densities + self._floor), layout.bumps]).T.copy()
        neighbours = [(0, band) for band in range(-_SIDES, _SIDES + 1) if band]
        for frames, near in _NEIGHBOURS.items():
            lags = (-frames, -frames - (2 if frames == 1 else 5)) if causal else (-frames, frames)
            neighbours += [(lag, band) for lag in lags for band in near]
        self._neighbours = np.array(neighbours) @ [bands + 2 * _SIDES, 1]

    def scores(self, network: Perceptron, power: Floats, shares: Floats, frames: slice) -> Floats:
        """As `FrameNetwork.scores`.

        Frames overlap so far that a network which is not causal scores only every second point,
        as on a chessboard. Each other point gets the mean of the frames before and after it.
        """
        planes, points = self._planes(power[None]), np.arange(power.size).reshape(power.shape)
        levels = np.zeros((len(power), 2 * shares.shape[1]), np.float32)
        levels[frames] = level_features(shares)
        is_scored = np.ones_like(points[frames], bool)
        if is_sparse := not self._causal and len(is_scored) > 1:
            is_scored[::2, 1::2] = is_scored[1::2, ::2] = False
        wanted = points[frames][is_scored]
        chunks = np.array_split(wanted, -(-len(wanted) // _CHUNK))
        outputs = np.zeros((shares.shape[1] - 1, power.size), np.float32)
        for chunk in chunks:
            outputs[:, chunk] = network(self._features(planes, levels, chunk))
        scores = scores_of(outputs.reshape(-1, *power.shape)[:, frames])
        if is_sparse:
            padded = np.pad(scores, ((0, 0), (1, 1), (0, 0)), "reflect")
            scores += (padded[:, :-2] + padded[:, 2:]) / 2
        return scores

    def train(
        self, mixer: Mixer, steps: int, rng: np.random.Generator, report: Callable[[float], None]
    ) -> Perceptron:
        """Lower the weighted squared error, on points that are drawn once from many mixtures."""
        rounds = -(-steps // (_STEPS_PER_MIXTURE * _MIXTURES_AT_ONCE))
        drawn = []
        for done in range(rounds):
            report(_DRAWING_SHARE * done / rounds)
            mixtures = mixer.draw(_MIXTURES_AT_ONCE, range(_FRAMES), rng, slice(None))
            drawn.append(self._draw_points(mixtures, rng))
        order = np.argsort(np.concatenate([keys for keys, _ in drawn]))
        table = np.concatenate([rows for _, rows in drawn])
        del drawn
        sources = len(self._dictionaries)
        features = table[:, 1 + sources :]
        scaling = Scaling(features.mean(axis=0), 1 / (features[::16].std(axis=0) + 1e-2))
        scaling.apply(features)
        table[:, 0] /= table[:, 0].mean() + np.float32(1e-30)
        network = Perceptron.random([features.shape[1], *_HIDDEN_UNITS, sources - 1], rng)

        def gradient() -> list[Floats]:
            batch = table.take(order[rng.integers(len(order) - _BATCH) :][:_BATCH], axis=0).T
            layers = network.activations(batch[1 + sources :])
            masks = softmax(scores_of(layers[-1]))
            slopes = (masks - batch[1 : 1 + sources]) * batch[0]
            return network.gradient(layers, at_outputs(masks, slopes))

        fit(
            network,
            gradient,
            steps,
            _RATE,
            lambda done: report(1 - (1 - _DRAWING_SHARE) * (1 - done)),
        )
        return scaling.absorbed_by(network)

    def _draw_points(self, mixtures: Mixtures, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the points where sources compete most often, by Duffield's priority sampling.

        Returns:
            A random key for each point, and its row: its weight, ideal masks and features.
        """
        power, count = mixtures.power, len(mixtures.power)
        others = mixtures.parts.sum(axis=0) - mixtures.parts.max(axis=0)
        errors = others.sum(axis=2, keepdims=True) + mixtures.scale[:, None, None]
        importance = (np.sqrt(power * np.minimum(power, others + 0.03 * power)) / errors) ** 0.6
        importance = np.maximum(importance, np.float32(1e-12)).ravel()
        keys, draws = rng.random((2, power.size), np.float32)
        priorities, size = importance / (1 - draws), min(count * _POINTS, power.size - 1)
        bar = np.partition(priorities, -size - 1)[-size - 1]
        points = np.flatnonzero(priorities > bar)
        weights = (power / errors).take(points) * np.maximum(bar / importance[points], 1)
        ideal = mixtures.ideal.reshape(len(mixtures.ideal), -1)[:, points].clip(-3, 4)
        levels = level_features(mixtures.shares).repeat(_FRAMES, axis=0)
        features = self._features(self._planes(power), levels, points)
        return keys[points], np.vstack([weights, ideal, features]).T.copy()

    def _planes(self, power: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute what the features are read from, given (mixtures, frames, bands).

        Returns:
            The padded log power, the features of each point, (features, points), and those of each
            frame, (frames, features).
        """

        def in_time(values: Floats, reach: int) -> Floats:
            ends = (min(2 * reach, REACH - 2), 0) if self._causal else (reach, reach)
            return averaged(values, *ends)

        def in_frequency(values: Floats, reach: int) -> Floats:
            flat = values.reshape(-1, values.shape[-1])
            return averaged(flat.T, reach, reach).T.reshape(values.shape)

        def moved(values: Floats, by: int, axis: int) -> Floats:
            return values.take(np.arange(values.shape[axis]) + by, axis=axis, mode="clip")

        amplitude = np.sqrt(power / self._layout.widths + self._floor)
        level, envelope = np.log(amplitude), in_frequency(amplitude, 7)
        local, detail, lags = (
            np.log(envelope),
            amplitude / envelope,
            (-2, -1 if self._causal else 2),
        )
        smoothed = in_frequency(amplitude, 30), in_time(amplitude, 8), in_time(envelope, 8)
        around = [
            local,
            *map(np.log, smoothed),
            in_time(level, 8),
            in_frequency(level, 7),
            *(moved(local, lag, axis=1) for lag in lags),
            *(moved(local, step, axis=2) for step in (-15, 15)),
        ]
        changes = [detail - 1, *(detail - moved(detail, lag, axis=1) for lag in lags)]
        masks = self._plca(power)
        logs = np.log(masks + np.float32(0.01))
        odds = logs[:-1] - logs[-1]
        of_points = [
            level,
            *(plane - level for plane in around),
            *(in_frequency(np.abs(change), 7) for change in changes),
            *odds,
            *in_frequency(odds, 4),
            *in_time(odds, 3),
        ]
        parts = (masks * power).sum(axis=3, keepdims=True) + np.float32(1e-9)
        shares = [np.log(soft_masks(p) + np.float32(0.003)) for p in (parts, in_time(parts, 7))]
        of_frames = np.concatenate([np.log(parts.sum(axis=0) + np.float32(1e-5))[None], *shares])
        padded = np.pad(level, ((0, 0), (REACH, REACH), (_SIDES, _SIDES)), "edge")
        flat = np.reshape(of_points, (len(of_points), -1))
        return padded, flat, of_frames.reshape(len(of_frames), -1).T

    def _plca(self, power: Floats) -> Floats:
        """Fit the sources' spectra to each frame, and return masks: (sources, ...)."""
        data = np.sqrt(power * self._layout.widths).reshape(-1, power.shape[-1]) + np.float32(1e-6)
        activations = np.ones((len(data), len(self._dictionary)), np.float32)
        for _ in range(_PLCA_STEPS):
            activations, _ = expected_counts(
                data, activations, self._dictionary, known=len(self._dictionary)
            )
            np.maximum(activations, np.float32(1e-12), out=activations)
        by_source = np.split(activations, np.cumsum([*map(len, self._dictionaries)])[:-1], axis=1)
        estimates = [
            own @ spectra for own, spectra in zip(by_source, self._dictionaries, strict=True)
        ]
        return soft_masks(np.array(estimates)).reshape(-1, *power.shape)

    def _features(
        self, planes: tuple[Floats, Floats, Floats], levels: Floats, points: NDArray[np.intp]
    ) -> Floats:
        """Return (features, points), for indices into the flattened power."""
        padded, of_points, of_frames = planes
        row, band = np.divmod(points, padded.shape[2] - 2 * _SIDES)
        mixture = row // (padded.shape[1] - 2 * REACH)
        centres = (row + REACH * (2 * mixture + 1)) * padded.shape[2] + band + _SIDES
        own = of_points.take(points, axis=1)
        neighbours = padded.take(self._neighbours[:, None] + centres) - own[0]
        by_frame = np.hstack([of_frames, levels]).take(row, axis=0)
        return np.vstack([own, neighbours, by_frame.T, self._of_band.take(band, axis=0).T])
