"""The network's inputs: signs that a stem holds its own source, and not another's leakage.

Leakage rises and falls with the sound that it is taken from, has masks far from 0 and 1, and has
that sound's texture. A true source sounds like its examples.
"""

from collections.abc import Sequence

import numpy as np

from unbraid.plugin import REST, Floats, SourceModel, Span, Task, UnbraidError
from unbraid_presence import timbre
from unbraid_presence.bands import (
    TO_BROAD,
    TO_ENVELOPE,
    TO_WIDE,
    Pooling,
    centred,
    running_mean,
    shifted,
)
from unbraid_presence.timbre import LONG_SECONDS, SHORT_SECONDS, Timbre

_WINDOWS_SECONDS = (0, SHORT_SECONDS, LONG_SECONDS, 5, 1000)  # From one frame to the whole span.
_FAINT = np.float32(1e-3)  # The magnitude of a band that holds nothing of note.
_SOFTNESS = np.float32(4)  # The scale of squared distances within which examples count as nearest.
_TINY = np.float32(1e-6)  # Far above rounding errors, which would otherwise decide some ratios.


class Evidence:
    """Computes the inputs for each stem of one span.

    Attributes:
        power: Each bin's power, relative to the span's mean frame: (frames, bins).
    """

    def __init__(self, task: Task, pooling: Pooling, span: Span) -> None:
        assert span.guide is not None
        self._task, self._pooling, self._guide = task, pooling, span.guide
        self._magnitude = centred(span.magnitude, task.grid)
        power = np.square(self._magnitude) / task.grid.widths.astype(np.float32)
        self.power: Floats = power / (power.sum(axis=1).mean() + _TINY)
        self._narrow = self._magnitude @ pooling.to_narrow
        self._timbre = Timbre(self._narrow, task.grid.frame_rate).around(SHORT_SECONDS)
        self._stems = [(m * self._magnitude) @ pooling.to_narrow for m in self._guide]
        self._timbres = [Timbre(stem, task.grid.frame_rate) for stem in self._stems]
        self._examples = [_example(task.models.get(stem)) for stem in task.stems]

    def of_frames(self, stem: int) -> Floats:
        """Return a stem's features: (frames, features)."""
        task, own = self._task, self._stems[stem]
        others = np.maximum(self._narrow - own, 0)
        if len(task.stems) == 2:
            others_timbre = self._timbres[1 - stem]
        else:
            others_timbre = Timbre(others, task.grid.frame_rate)
        short, long = (self._timbres[stem].around(s) for s in (SHORT_SECONDS, LONG_SECONDS))
        around = others_timbre.around(LONG_SECONDS)
        model = task.models.get(task.stems[stem])
        setting = [
            REST in task.stems,
            len(task.stems) > 2,
            model is not None,
            task.painting is not None,
            bool(model and model.clips),
            self._examples[stem] is not None,
            np.clip(np.log2(task.grid.span / task.grid.sample_rate / 0.09), -0.5, 0.5) * 2,
        ]
        return np.hstack(
            [
                np.tile(np.array(setting, np.float32), (len(own), 1)),
                short,
                long,
                around,
                self._timbre,
                *self._likeness(stem, short, around),
                *self._shares(stem),
                *self._levels(own, others),
            ]
        )

    def of_bins(self) -> Floats:
        """Return each bin's height over its neighbours in frequency and in time, and its change.

        The result is (3, frames, bins), in nepers.
        """
        grid, pooling = self._task.grid, self._pooling
        floor = np.float32(3e-5)
        level = np.log(self._magnitude + floor)
        shares = pooling.to_narrow / (pooling.to_narrow.sum(axis=0) + _TINY)
        envelope = (self._narrow @ TO_ENVELOPE) @ shares.T
        peak = (level - np.log(envelope + floor)) * ~pooling.is_above
        step = grid.frames_in(0.064)
        before, after = shifted(level, -step), shifted(level, step)
        slow = before + after + shifted(level, -3 * step) + shifted(level, 3 * step)
        return np.stack([peak, level - slow / 4, np.abs(after - before) - 0.7]).clip(-3, 3)

    def _likeness(self, stem: int, own: Floats, others: Floats) -> list[Floats]:
        """Compare the stem, the mixture and the other stems with each source's examples."""
        examples = self._examples[stem]
        rivals = [e for n, e in enumerate(self._examples) if n != stem and e is not None]
        sounds = own, self._timbre, others
        weights = np.square(self._stems[stem].sum(axis=1, keepdims=True)) + _TINY
        features = []
        for known in (examples, np.vstack(rivals) if rivals else None):
            distances = np.zeros((len(own), 3 * len(sounds)), np.float32)
            if known is not None:
                distances = np.hstack([_distances(sound, known) for sound in sounds])
            features += [distances, *self._ratios(weights * distances[:, :4], weights, (1.5, 1000))]
        if examples is None:
            return [*features, np.zeros_like(own)]
        squares = _squared_distances(own, examples)
        nearness = np.exp(-np.minimum((squares - squares.min(axis=1)[:, None]) / _SOFTNESS, 30))
        nearest = (nearness / nearness.sum(axis=1, keepdims=True)) @ examples
        return [*features, own - nearest]

    def _shares(self, stem: int) -> list[Floats]:
        """The stem's share of the power, and how decided its masks are, over several windows."""
        mask, power = self._guide[stem], self.power
        part = mask * power
        total, own = power.sum(axis=1, keepdims=True), part.sum(axis=1, keepdims=True)
        squared = (mask * part).sum(axis=1, keepdims=True)
        amounts = np.hstack([own, squared, total - 2 * own + squared])
        ratios = self._ratios(amounts, np.hstack([total, own, total - own]), _WINDOWS_SECONDS)
        shares = [*map(_log_odds, ratios)]
        step = self._task.grid.frames_in(0.064)
        broad: Floats = np.add(self._narrow @ TO_BROAD, _FAINT)
        by_band = self._ratios(self._stems[stem] @ TO_BROAD, broad, (0, 3))
        quietness: Floats = (total + np.float32(0.01)) ** -2
        in_pauses = self._ratios(own * quietness, total * quietness, (3,))
        neighbours = [shifted(shares[0][:, :1], n * step) for n in (-2, -1, 1, 2)]
        return [*shares, *neighbours, *map(_log_odds, [*by_band, *in_pauses])]

    def _levels(self, own: Floats, others: Floats) -> list[Floats]:
        """The stem's and the mixture's levels, and how closely the stem follows the other stems."""
        rate, broad = self._task.grid.frame_rate, self._narrow @ TO_BROAD
        totals = np.stack([own.sum(axis=1), others.sum(axis=1)], axis=1)
        levels = [running_mean(totals, seconds * rate) for seconds in _WINDOWS_SECONDS[:3]]
        under_peak = levels[1] / (levels[1].max(axis=0) + _TINY)
        over_floor = (broad + _FAINT) / (np.quantile(broad, 0.1, axis=0) + _FAINT)
        logs = np.log(np.hstack([*levels, under_peak, over_floor], dtype=np.float32) + 0.003) / 2
        a, b = (
            np.sqrt(np.hstack([x @ TO_WIDE, x.sum(axis=1)[:, None]]) + _FAINT)
            for x in (own, others)
        )
        a, b = (x - running_mean(x, rate) for x in (a, b))
        moments = np.stack([a * b, a * a, b * b], axis=1)
        correlations = []
        for seconds in (LONG_SECONDS, 5, 1000):
            ab, aa, bb = running_mean(moments, seconds * rate).swapaxes(0, 1)
            correlations.append(2 * ab / (np.sqrt((aa + _TINY) * (bb + _TINY)) + _FAINT / 10))
        return [logs, *correlations]

    def _ratios(self, parts: Floats, totals: Floats, windows: Sequence[float]) -> list[Floats]:
        """Divide two arrays of (frames, n), each averaged over windows of so many seconds."""
        frames = [seconds * self._task.grid.frame_rate for seconds in windows]
        return [
            np.divide(running_mean(parts, n), np.abs(running_mean(totals, n)) + _TINY)
            for n in frames
        ]


def _example(model: SourceModel | None) -> Floats | None:
    """Return the descriptors of a source's example, if it has any."""
    if model is None or (rows := model.arrays.get("timbre")) is None:
        return None
    if rows.shape[1:] != (timbre.SIZE,) or not len(rows):
        raise UnbraidError("A model's 'timbre' has the wrong shape; learn it again.")
    return rows.astype(np.float32).clip(-6, 6)


def _log_odds(shares: Floats) -> Floats:
    shares = shares.clip(0.003, 0.997)
    return np.asarray(np.log(shares / (1 - shares)) / 2)


def _squared_distances(rows: Floats, others: Floats) -> Floats:
    squares = np.square(rows).sum(axis=1)[:, None] + np.square(others).sum(axis=1)
    return np.asarray(np.maximum(squares - 2 * rows @ others.T, 0))


def _distances(sound: Floats, examples: Floats) -> Floats:
    """Return each frame's log distance to the nearest example: in all, in shape and in texture."""
    shape, texture = (_squared_distances(sound[:, p], examples[:, p]) for p in timbre.PARTS)
    nearest = [squares.min(axis=1) for squares in (shape + texture, shape, texture)]
    return np.asarray(np.log(np.stack(nearest, axis=1) + np.float32(0.3)) - 1)
